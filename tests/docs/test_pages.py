"""The manual's pages run from an empty folder, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"


def test_the_python_interface(follow, cli):
    assert follow("reference/python.md")["fit"].groups.nunique() == 2


@pytest.mark.parametrize("page", ["starima", "dynamic", "simultaneous"])
def test_the_examples_of_the_models(follow, cli, capsys, page):
    follow(f"models/{page}.md")
    assert "estimate" in capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))], ids=lambda p: p.stem
)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]
