"""Markdown files outside docs/, such as tables of results, as pages if the manual links to them."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config


def _include(app: Sphinx, config: Config) -> None:
    root = Path(app.srcdir).resolve()
    config.include_patterns = ["docs/**.md", "docs/**.ipynb"]
    for page in (root / "docs").rglob("*.md"):
        for target in re.findall(r"\]\((?!http)([^)#]+\.md)", page.read_text(encoding="utf-8")):
            linked = (page.parent / target).resolve().relative_to(root)
            config.include_patterns.append(linked.as_posix())


def _without_place(app: Sphinx, name: str, source: list[str]) -> None:
    """Such a page is in no table of contents, and the search leaves it out."""
    if not name.startswith("docs/"):
        title = "" if source[0].startswith("# ") else f"# {name}\n\n"
        source[0] = f"---\norphan: true\nno-search: true\n---\n{title}{source[0]}"


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _include)
    app.connect("source-read", _without_place)
