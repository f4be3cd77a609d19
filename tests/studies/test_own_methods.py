"""Users' functions and classes as methods, and what is stored of any method."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import stsim
from stsim.errors import ReplicationWarning
from stsim.processes import Streams

CODE = """
import collections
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


def from_a_fit(sample):
    fit = stsim.models.fit_star(sample.panel, sample.weights)
    return stsim.Result(fit.params, fit.se, p_values=None)


def numbered(sample):
    return dict(enumerate(sample.panel[0, :2]))


def named(sample):
    return collections.namedtuple("Found", "low high")(0.0, 1.0)


def selecting(sample):
    return stsim.Result({"a": 1.0}, {"a": 1.0}, dropped="ab")


def sometimes_exact(sample):
    own = {"a=0": 0.5} if sample.panel[0, 0] > 0 else {}
    return stsim.Result({"a": 0.0}, {"a": 1.0}, own)


def few_groups(sample):
    return stsim.Result(groups=[0, 1])


def bare(sample):
    return stsim.Result(0.5)


def doubling(sample):
    matrix = sample.weights.matrix
    matrix *= 2
    return {"sum": matrix.sum()}


@stsim.batched
def pooled(batch):
    return {"mean": batch.panels.mean()}


def iterating(sample):
    return {"a": 1.0, "converged": False}


def of_two(panel, weights):
    return {}


class OneName(stsim.Method):
    parameters = "phi"

    def analyse(self, sample):
        return {"phi": 0.5}


class Idle(stsim.Method):
    pass


class Still(stsim.Process):
    pass


class Unfinished(stsim.Study):
    def outputs(self):
        return {"x": {}}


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
        ("own.of_two", r"the form f\(sample, "),
        ("own.Idle", "Idle must define the method analyse"),
    ],
)
def test_bad_settings_of_a_function(findings, method, message):
    with pytest.raises(stsim.InputError, match=message):
        findings(method)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("number", "returned a float"),
        ("array", "must be one number"),
        ("few_groups", "`groups` must have the shape (9,)"),
        ("bare", "`estimates` must map names to numbers"),
    ],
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


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("from_a_fit", ["phi", "psi"]),
        ("numbered", ["0", "1"]),
        ("named", ["low", "high"]),
        ("OneName", ["phi"]),
    ],
)
def test_other_forms_of_a_mapping(findings, name, labels):
    found = findings(f"own.{name}", 2)[1]
    assert found.outputs["estimate"]["parameter"] == labels
    assert np.isfinite(found.values["estimate"]).all()


def test_a_dropped_term_needs_no_estimate(findings):
    found = findings("own.selecting", 1)[1]
    assert found.outputs["p_value"]["test"] == ["a=0", "ab=0"]
    assert found.values["estimate"].tolist() == [[1, 0]]
    assert_allclose(found.values["p_value"], [[2 * norm.sf(1), 1]])


def test_an_own_p_value_takes_nothing_from_other_replications(findings):
    panels, found = findings("own.sometimes_exact")
    assert_array_equal(found.values["p_value"][:, 0], np.where(panels[:, 0, 0] > 0, 0.5, 1))


def run_own(methods, **settings):
    Path("own.py").write_text(CODE)
    design = {"weights": "rook", "process": "star", "T": 20, "methods": methods}
    run = {"name": "own", "replications": 5, "cluster": "serial"}
    return stsim.run(run | design | settings)


def test_one_number_for_a_batch_does_not_mix_replications(folder):
    found = run_own(["own.pooled", "own.mean"]).estimate.values
    assert_allclose(found[:, 0], found[:, 1])


@pytest.mark.slow
def test_a_change_to_the_weights_is_refused_and_reaches_no_other_method(folder):
    alone = run_own(["star"], name="alone")
    with pytest.warns(ReplicationWarning, match="Change a copy"):
        beside = run_own(["own.doubling", "star"])
    assert_array_equal(beside.estimate.sel(methods="star"), alone.estimate.sel(methods="star"))
    assert (beside.method_status.sel(methods="own.doubling") == 2).all()


def test_a_pattern_that_matches_no_result_is_named(folder):
    with pytest.warns(ReplicationWarning) as raised:
        run_own(["own.mean", "star"], parameters=["m*", "phi", "pis"], tests=["phi=0", "mean=0"])
    assert [str(warning.message).split(". ")[0] for warning in raised] == [
        "parameters: no method returned 'pis'",
        "tests: no method returned 'mean=0'",
    ]


def test_a_method_of_which_nothing_is_stored_says_so(findings):
    found = findings("own.mean", 2, parameters=["maen"])[1]
    assert found.warnings[1].endswith("`parameters` matches none of mean")


def test_a_study_that_lacks_a_step_is_refused(folder):
    Path("own.py").write_text(CODE)
    with pytest.raises(stsim.InputError, match="Unfinished lacks generate, analyse"):
        stsim.run({"name": "own", "study": "own.Unfinished"})


def test_a_process_that_cannot_simulate_is_refused(findings):
    with pytest.raises(stsim.InputError, match="Still must define the method simulate"):
        findings("star", process="own.Still")


def test_converged_in_a_mapping_is_the_statistic(findings):
    found = findings("own.iterating", 1)[1]
    assert found.outputs["estimate"]["parameter"] == ["a"]
    assert found.outputs["statistic"]["quantity"] == ["converged"]
    assert found.values["statistic"].tolist() == [[0]]
