from pathlib import Path

import pytest

import stsim


@pytest.mark.slow
def test_adding_a_scenario(follow, cli):
    follow("guides/scenario.md")
    power = (stsim.open("results/wrong_weights.zarr").p_value < 0.05).mean("replication")
    power = power.sel(T=150, psi=0.1, test="psi=0", methods="star")
    assert power.sel(assumed_weights="rook") > power.sel(assumed_weights="queen")
    assert list(Path("results/figures").glob("wrong_weights_*.pdf"))
    assert "# level: 0.05" in Path("experiments/mine.yaml").read_text(encoding="utf-8")
    assert "exists already" in cli("new mine", status=2)
    again = stsim.replay("results/growing.zarr", 0, rows=3, assumed_weights="rook")
    assert again.data["panel"].shape == (18, 9)


@pytest.mark.slow
def test_the_page_for_hydra_users(follow, cli):
    follow("hydra.md")
    assert "rho: 0.8" in cli("run star_estimators noise=strong --cfg job")
