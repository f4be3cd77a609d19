"""The page on revising a study does what it says, and computes nothing twice."""

import re
from collections import Counter
from pathlib import Path

import pytest
import xarray as xr

import stsim
from stsim.studies.general.method_analysis import MethodAnalysis


@pytest.mark.slow
def test_the_revised_study_ends_like_one_clean_run(follow, monkeypatch):
    pytest.importorskip("spreg")
    fitted = Counter()
    run = MethodAnalysis.run

    def counting(analysis, data, seeds):
        method = re.search("star|own_lag|spatial_2sls", analysis.identity()["kind"])[0]
        fitted[method] += len(data["panel"])
        return run(analysis, data, seeds)

    monkeypatch.setattr(MethodAnalysis, "run", counting)
    notebook = follow("guides/revise.md")

    final = 4 * 32 + 1  # and the replay
    with_the_bug = 2 * 20
    assert fitted == {  # the last terms are the runs' checks
        "star": final,
        "own_lag": final + with_the_bug + 3,
        "spatial_2sls": final + 1,
    }
    xr.testing.assert_equal(notebook["results"], stsim.run(notebook["study"], out="clean"))
    assert stsim.open("results/fstar_lattice.zarr").n_groups.count() < 1000
    assert Path("panel.csv").exists()
