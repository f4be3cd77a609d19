from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stsim
from stsim.errors import ReplicationWarning

pytestmark = pytest.mark.usefixtures("toy")


def test_an_exception_costs_only_its_own_replication_in_its_own_cell():
    with pytest.warns(ReplicationWarning, match="ArithmeticError: too small"):
        found = stsim.run("toy", ["fail_below=-99,-1"])
    clean, hit = (found.sel(fail_below=value, drop=True) for value in (-99, -1))
    xr.testing.assert_equal(hit.x, clean.x.where(clean.x >= -1))
    assert ((hit.status == 2) == (clean.x < -1)).all()
    assert set(hit.error.values[hit.status.values == 2]) == {"ArithmeticError: too small"}


def test_a_failure_is_shown_counted_kept_and_replayed(cli):
    printed = cli("run toy fail_below=-1")
    failed = int((stsim.open("results/toy.zarr").status == 2).sum())
    assert printed.count("See why: stsim replay") == 1
    assert "nothing left" in cli("run toy fail_below=-1")
    assert f"{80 - failed} done, {failed} failed" in cli("status results/toy.zarr")
    cli("report results/toy.zarr")
    assert f"failed in {failed} of 80 replications" in Path("results/index.html").read_text()
    assert pd.read_csv("results/tables/toy_x.csv")["value n"].sum() == 80 - failed

    command = printed.split("See why: stsim ")[1].splitlines()[0]
    assert 'raise ArithmeticError("too small")' in cli(command, status=1)


def test_fail_fast_stops_and_leaves_a_store_that_says_it_is_partial(cli):
    assert "fail_fast" in cli("run toy fail_below=0 --fail-fast", status=1)
    assert stsim.open("results/toy.zarr").x[1].isnull().all()
    assert "partial" in cli("status results/toy.zarr")
    assert "partial" in cli("report results/toy.zarr")
    assert "This store is partial" in Path("results/index.html").read_text()


def test_a_sweep_in_which_everything_fails_does_not_succeed(cli):
    for _ in range(2):
        assert "every replication failed" in cli("run toy fail_below=99", status=1)


@pytest.mark.slow
def test_a_replication_that_kills_its_worker_is_the_only_loss():
    clean = stsim.run("toy", ["scale=1"], out="clean").x
    limit = float(np.sort(clean.values[0])[:2].mean())
    with pytest.warns(ReplicationWarning, match="WorkerDied: its process ended with status 3"):
        found = stsim.run(
            "toy", ["scale=1", f"die_below={limit}", "cluster=local", "cluster.workers=2"]
        )
    xr.testing.assert_equal(found.x, clean.where(clean >= limit))
    assert (found.status == 2).sum() == 1


def test_a_study_of_ones_own_has_its_warnings_stored_by_replication(cli):
    code = Path("toy.py")
    warns = '__import__("warnings").warn("small")'
    code.write_text(code.read_text().replace('raise ArithmeticError("too small")', warns))
    printed = cli("run toy fail_below=-1")
    small = stsim.open("results/toy.zarr").x < -1
    assert f"{int(small.sum())} gave a warning" in printed
    assert "UserWarning: small" in cli("status results/toy.zarr")
    summary = stsim.summarise("results/toy.zarr").query("measure == 'warnings'")
    assert summary.value.tolist() == small.sum("replication").values.tolist()
    first = int(small[0].argmax("replication"))
    assert "It warned: UserWarning: small" in cli(
        f"replay results/toy.zarr scale=1 replication={first}"
    )
