"""Sphinx settings."""

import re

import statsmodels_sysdiag

project = "statsmodels_sysdiag"
version = release = statsmodels_sysdiag.__version__
extensions = [
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]
exclude_patterns = ["_build"]
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_show_copyright = False
# Wide enough for reports of 100 columns.
html_theme_options = {
    "page_width": "1280px",
    "sidebar_width": "270px",
    "body_max_width": "none",
    "code_font_size": "0.8em",
}


def setup(app):
    """Links between pages name their source files, so that they work on a code host too."""

    def built_links(app, name, source):
        source[0] = re.sub(r"`([^`<]+?)\s+<(\w+)\.rst>`__", r":doc:`\1 <\2>`", source[0])

    app.connect("source-read", built_links)
