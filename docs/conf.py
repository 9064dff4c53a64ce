"""The site: `sphinx-build -W -c docs . site`, from the top of the repository.

The source is the whole repository, so that a link between a page and a notebook is the same here as in a clone.
"""

import logging
from pathlib import Path

import lvgp_bayes

logging.getLogger("pytensor").setLevel(logging.WARNING)  # The theme's colour schemes turn on every library's log.

project = html_title = "lvgp_bayes"
release = lvgp_bayes.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]

root_doc = "docs/index"
include_patterns = ["docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.ipynb_checkpoints", "site"]
myst_heading_anchors = 3
smartquotes = False  # It would turn the flags in docstrings into dashes.
nb_execution_mode = "off"  # docs/refresh.py stores the outputs.

default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
copybutton_exclude = ".linenos, .gp, .go"


def front_page(app, error):
    if not error:
        Path(app.outdir, "index.html").write_text(f'<meta http-equiv="refresh" content="0; url={root_doc}.html">\n')


def setup(app):
    app.connect("build-finished", front_page)
