from pathlib import Path

import pytest

import stsim


@pytest.mark.slow
def test_aggregate(follow):
    follow("guides/aggregate.md")
    squares = (stsim.open("results/totals.zarr").forecast_rmse ** 2).mean(
        ["replication", "horizon"]
    )
    assert (squares.sel(methods="star") < squares.sel(methods="var")).all()
    assert (squares.sel(methods="star") < squares.sel(methods="each_site")).all()
    assert "each_site" in Path("results/tables/totals_increase.md").read_text(encoding="utf-8")
