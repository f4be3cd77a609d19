"""Sphinx's settings for the manual's site, which `scripts/docs` builds."""

import sys
from pathlib import Path

import stsim

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "stsim"
release = stsim.__version__
copyright = "the stsim project"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["declarations", "linked_pages", "mathml"]
root_doc = "docs/index"  # the sources start at the checkout, so that links can leave docs/

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebook is kept with its outputs, and a test runs it

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings give the types
napoleon_google_docstring = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"stsim {release}"
html_math_renderer = "mathml"
html_show_sourcelink = False
highlight_language = "text"
