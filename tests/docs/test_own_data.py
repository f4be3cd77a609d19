"""The guide to fitting one's own data, and the page on regressions."""

from pathlib import Path

import pytest

import stsim

pytestmark = pytest.mark.slow


def test_the_guide(follow):
    growth = follow("guides/own-data.md")["fit"].params
    assert growth["beta[log(early)]"] < 0
    assert [name for name in growth.index if "theta" in name] == ["theta[log(early)]"]
    assert Path("income_fit/forecasts.csv").read_text().splitlines()[1].startswith("2010,")
    rand = stsim.open("results/income.zarr").rand_index.sel(methods="fstar").mean("replication")
    assert (rand.sel(T=600) > rand.sel(T=59)).all()
    assert "Recovery of the true groups" in Path("results/index.html").read_text(encoding="utf-8")


def test_the_study_of_spatial_regressions(follow):
    follow("models/regressions.md")
    delta = stsim.open("results/lag.zarr").estimate.sel(parameter="delta").mean("replication")
    assert delta.sel(methods="ml") < 0.5 < delta.sel(methods="naive")
