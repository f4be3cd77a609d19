"""Users' functions and classes as methods, and what is stored of any method."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import stsim
from stsim.processes import Streams

CODE = """
import warnings

import numpy as np
import stsim


def mean(sample, skip: int = 0, scale=1.0):
    return {"mean": scale * sample.panel[skip:].mean()}


def needy(sample, lags):
    return {}


def moody(sample):
    first = sample.panel[0, 0]
    if first < -0.5:
        raise ArithmeticError("too small")
    if first > 0.5:
        warnings.warn("too large")
    warnings.warn("old", DeprecationWarning)
    return {"first": first}


def bootstrap(sample):
    values = sample.panel.ravel()
    draws = [sample.rng().choice(values, len(values)).mean() for _ in range(50)]
    lower, upper = np.quantile(draws, [sample.level / 2, 1 - sample.level / 2])
    limits = {"lower": {"mean": lower}, "upper": {"mean": upper}}
    return stsim.Result({"mean": values.mean()}, {"mean": np.std(draws)}, **limits)


@stsim.batched
def means(batch, skip=0):
    found = {"mean": batch.panels[:, skip:].mean(axis=(1, 2))}
    batch.panels[:] = 0  # which no other method may notice
    return found


def number(sample):
    return 0.5


def array(sample):
    return {"means": sample.panel.mean(axis=0)}


def with_price(weights, noise, streams, periods, slope=2.0):
    price = streams.normal(periods, weights.n)
    return slope * price + noise.draw(streams, periods), {"price": price}
"""


@pytest.fixture
def findings(folder, study):
    Path("own.py").write_text(CODE)

    def run(method, count=20, **settings):
        made = study(methods={"m": method}, **settings)
        data = made.generate(Streams(0, count))
        return data["panel"], made.analyses()["m"].run(data)

    return run


def test_a_function_takes_settings_and_names_its_own_estimates(findings):
    panels, found = findings({"_target_": "own.mean", "skip": "10", "scale": 2})
    assert found.outputs == {"estimate": {"parameter": ["mean"]}, "se": {"parameter": ["mean"]}}
    assert_allclose(found.values["estimate"][:, 0], 2 * panels[:, 10:].mean(axis=(1, 2)))


def test_a_setting_at_its_default_is_no_other_method(findings, study):
    plain = study(methods={"m": "own.mean"}).methods["m"]
    spelled = study(methods={"m": {"_target_": "own.mean", "skip": 0}}).methods["m"]
    assert plain.identity() == spelled.identity()
    assert plain.resolved()["skip"] == 0


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"_target_": "own.mean", "skp": 1}, "Did you mean 'skip'"),
        ({"_target_": "own.mean", "skip": 0.5}, "skip is 0.5"),
        ("own.needy", "lags is missing"),
    ],
)
def test_bad_settings_of_a_function(findings, method, message):
    with pytest.raises(stsim.InputError, match=message):
        findings(method)


@pytest.mark.parametrize(
    ("name", "message"), [("number", "returned a float"), ("array", "must be one number")]
)
def test_a_wrong_return_value_is_explained(findings, name, message):
    assert message in str(findings(f"own.{name}")[1].errors[0])


def test_errors_and_warnings_belong_to_their_own_replications(findings):
    panels, found = findings("own.moody")
    first = panels[:, 0, 0]
    assert sorted(found.errors) == np.flatnonzero(first < -0.5).tolist() != []
    assert found.warnings == dict.fromkeys(np.flatnonzero(first > 0.5), "UserWarning: too large")
    assert_array_equal(found.values["estimate"][:, 0], np.where(first < -0.5, np.nan, first))


def test_a_bootstrap_continues_one_stream_and_keeps_its_own_interval(findings):
    panels, found = findings("own.bootstrap", level=0.2)
    se = found.values["se"][:, 0]
    assert se.mean() == pytest.approx(panels.std(axis=(1, 2)).mean() / 540**0.5, rel=0.1)
    lengths = (found.values["upper"] - found.values["lower"])[:, 0]
    assert (lengths / se).mean() == pytest.approx(2 * norm.ppf(0.9), rel=0.1)


def test_a_batched_function_gives_what_a_plain_one_does(findings):
    panels, found = findings({"_target_": "own.means", "skip": 5})
    plain = findings({"_target_": "own.mean", "skip": 5})[1]
    assert_allclose(found.values["estimate"], plain.values["estimate"])
    assert panels.all()


def test_dynamic_finds_the_regressors_of_a_users_process(findings, outcome):
    found = outcome(30, process="own.with_price", methods=["dynamic"], parameters=["beta[price]"])
    assert found[1].estimate.mean().item() == pytest.approx(2, abs=0.03)


def test_tests_of_other_values(outcome):
    found = outcome(tests=["phi=0.4", "*=truth"])[1].sel(methods="star")
    assert found.test.values.tolist() == ["phi=0.4", "phi=truth", "psi=truth"]
    estimates, se = (x.values[:, [0, 0, 1]] for x in (found.estimate, found.se))
    assert_allclose(found.p_value, 2 * norm.sf(abs(estimates - [0.4, 0.5, 0.3]) / se))
    with pytest.raises(stsim.InputError, match="Add it to `parameters`"):
        outcome(parameters=["psi"], tests=["phi=0.4"])


def test_a_dropped_term_is_zero_and_is_not_rejected(outcome):
    settings = {"process": {"kind": "star", "psi": 0}, "tests": ["phi_1_1=0", "phi_1_1=0.3"]}
    found = outcome(40, methods={"m": {"kind": "starima", "prune": 0.2}}, **settings)[1]
    found = found.sel(methods="m", parameter="phi_1_1")
    dropped = found.where(found.se.isnull(), drop=True)
    kept = found.where(found.se.notnull(), drop=True)
    assert 20 < len(dropped.r) < 40
    assert_array_equal([dropped.estimate, dropped.lower, dropped.upper], 0)
    assert (dropped.p_value == [1, 0]).all()
    assert_allclose(kept.upper - kept.estimate, norm.ppf(0.975) * kept.se)
