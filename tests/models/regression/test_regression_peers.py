"""Comparisons with R's recorded output (records/spatialreg.R) and with spreg."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stsim.models import fit_dynamic, fit_regression
from stsim.space import Weights, lattice

RECORDS = json.loads((Path(__file__).parent / "records" / "spatialreg.json").read_text())
Y = np.array(RECORDS["y"])
X = {name: np.array(RECORDS[name]) for name in ("x1", "x2")}
SECTION = {name: values[0] for name, values in X.items()}
PLAIN = {"bias_correction": False, "orthogonalise": False}


pytestmark = pytest.mark.filterwarnings(
    "ignore:The inplace keyword", "ignore:The weights matrix is not"
)


def from_neighbours(lists):
    links = [[j + 1 in neighbours for j in range(len(lists))] for neighbours in lists]
    return Weights(np.array(links)).row_standardised()


NEAR = from_neighbours(RECORDS["near"])
ISLAND = from_neighbours(RECORDS["rook"])
ROOK = lattice(6).row_standardised()


def assert_agrees(fit, record, tolerance):
    for found, key in ((fit.params, "estimates"), (fit.se, "se")):
        expected = record.get(key, found.to_dict())
        if "intercept" not in fit.names:  # R has one beside its dummies
            expected.pop("intercept", None)
        assert found.to_dict() == pytest.approx(expected, abs=tolerance, nan_ok=True)
    for key in ("sigma2", "log_likelihood"):
        if key in record:
            assert getattr(fit, key) == pytest.approx(record[key], abs=tolerance)


@pytest.mark.parametrize(
    ("record", "model", "options", "tolerance"),
    [
        ("ols", "ols", {}, 1e-8),
        ("ols_robust", "ols", {"robust": True}, 1e-8),
        ("slx", "slx", {}, 1e-8),
        ("sar", "sar", {}, 1e-6),
        ("sar_without_intercept", "sar", {"intercept": False}, 1e-6),
        ("sdm", "sdm", {}, 1e-6),
        ("sem", "sem", {}, 1e-6),
        ("sem_island", "sem", {"error_weights": ISLAND}, 1e-6),
        ("sdem", "sdem", {}, 1e-6),
        ("sarar", "sarar", {}, 1e-5),
        ("sarar_two_weights", "sarar", {"error_weights": ROOK}, 1e-5),
        ("sar_2sls", "sar", {"estimator": "2sls"}, 1e-8),
        ("sar_2sls_robust", "sar", {"estimator": "2sls", "robust": True}, 1e-8),
        ("sem_gmm", "sem", {"estimator": "gmm"}, 1e-5),
    ],
)
def test_cross_sections_match_spatialreg(record, model, options, tolerance):
    fit = fit_regression(Y[0], NEAR, SECTION, model, **options)
    assert_agrees(fit, RECORDS["fits"][record], tolerance)


def test_panels_match_spatialreg_with_dummies():
    records = RECORDS["fits"]
    fit = fit_regression(Y, ISLAND, X, "sem", effects="both", **PLAIN)
    assert_agrees(fit, records["panel_sem"], 1e-6)
    fit = fit_regression(Y, NEAR, X, "sarar", effects="both", **PLAIN)
    assert_agrees(fit, records["panel_sarar"], 1e-5)
    fit = fit_dynamic(Y, NEAR, X, terms="dynamic_lag", effects="site", **PLAIN)
    assert_agrees(fit, records["dynamic"], 1e-6)


def test_impacts_match_spatialreg():
    impacts = fit_regression(Y[0], NEAR, SECTION, "sdm").impacts().table()["estimate"]
    for kind, expected in RECORDS["sdm_impacts"].items():
        assert_allclose([impacts[f"short_{kind}[{x}]"] for x in X], expected, rtol=1e-6)


def test_the_tests_of_ols_match_spdep():
    fit = fit_regression(Y[0], NEAR, SECTION, "ols")
    found = {name: test.statistic for name, test in fit.requested_tests().items()}
    assert found == pytest.approx(RECORDS["tests"], rel=1e-8)
    assert f"{RECORDS['moran_i']:.4f}" in fit.summary()


def test_the_within_estimator_and_its_cd_match_plm():
    fit = fit_regression(Y, NEAR, X, "ols", effects="site")
    assert_agrees(fit, RECORDS["within"], 1e-8)
    assert fit.requested_tests()["CD"].statistic == pytest.approx(RECORDS["within"]["cd"] ** 2)


@pytest.fixture(scope="module")
def spreg_data():
    from libpysal.weights import full2W

    return Y[0][:, None], np.column_stack(list(SECTION.values())), full2W(NEAR.dense())


@pytest.mark.parametrize(
    ("model", "options", "peer", "peer_options", "order"),
    [
        ("sar", {"estimator": "2sls"}, "GM_Lag", {"w_lags": 2}, [0, 3, 1, 2]),
        ("sar", {"estimator": "2sls", "instruments": 1}, "GM_Lag", {}, [0, 3, 1, 2]),
        ("sdm", {"estimator": "2sls"}, "GM_Lag", {"slx_lags": 1}, [0, 5, 1, 2, 3, 4]),
        ("sem", {"estimator": "gmm"}, "GM_Error", {}, [0, 1, 2]),
        ("sarar", {"estimator": "gmm"}, "GM_Combo", {"w_lags": 2}, [0, 3, 1, 2]),
    ],
)
def test_moment_estimators_match_spreg(spreg_data, model, options, peer, peer_options, order):
    """spreg divides the sum of squares by n, and stsim by n − k."""
    import spreg

    y, x, w = spreg_data
    expected = getattr(spreg, peer)(y, x, w=w, **peer_options)
    fit = fit_regression(Y[0], NEAR, SECTION, model, **options)
    k = len(order)
    assert_allclose(fit.estimates[:k], expected.betas[order, 0], atol=2e-5)
    assert_allclose(fit.estimates[k:], expected.betas[k:, 0], atol=2e-5)
    rescaled = fit.standard_errors[:k] * np.sqrt((36 - k) / 36)
    assert_allclose(rescaled, np.sqrt(np.diag(expected.vm))[order], rtol=1e-4)


def test_the_robust_moments_are_those_of_spregs_first_step(spreg_data):
    import spreg

    y, x, w = spreg_data
    matrix = w.sparse.tocsr()
    residuals = spreg.ols.BaseOLS(y, np.c_[np.ones_like(y), x]).u
    moments = spreg.utils._moments2eqs(spreg.utils.get_A1_het(matrix), matrix, residuals)
    fit = fit_regression(Y[0], NEAR, SECTION, "sem", estimator="gmm", robust=True)
    assert fit.params["rho"] == pytest.approx(spreg.utils.optim_moments(moments), abs=1e-5)
