from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import stsim
from stsim.errors import InputError
from stsim.models import fit_star
from stsim.space import lattice

OWN = """
import numpy as np
import stsim


class Noise(stsim.Process):
    mean: float = 0.0

    def simulate(self, weights, noise, streams, periods):
        return self.mean + noise.draw(streams, periods)

    def truth(self, weights):
        return {"mean": self.mean}


class Mean(stsim.Method):
    parameters = ("mean",)
    statistics = ("luck",)

    def analyse(self, sample):
        mean = sample.panel.mean()
        sample.panel[:] = 0  # which no other method may notice
        luck = {"luck": sample.rng().random()}
        return stsim.Result({"mean": mean}, {"mean": sample.panel.size**-0.5}, statistics=luck)
"""


def test_a_misspecified_method_is_stored_as_the_model_gives_it(outcome):
    queen = {"kind": "star", "centre": True, "weights": {"kind": "queen", "rows": 3}}
    data, found = outcome(methods={"star": None, "wrong": queen}, horizon=2)
    y, found = data["panel"][1], found.sel(r=1, methods="wrong")
    level = y[:60].mean(axis=0)
    fit = fit_star(y[:60] - level, lattice(3, 3, "queen").row_standardised())
    assert_allclose([found.estimate, found.se, found.truth], [fit.params, fit.se, [0.5, 0.3]])
    assert_allclose(found.p_value, 2 * norm.sf(abs(fit.params / fit.se)))
    assert_allclose(
        found.forecast_rmse, np.sqrt(((y[60:] - level - fit.forecast(2)) ** 2).mean(axis=1))
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "method", "parameters"),
    [
        ({"kind": "ustar", "spread": 0.15}, "ustar", ["p*"]),
        ({"kind": "fstar", "shuffle": 3}, {"kind": "fstar", "grouping": "likelihood"}, ["p*"]),
        ("star", {"kind": "var", "lags": 2}, ["*"]),
        ("star", {"kind": "starima", "ar": [2, 1]}, ["p*"]),
        (
            {"kind": "starima", "coefficients": {"theta_1_1": 0.4}, "d": 1},
            {"kind": "starima", "ar": 0, "ma": 1, "d": 1},
            None,
        ),
        (
            {"kind": "var", "matrices": [(0.4 * np.eye(9) + 0.3 * np.eye(9, k=1)).tolist()]},
            "var",
            ["*"],
        ),
        ("simultaneous", {"kind": "simultaneous", "estimator": "fiml"}, ["*"]),
        ({"kind": "dynamic", "theta": 0.5, "regressor_sd": {"x": 3}}, "dynamic", None),
    ],
)
def test_each_familys_truths_are_what_its_method_estimates(outcome, process, method, parameters):
    found = outcome(100, process=process, methods={"m": method}, T=1500, parameters=parameters)[1]
    z = (found.estimate - found.truth) / found.se
    assert z.notnull().all()
    assert abs(z.mean("r")).max() < 0.5  # noise of 0.1 in each of many, and finite-sample bias
    assert 0.8 < z.std() < 1.2


def test_only_what_a_method_promises_is_stored(outcome):
    methods = {"fixed": "starima", "chosen": {"kind": "starima", "ar": 2, "select": "bic"}}
    found = outcome(methods=methods, T=400)[1]
    assert found.order.sel(methods="fixed").isnull().all()
    assert (found.order.sel(methods="chosen") == found.true_order).all()


def test_values_by_site_are_matched_by_id(outcome, folder):
    Path("w.csv").write_text("from,to\nb,a\na,b\n")
    Path("c.csv").write_text("site,b,a\nb,9,-1\na,-1,1\n")
    named = {"weights": {"kind": "file", "path": "w.csv"}, "methods": ["ustar"]}
    process = {"kind": "ustar", "phi": {"b": 0.0, "a": 0.5}, "psi": 0}
    data, found = outcome(
        200, process=process, noise={"kind": "covariance", "path": "c.csv"}, **named
    )
    assert found.truth.sel(r=0, parameter=["phi[a]", "phi[b]"]).values.tolist() == [0.5, 0]
    assert_allclose(data["panel"].var(axis=(0, 1)), [4 / 3, 9], rtol=0.06)
    with pytest.raises(InputError, match="their order is not guessed"):
        outcome(process=process | {"phi": [0.0, 0.5]}, **named)


@pytest.mark.slow
def test_the_users_own_process_and_method_run_on_workers(folder):
    Path("own.py").write_text(OWN)
    Path("own.yaml").write_text(
        "weights: rook\nT: 20\nreplications: 30\nprocess: {_target_: own.Noise}\n"
        "methods: {first: {_target_: own.Mean}, second: own.Mean}\ngrid: {process.mean: [0, 2]}"
    )
    found = stsim.run("own.yaml", ["cluster.workers=1"])
    assert_array_equal(found.estimate.sel(methods="first"), found.estimate.sel(methods="second"))
    assert_allclose((found.estimate - found.truth).mean("replication"), 0, atol=0.03)
    Path("own.py").unlink()
    assert stsim.replay("results/own.zarr", 7, mean=2).matches


def test_an_error_in_the_users_file_names_its_line(cli):
    Path("own.py").write_text("import stsim\n1 / 0\n")
    assert "own.py, line 2: ZeroDivisionError" in cli("run star_estimators process=own.X", status=2)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("se={'maen': 1}", "'maen', which its `parameters`"),
        ("p_values={'other': 0.5}", "'other', which its `tests`"),
        ("forecast=np.zeros(9)", r"shape \(2, 9\)"),
        ("groups=np.zeros(9, int)", "finds_groups"),
    ],
)
def test_a_slip_in_the_users_method_is_not_passed_over(outcome, folder, result, message):
    Path("own.py").write_text(OWN.replace('{"mean": sample.panel.size**-0.5}', result))
    with pytest.raises(ValueError, match=message):
        outcome(methods=["own.Mean"], horizon=2)
