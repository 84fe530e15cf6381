"""The documentation site. Its source is the project's folder, so that pages link to the notebooks as they do in git."""

from pathlib import Path

from sphinx.application import Sphinx

from pymc_haulouts import __version__

project = "pymc_haulouts"
release = __version__
copyright = "The pymc-haulouts contributors"

root_doc = "docs/index"
include_patterns = ["docs/*.md", "notebooks/*.ipynb", "CHANGELOG.md", "CONTRIBUTING.md"]
exclude_patterns = [".*", "site"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]

myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks keep their outputs, and the tests run them

default_role = "py:obj"
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
add_module_names = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
copybutton_exclude = ".gp, .go"


def setup(app: Sphinx) -> None:
    app.connect("build-finished", _front_door)


def _front_door(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        Path(app.outdir, "index.html").write_text(f'<meta http-equiv="refresh" content="0; url={root_doc}.html">\n')
