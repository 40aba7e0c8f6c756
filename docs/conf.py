import xprop.accessor

project = "xprop"
copyright = "the xprop developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "py:obj"
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "xprop"


def point_to_the_function(app, what, name, method, options, lines):
    """An accessor method shares its function's docstring, which need stand only once."""
    if name.startswith(xprop.accessor.__name__) and hasattr(method, "__wrapped__"):
        lines[:] = [f"{lines[0]} See `xprop.{method.__wrapped__.__name__}`.", ""]


def setup(app):
    app.connect("autodoc-process-docstring", point_to_the_function, priority=100)
