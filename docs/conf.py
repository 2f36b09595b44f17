"""The manual's site. Its source is the whole repository, so that links are the same there and in Markdown."""

import re
from importlib.metadata import version as installed_version

from sphinx.application import Sphinx

project = "Shopbench"
release = installed_version("shopbench")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "benchmarks/README.md", "docs/*.md"]
exclude_patterns = [".*", "results", "site"]

myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
suppress_warnings = ["misc.highlighting_failure"]  # Pygments has no lexer for some of the formats shown

html_theme = "furo"
pygments_style = "default"  # it tells added lines from removed ones
html_title = f"Shopbench {release}"
html_show_copyright = False
html_copy_source = False


def add_navigation(_: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar is the README's table of pages. A page that the table lacks fails the build."""
    if page != root_doc:
        return
    _text, _heading, table = source[0].partition("## Manual")
    pages = re.findall(r"^\| \[.+?\]\((.+?)\.md\)", table, re.MULTILINE)
    source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
