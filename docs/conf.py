"""These settings tell Sphinx how to build the manual into a site. `scripts/manual` runs it.

The pages are plain Markdown that reads well on GitHub, so everything that only the site needs is
added here. The source folder is the repository's root, and not docs/. That lets Sphinx follow and
check the links between the manual, the README and the published results. Any other file that a page
links to, such as a config, is copied into the site.
"""

import re
import runpy
from pathlib import Path

from sphinx.application import Sphinx

_ROOT = Path(__file__).parent.parent
# In index.md, this matches a list item that starts with a link to a page: its title and its path.
_LISTED_PAGE = re.compile(r"^- \[([^]]+)\]\(([^)]+)\.md\)", re.MULTILINE)

project = "sbdp-bench"
release = runpy.run_path(str(_ROOT / "sbdp_bench/__init__.py"))["__version__"]

extensions = ["myst_parser"]
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/**.md",
    "results/README.md",
    "results/reproduction/**.md",
    "results/replication/**.md",
]
# Sphinx would otherwise walk through .venv and through every stored run.
exclude_patterns = [".*", "site", "results/**/report", "results/runs", "results/**/runs"]

# Headings get the same anchors as on GitHub.
myst_heading_anchors = 6
# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False
highlight_language = "text"
suppress_warnings = [
    # An example with placeholders or an ellipsis need not be valid in its language.
    "misc.highlighting_failure",
    # The summary.md of a published report skips a level of headings.
    "myst.header",
]

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
html_show_copyright = False
html_use_index = False


def _format_navigation(index: str) -> str:
    """Return Sphinx's directives for a sidebar with the sections and pages that index.md lists."""
    directives = []
    for section in index.split("\n## ")[1:]:
        caption = section.splitlines()[0]
        pages = [f"{title} <{path}>" for title, path in _LISTED_PAGE.findall(section)]
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
        directives.append("\n".join(lines))
    return "\n\n".join(directives)


def _prepare_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Add the sidebar to the index, and keep the published results out of the sidebar and search.

    Sphinx warns of any other page that the index does not list.
    """
    if name == root_doc:
        source[0] += "\n" + _format_navigation(source[0])
    elif name.startswith("results/"):
        source[0] = "---\norphan: true\nnosearch: true\n---\n" + source[0]


def setup(app: Sphinx) -> None:
    app.connect("source-read", _prepare_page)
