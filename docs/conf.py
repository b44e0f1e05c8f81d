"""The site that `make docs` builds. Its pages are plain Markdown, and index.myst orders them."""

import uqpivot

project = "uqpivot"
release = uqpivot.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
source_suffix = {".md": "markdown", ".myst": "markdown", ".rst": "restructuredtext"}
myst_heading_anchors = 4  # so that links to headings are those of plain Markdown
highlight_language = "none"
smartquotes_action = "D"  # dashes only, since quotes in docstrings are Python's

default_role = "py:obj"  # a name in a docstring's backticks becomes a link, if it is a public one
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_param = False  # parameters that share a text stay together
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"uqpivot {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def keep_first_line_whole(app, what, name, member, options, lines):
    """Napoleon would take all before a colon in a property's first line for its type."""
    if what == "property":
        lines[:0] = ["..", ""]


def setup(app):
    app.connect("autodoc-process-docstring", keep_first_line_whole, priority=400)
