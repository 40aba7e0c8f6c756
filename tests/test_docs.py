"""Every example in the README and the manual runs, as a user would run it."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import xprop

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The last spares the notices that libraries give each other, some of which are UserWarnings too.
WARNINGS = ["-Werror::UserWarning", "-Werror::RuntimeWarning", "-Wignore::DeprecationWarning"]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.fixture
def run(page, tmp_path, monkeypatch):
    """Python, in a folder that holds the files that the examples name. The README needs none."""
    if page.stem not in ("README", "tutorial"):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(ROOT / "docs" / "example_folder.py"))["write_files"]()

    # The tutorial is about reading the warnings.
    expected = ["Filled absent", "In the joint test"] if page.stem == "tutorial" else []

    def python(*arguments):
        command = [sys.executable, *WARNINGS, *(f"-Wignore:{x}" for x in expected), *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    return python


@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x, "python")], ids=lambda x: x.stem)
def test_python_examples(page, run, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    run("page.py")


@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x, "console")], ids=lambda x: x.stem)
def test_shell_examples(page, run, tmp_path):
    text = "".join(blocks(page, "console")).replace("\\\n", "")
    commands = re.findall(r"^\$ xpropriety (.*)", text, re.MULTILINE)
    assert commands
    for command in commands:
        words = ([*tmp_path.glob(x)] if "*" in x else [x] for x in shlex.split(command))
        run("-m", "xprop", *(word for group in words for word in group))


def headings(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))
    titles = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        folder = ROOT if name.startswith("notebooks") else page.parent  # Sphinx gets a copy
        target = folder / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in headings(target), f"{name}#{anchor}"


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r":: xprop\.(\w+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))
    assert {x for x in xprop.__all__ if not x.startswith("_")} <= set(listed)


def test_the_release_has_one_number():
    release = xprop.__version__
    assert f"\nversion: {release}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    printed = subprocess.check_output([sys.executable, "-m", "xprop", "--version"], text=True)
    assert printed.split()[-1] == release
    assert xprop.simulate.mooring(200).propriety.test().history.startswith(f"xprop {release}:")
