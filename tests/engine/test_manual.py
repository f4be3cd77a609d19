"""The page on revising a study does what it says, and computes nothing twice."""

import re
from collections import Counter
from pathlib import Path

import pytest
import xarray as xr

import stsim
from stsim.studies.general.method_analysis import MethodAnalysis

PAGE = Path(__file__).parents[2] / "docs" / "revising-a-study.md"


def test_the_revised_study_ends_like_one_clean_run(folder, monkeypatch, capsys):
    pytest.importorskip("spreg")
    fitted = Counter()
    run = MethodAnalysis.run

    def counting(analysis, data):
        method = re.search("star|own_lag|spatial_2sls", analysis.identity()["kind"])[0]
        fitted.update((method, panel.tobytes()) for panel in data["panel"])
        return run(analysis, data)

    monkeypatch.setattr(MethodAnalysis, "run", counting)
    notebook = {"__name__": "__main__"}
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.M | re.S)
    for block in blocks:
        exec(block, notebook)

    assert "--rerun own_lag" in capsys.readouterr().out
    assert Counter((method, times) for (method, _), times in fitted.items()) == {
        ("star", 1): 4 * 32,
        ("spatial_2sls", 1): 4 * 32,
        ("own_lag", 1): 4 * 32 - 40,
        ("own_lag", 2): 40,  # those that had the bug
    }
    assert (notebook["results"].status == 1).all()
    xr.testing.assert_equal(notebook["results"], stsim.run(notebook["study"], out="clean"))
    (spreg_block,) = [block for block in blocks if "import spreg" in block]
    assert len(re.findall(r"^.+$", spreg_block, re.M)) < 10
