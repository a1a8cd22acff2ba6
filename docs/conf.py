"""Build the manual with: python -m sphinx -W docs build/manual"""

import re
import shutil
from pathlib import Path

import xseis

DOCS = Path(__file__).parent

project = "xseis"
author = "the xseis developers"
release = xseis.__version__

extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "myst_nb"]
default_role = "literal"
autodoc_typehints = "none"  # the docstrings give each parameter's kind and unit in words
nitpicky = True
templates_path = ["templates"]
exclude_patterns = ["templates", "static"]
numpydoc_show_class_members = False
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"  # notebooks are saved with their figures, and the tests run them
nb_merge_streams = True

html_theme = "pydata_sphinx_theme"
html_title = f"xseis {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"index": []}
html_theme_options = {"secondary_sidebar_items": []}  # code and tables need the width


def copy_notebooks(app):
    """Sphinx reads only this folder, and the notebooks lie beside it."""
    shutil.rmtree(DOCS / "notebooks", ignore_errors=True)
    (DOCS / "notebooks").mkdir()
    for path in (DOCS.parent / "notebooks").glob("*.ipynb"):
        text = path.read_text("utf-8").replace("](../docs/", "](../")
        (DOCS / "notebooks" / path.name).write_text(text, "utf-8")


def link_to_the_copies(app, name, source):
    """Pages link to the notebooks where they lie in the repository."""
    source[0] = source[0].replace("../notebooks/", "notebooks/")


def keep_per_cent_with_its_number(app, name, source):
    """Narrow columns would break the line between them."""
    source[0] = re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", source[0])


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", link_to_the_copies)
    app.connect("source-read", keep_per_cent_with_its_number)
