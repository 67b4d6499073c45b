"""Sphinx settings."""

import statsmodels_sysdiag

project = "statsmodels_sysdiag"
version = release = statsmodels_sysdiag.__version__
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]
exclude_patterns = ["_build"]
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
plot_formats = [("png", 90)]
plot_html_show_formats = plot_html_show_source_link = False
plot_include_source = True
html_show_copyright = False
# Wide enough for reports of 100 columns.
html_theme_options = {
    "page_width": "1280px",
    "sidebar_width": "270px",
    "body_max_width": "none",
    "code_font_size": "0.8em",
}
