"""The regressions as a study's methods."""

import numpy as np
import pandas as pd
import pytest

import stsim
from stsim.errors import InputError

STUDY = {
    "name": "regressions",
    "replications": 4,
    "cluster": "serial",
    "weights": {"kind": "rook", "rows": 5},
    "process": {"kind": "sar", "delta": 0.3, "beta": 1},
    "methods": ["ols"],
}
LM_TESTS = ["LM error", "LM lag", "robust LM error", "robust LM lag", "LM SARMA"]


def test_the_variance_is_stored_only_on_request_and_cd_only_for_panels(folder):
    found = stsim.run(STUDY | {"parameters": ["*"]})
    assert "sigma2" not in found.parameter
    assert [test for test in found.test.values if "=" not in test] == [*LM_TESTS, "Moran"]
    found = stsim.run(STUDY | {"name": "panel", "T": 3, "parameters": ["sigma2"]})
    assert (found.estimate.sel(parameter="sigma2") > 0).all()
    assert (found.truth.sel(parameter="sigma2") == 1).all()
    assert found.p_value.sel(test="CD").notnull().all()


def test_equal_links_give_a_cross_section_no_tests(folder):
    found = stsim.run(STUDY | {"weights": {"kind": "blocks", "blocks": 1, "size": 9}})
    assert all("=" in test for test in found.test.values)


def test_an_impact_that_is_zero_by_construction_is_not_tested(folder):
    changes = {
        "T": 12,
        "process": {"kind": "dynamic", "delta": 0, "eta": 0, "tau": 0.3},
        "methods": [{"kind": "dynamic", "terms": "partial_adjustment"}],
        "parameters": ["*_indirect[x]"],
    }
    found = stsim.run(STUDY | changes)
    assert (found.estimate == 0).all()
    assert (found.truth == 0).all()
    assert found.se.isnull().all()
    assert found.p_value.isnull().all()


def test_the_error_takes_weights_of_its_own(folder):
    queen = {"kind": "queen", "rows": 5}
    changes = {
        "T": 300,
        "horizon": 1,
        "noise": {"kind": "sar", "rho": 0.6, "weights": queen},
        "methods": {"own": {"kind": "sarar", "error_weights": queen}, "same": {"kind": "sarar"}},
        "parameters": ["rho"],
    }
    found = stsim.run(STUDY | changes).mean("replication")
    own, same = found.estimate.values.ravel()
    assert own == pytest.approx(0.6, abs=0.03)
    assert same != pytest.approx(0.6, abs=0.05)
    assert found.forecast_coverage.sel(methods="own").item() > 0.85


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": [{"kind": "sdm", "estimator": "2sls"}]}, "methods.sdm: .* Change weights"),
        ({"methods": ["ols", {"kind": "sar", "estimator": "gmm"}]}, "methods.sar.estimator is"),
        ({"methods": ["sar"], "weights": np.ones((9, 9)) - np.eye(9)}, "Change weights or T"),
    ],
)
def test_a_model_that_is_not_identified_is_refused_before_the_sweep(folder, changes, message):
    with pytest.raises(InputError, match=message):
        stsim.run(STUDY | {"weights": {"kind": "blocks", "blocks": 5, "size": 4}} | changes)
    assert not list(folder.rglob("*.zarr"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "file", "limit"),
    [("lm_tests", "lm_tests", 1.6), ("spatial_models", "impacts", 2.2)],
)
def test_a_part_of_ruettenauers_study_agrees_with_his_tables(
    reference, cli, experiment, file, limit
):
    published = pd.read_csv(reference.data.parent / "ruettenauer" / f"{file}.csv")
    if experiment == "spatial_models":  # his other indirect impacts average over simulated values
        is_direct = published["parameter"].str.startswith("short_direct")
        published = published[is_direct | published["methods"].isin(["slx", "sdem"])]
    published.query("x_dependence == 'spatial' and spillover == 'none'").to_csv(
        "published.csv", index=False
    )
    cli(f"run {experiment} replications=200 x_dependence=spatial spillover=none cluster=serial")
    overrides = "report.published=published.csv report.published_replications=1000"
    cli(f"report results/{experiment}.zarr {overrides}")
    z = pd.read_csv("results/comparison.csv")["z"].dropna()
    assert len(z) > 10
    assert np.sqrt(np.mean(z**2)) < limit
