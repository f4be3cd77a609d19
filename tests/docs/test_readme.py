import json
import re
from pathlib import Path

import pytest
import yaml

import stsim

ROOT = Path(__file__).parents[2]


def test_the_readme_shows_the_built_in_file():
    shown = re.search(
        r"```yaml\n#.*?\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL
    )
    assert shown[1] == (ROOT / "experiments" / "six_axes.yaml").read_text("utf-8")


def test_the_citation_has_the_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == stsim.__version__


@pytest.mark.slow
def test_the_notebook_gives_its_kept_outputs(folder):
    notebook = json.loads((ROOT / "docs" / "guides" / "notebook.ipynb").read_text("utf-8"))
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    namespace = {"__name__": "__main__"}
    for cell in cells:
        exec("".join(line for line in cell["source"] if not line.startswith("%")), namespace)
    kept = "".join(cells[2]["outputs"][0]["data"]["text/plain"])
    assert all(f"{value:.3f}" in kept for value in namespace["table"]["value"])
    assert len(namespace["figure"].axes) == 2
    assert "image/png" in cells[-1]["outputs"][0]["data"]
