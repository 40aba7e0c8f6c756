"""The manual. Building it runs every example, and shows what each prints and draws."""

import os
import re
import shutil
from pathlib import Path

import nbformat

import xprop
import xprop.accessor

project = "xprop"
release = xprop.__version__
copyright = "the xprop developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "py:obj"
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = f"xprop {release}"

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True
if not os.environ.get("XPROP_TEST_DATA"):  # without their records, notebooks keep their output
    nb_execution_excludepatterns = ["*.ipynb"]

DOCS = Path(__file__).parent
HIDDEN_SETUP = f"""%matplotlib inline
import runpy, subprocess
runpy.run_path({str(DOCS / "example_folder.py")!r}, run_name="__main__");"""


def copy_notebooks(app):
    """Sphinx reads only its own folder."""
    shutil.rmtree(DOCS / "notebooks", ignore_errors=True)
    (DOCS / "notebooks").mkdir()
    for path in (DOCS.parent / "notebooks").glob("*.ipynb"):
        notebook = nbformat.read(path, 4)
        setup = nbformat.v4.new_code_cell(HIDDEN_SETUP, metadata={"tags": ["remove-cell"]})
        notebook.cells.insert(0, setup)
        nbformat.write(notebook, DOCS / "notebooks" / path.name)


def make_examples_run(app, name, source):
    """The pages are plain Markdown. Turn their blocks of Python and of commands into cells."""

    def shell(block):
        commands = re.sub(r"(?m)^\$ ", "", block[1])
        code = f"print(subprocess.check_output({commands!r}, shell=True, text=True))"
        return f"{block[0]}\n\n```{{code-cell}}\n:tags: [remove-input]\n{code}\n```"

    page = re.sub(r"(?m)^```python$", "```{code-cell} python", source[0])
    page = re.sub(r"(?ms)^```console\n(.*?)^```", shell, page)
    if page != source[0]:
        head = "---\nfile_format: mystnb\nkernelspec: {name: python3, language: python}\n---\n"
        source[0] = f"{head}```{{code-cell}}\n:tags: [remove-cell]\n{HIDDEN_SETUP}\n```\n\n{page}"


def point_to_the_function(app, what, name, method, options, lines):
    """An accessor method shares its function's docstring, which need stand only once."""
    if name.startswith(xprop.accessor.__name__) and hasattr(method, "__wrapped__"):
        lines[:] = [f"{lines[0]} See `xprop.{method.__wrapped__.__name__}`.", ""]


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", make_examples_run)
    app.connect("autodoc-process-docstring", point_to_the_function, priority=100)
