"""The guide to fitting one's own data."""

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
