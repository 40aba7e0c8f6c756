"""Print the lower bounds of the dependencies that users install, as pip constraints."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [project["optional-dependencies"][x] for x in ("plot", "fast", "cluster", "tutorial")]
for requirements in (project["dependencies"], *extras):
    print("\n".join(requirements).replace(">=", "=="))
