"""A truth is derived from the process's equations, or there is none."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

WALK = {"kind": "starima", "coefficients": {}, "d": 1}
SEASONAL = {"kind": "starima", "coefficients": {"Phi_1_0": 0.5}, "season": 4}
AIRLINE = {"kind": "starima", "coefficients": {"phi_1_0": 0.4, "Phi_1_0": 0.5}, "season": 2}
LAG_4 = {"kind": "starima", "coefficients": {"phi_4_0": 0.5}}
ARMA = {"kind": "starima", "coefficients": {"phi_1_0": 0.5, "theta_1_1": 0.3}}
RECURSIVE = {"kind": "dynamic", "delta": 0, "tau": 0.4, "eta": 0.2, "beta": None, "intercept": 2}
DIAGONAL = {"kind": "var", "matrices": [(0.6 * np.eye(9)).tolist()]}
OWN_LAG = {"kind": "starima", "ar": [0]}
NONE = np.nan
BINARY = {"kind": "rook", "rows": 3, "standardise": False}
WHITE = {"kind": "dynamic", "delta": 0, "tau": 0.4, "eta": 0.2, "persistence": 0}
DRIFT = {"kind": "dynamic", "delta": 0, "tau": 1, "eta": 0, "beta": None, "intercept": 1}


def starima(**options):
    return {"kind": "starima"} | options


@pytest.mark.parametrize(
    ("process", "method", "expected"),
    [
        (WALK, starima(ar=1), {"phi_1_0": 1, "phi_1_1": 0}),
        (WALK, "star", {"phi": 1, "psi": 0}),
        (WALK, "arima", {"phi_1_0[5]": 1}),
        (WALK, "var", {"a_1[1,1]": 1, "a_1[1,2]": 0, "c[1]": 0}),
        (WALK, starima(ar=1, d=1), {"phi_1_0": 0}),
        (WALK, starima(ar=1, d=2), {"phi_1_0": NONE}),
        ("star", starima(ar=1, d=1), {"phi_1_0": NONE, "phi_1_1": NONE}),
        ("starima", starima(ar=1, D=1, season=4), {"phi_1_0": NONE}),
        ({"kind": "starima", "d": 1}, starima(ar=2), {"phi_1_0": 1.5, "phi_2_1": -0.3}),
        ({"kind": "starima", "d": 1}, starima(ar=1), {"phi_1_0": NONE}),
        (SEASONAL, starima(ar=[[], [], [], [0]]), {"phi_4_0": 0.5}),
        (SEASONAL, starima(ar=0, seasonal_ar=[0], season=4), {"Phi_1_0": 0.5}),
        (SEASONAL, starima(ar=0, seasonal_ar=[0], season=3), {"Phi_1_0": NONE}),
        (SEASONAL, starima(ar=0, seasonal_ar=[0, 0], season=2), {"Phi_1_0": 0, "Phi_2_0": 0.5}),
        (SEASONAL, OWN_LAG, {"phi_1_0": NONE}),
        (LAG_4, starima(ar=0, seasonal_ar=[0], season=4), {"Phi_1_0": 0.5}),
        (AIRLINE, starima(ar=[0, 0, 0]), {"phi_1_0": 0.4, "phi_2_0": 0.5, "phi_3_0": -0.2}),
        (ARMA, starima(ar=2, ma=1), {"phi_2_0": 0, "theta_1_0": 0, "theta_1_1": 0.3}),
        (ARMA, starima(ar=2), {"phi_1_0": 0.5, "phi_2_0": NONE}),
        (ARMA, "star", {"phi": NONE}),
        (ARMA, "var", {"a_1[1,1]": NONE}),
        ("starima", "star", {"phi": 0.5, "psi": 0.3}),
        ("starima", "ustar", {"phi[3]": 0.5, "psi[3]": 0.3}),
        ("starima", "dynamic", {"delta": 0, "tau": 0.5, "eta": 0.3}),
        ("starima", "var", {"a_1[1,2]": 0.15}),
        ("star", OWN_LAG, {"phi_1_0": 0.5}),
        ("star", {"kind": "simultaneous", "orders": [0, 1]}, {"beta1[1]": 0.5, "w1[2>1]": 0.15}),
        ("star", {"kind": "star", "weights": {"kind": "queen", "rows": 3}}, {"psi": 0.3}),
        ("ustar", "star", {"phi": 0.5}),
        ({"kind": "ustar", "spread": 0.1}, "star", {"phi": NONE}),
        (RECURSIVE, "star", {"phi": 0.4, "psi": 0.2}),
        (RECURSIVE, "var", {"a_1[1,1]": 0.4, "c[1]": 2}),
        (RECURSIVE, {"kind": "var", "centre": True}, {"c[1]": 0}),
        (RECURSIVE | {"site_sd": 1}, "var", {"c[1]": NONE}),
        ("dynamic", "star", {"phi": NONE, "psi": NONE}),
        (DIAGONAL, "star", {"phi": 0.6, "psi": 0}),
        ("simultaneous", "dynamic", {"delta": 0.4, "tau": 0.5, "eta": 0}),
        ("simultaneous", "star", {"phi": NONE}),
        ({"kind": "starima", "d": 1}, "var", {"a_1[1,1]": NONE}),
        ({"kind": "starima", "d": 1}, {"kind": "var", "lags": 2}, {"a_1[1,1]": 1.5}),
        (WHITE, "star", {"phi": 0.4, "psi": 0.2}),
        (WHITE | {"persistence": 0.5}, "star", {"phi": NONE}),
        (WHITE | {"beta_lag": 1}, "var", {"a_1[1,1]": NONE}),
        ("star", {"kind": "star", "weights": BINARY}, {"phi": 0.5, "psi": NONE}),
        ("star", {"kind": "ustar", "weights": BINARY}, {"psi[1]": 0.15, "psi[5]": 0.075}),
        ("star", starima(weights=BINARY), {"phi_1_0": 0.5, "phi_1_1": NONE}),
        ("sar", {"kind": "sdm", "weights": BINARY}, {"delta": NONE, "theta[x]": 0, "beta[x]": 1}),
        ({"kind": "sar", "theta": 1}, {"kind": "slx", "weights": BINARY}, {"theta[x]": NONE}),
        ("sar", {"kind": "sar", "centre": True}, {"intercept": NONE, "delta": 0.5}),
        (DRIFT | {"burn_in": 0}, {"kind": "var", "centre": True}, {"c[1]": NONE}),
    ],
)
def test_a_methods_truth(study, process, method, expected):
    made = study(process=process, methods={"m": method}, parameters=["*"])
    found = made.constants({"methods": ["m"], "parameter": list(expected)})["method_truth"]
    assert_allclose(found.values[0], list(expected.values()), atol=1e-12)


def test_weights_on_another_scale_change_the_truth(study):
    ring = {"kind": "circle", "n": 9, "k": 1}
    made = study(
        weights=ring, methods={"m": {"kind": "star", "weights": ring | {"standardise": False}}}
    )
    found = made.constants({"methods": ["m"], "parameter": ["psi"]})
    assert found["method_truth"].values.item() == 0.15


@pytest.mark.parametrize(
    ("process", "method"),
    [
        ({"kind": "simultaneous", "intercept": 1}, "var"),
        ({"kind": "dynamic", "beta": None, "intercept": 1}, "var"),
        (AIRLINE | {"d": 1}, starima(ar=[0, 0, 0, 0])),
        (RECURSIVE, {"kind": "simultaneous", "orders": [0, 1]}),
        ("simultaneous", {"kind": "simultaneous", "orders": [0, 4]}),
    ],
)
def test_a_derived_truth_is_what_the_method_estimates(outcome, process, method):
    found = outcome(60, process=process, methods={"m": method}, T=1500, parameters=["*"])[1]
    z = (found.estimate - found.method_truth) / found.se
    assert z.notnull().all()
    assert abs(z.mean("r")).max() < 0.6  # noise of 0.13 in each of many


def test_the_shared_truth_is_given_only_where_the_methods_agree(outcome):
    methods = {"levels": starima(ar=1), "changes": starima(ar=1, d=1)}
    found = outcome(1, process=WALK, methods=methods)[1].sel(r=0)
    assert found.method_truth.sel(parameter="phi_1_0").values.tolist() == [1, 0]
    assert_allclose(found.truth, [np.nan, 0])


def test_the_true_orders_are_those_of_the_methods_own_series(outcome):
    methods = {"levels": starima(ar=2, select="bic"), "twice": starima(ar=2, d=2, select="bic")}
    found = outcome(1, process=WALK, methods=methods)[1].sel(r=0, polynomial="ar")
    assert_allclose(found.method_true_order, [1, np.nan])


ERRORS = {"kind": "sar", "rho": 0.4}
PLAIN = {"kind": "sar", "delta": 0, "beta": 2, "intercept": 1}


@pytest.mark.parametrize(
    ("process", "noise", "method"),
    [
        (PLAIN, ERRORS, "sdm"),
        (PLAIN | {"beta": None}, ERRORS, "sar"),
        (PLAIN | {"delta": 0.4, "theta": -0.8}, "independent", "sem"),
        (PLAIN | {"delta": 0.4, "theta": -0.8}, "independent", "sarar"),
        (WHITE | {"eta": 0, "persistence": 0.5}, ERRORS, "dynamic"),
        ({"kind": "starima", "coefficients": {"phi_1_0": 0.5}}, ERRORS, "dynamic"),
    ],
)
def test_spatial_errors_and_durbin_terms_are_one_process(outcome, process, noise, method):
    found = outcome(40, process=process, noise=noise, methods=[method], T=400)[1]
    z = (found.estimate - found.method_truth) / found.se
    assert found.method_truth.notnull().all()
    assert abs(z.mean("r")).max() < 0.6


@pytest.mark.parametrize(
    ("process", "noise", "method", "expected"),
    [
        (PLAIN, ERRORS, "sar", {"delta": 0, "intercept": 1}),
        (PLAIN | {"theta": 1}, ERRORS, "sdm", {"delta": 0, "theta[x]": 1}),
        (PLAIN, ERRORS | {"weights": {"kind": "queen", "rows": 3}}, "sdm", {"delta": 0}),
        (PLAIN, ERRORS, {"kind": "sem", "error_weights": BINARY}, {"rho": NONE}),
        (PLAIN, ERRORS | {"rho": 0.1, "weights": BINARY}, "sem", {"rho": NONE}),
        (PLAIN, ERRORS, {"kind": "sem", "weights": BINARY}, {"rho": NONE, "beta[x]": 2}),
    ],
)
def test_truths_beside_spatial_errors(study, process, noise, method, expected):
    made = study(process=process, noise=noise, methods={"m": method})
    found = made.constants({"methods": ["m"], "parameter": list(expected)})["method_truth"]
    assert_allclose(found.values[0], list(expected.values()), atol=1e-12)
