from pathlib import Path

import pytest

import stsim


@pytest.mark.slow
def test_own_method(follow):
    follow("guides/own-method.md")
    rand = stsim.open("results/k_means.zarr").rand_index
    assert (rand.sel(methods="oracle") == 1).all()
    assert rand.sel(methods="k_means").mean() > 0.5
    assert "k_means" in Path("results/index.html").read_text(encoding="utf-8")

    found = stsim.open("by_k/k_means.zarr").n_groups.sel(methods="k_means")
    assert found.max("replication").squeeze().values.tolist() == [2, 3, 4]
    assert Path("by_k/figures/k_means_k.pdf").exists()

    states = stsim.open("results/states.zarr").squeeze()
    divisions = stsim.open("divisions/states.zarr").squeeze()
    assert states.rand_index.sel(methods="k_means").equals(
        divisions.rand_index.sel(methods="k_means")
    )
    assert divisions.n_groups.sel(methods="wald").max() <= 9
    assert divisions.rand_index.sel(methods="wald").isnull().all()
    assert divisions.forecast_rmse.mean() > 2 * states.forecast_rmse.mean()

    assert stsim.open("results/slopes.zarr").forecast_rmse.sel(methods="median").notnull().all()
    phi = stsim.open("results/threshold.zarr").estimate.sel(parameter="phi", psi=0)
    assert abs(phi.mean("replication") - 0.4).max() < 0.03
