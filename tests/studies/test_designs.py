"""The components of a design, as an experiment spells them."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsim
from stsim.errors import InputError
from stsim.processes import Streams
from stsim.space import lattice
from stsim.studies.general.study import GeneralStudy
from stsim.studies.inputs import Inputs

ROOK = lattice(3).row_standardised()
SILENT = {"kind": "independent", "variance": 1e-30}
OWN_CODE = """
import numpy as np

def line(n=9):
    return np.eye(n, k=1) + np.eye(n, k=-1)

def unseeded():
    return np.triu(np.random.default_rng().random((9, 9)), 1)

def trend(rng, weights, periods, slope=1.0):
    return slope * np.arange(periods)[:, None] + rng.normal(size=weights.n)

def transposed(rng, weights, periods):
    return np.ones((weights.n, periods))
"""


def cell(process=(), **settings):
    process = {"kind": "sar", **dict(process)}
    design = {"weights": {"kind": "rook", "rows": 3}, "process": process, "methods": ["moran"]}
    study = GeneralStudy.parse(design | settings, Inputs(folders=[Path()]))
    study.check()
    return study


def drawn(study, count=1, seed=1):
    data = study.generate(Streams(seed, count))
    return {name.removeprefix("regressor "): values for name, values in data.items()}


@pytest.fixture
def own(folder):
    Path("own.py").write_text(OWN_CODE)


@pytest.fixture
def table(folder):
    """Two regressors in three periods, with the sites in reverse order."""
    values = Streams(5).normal(2, 3, 9)[0]
    index = pd.MultiIndex.from_product([[2001, 2002, 2003], range(1, 10)], names=["year", "site"])
    frame = pd.DataFrame({"a": values[0].ravel(), "b": values[1].ravel()}, index)
    frame[::-1].to_csv("x.csv")
    frame.loc[2001][::-1].to_csv("cross_section.csv")
    return values


def test_a_sarar_cross_section_has_its_moments():
    process = {"delta": 0.4, "intercept": 2, "beta": {"a": 1, "b": -1}, "theta": {"b": 0.5}}
    noise = {"kind": "sar", "rho": -0.3, "variance": 2, "weights": {"kind": "circle", "n": 9}}
    study = cell(process, noise=noise)
    data = drawn(study, 20_000)
    y, a, b = (data[name][:, 0] for name in ("panel", "a", "b"))
    u = y - 0.4 * ROOK.lag(y) - 2 - a + b - 0.5 * ROOK.lag(b)
    e = u + 0.3 * (np.roll(u, 1, axis=1) + np.roll(u, -1, axis=1)) / 2
    assert study.T == 1
    assert_allclose(e.T @ e / len(e), 2 * np.eye(9), atol=0.07)


def test_true_values_have_the_names_of_the_estimates():
    process = {"delta": 0.4, "beta": {"a": 1, "b": 2}, "theta": 0.5}
    study = cell(process, noise={"kind": "sar", "rho": 0.2, "variance": 3})
    w = ROOK.dense()
    effects = np.linalg.solve(np.eye(9) - 0.4 * w, 2 * np.eye(9) + 0.5 * w)
    expected = {"delta": 0.4, "rho": 0.2, "sigma2": 3, "intercept": 0, "theta[a]": 0.5, "tau": 0}
    expected |= {"short_direct[b]": np.trace(effects) / 9, "short_total[b]": effects.sum() / 9}
    assert_allclose(study.stated_truths(list(expected)), list(expected.values()))


@pytest.mark.parametrize(
    ("noise", "rho", "sigma2"),
    [
        ({"kind": "independent", "law": "lognormal"}, 0, 1),
        ({"kind": "sar", "variance_by": "neighbours"}, 0.5, np.nan),
        ({"kind": "sar", "variance_by": "x"}, 0.5, np.nan),
        ({"kind": "sar", "variance_by": "x", "variance_power": 0}, 0.5, 1),
        ({"kind": "moving_average"}, np.nan, np.nan),
        ({"kind": "factor"}, np.nan, np.nan),
        ({"kind": "equicorrelated"}, np.nan, np.nan),
    ],
)
def test_the_noise_has_true_values_only_where_they_mean_something(noise, rho, sigma2):
    assert_allclose(cell(noise=noise).stated_truths(["rho", "sigma2"]), [rho, sigma2])


def test_variances_follow_the_neighbours_or_a_regressor():
    only_noise = {"delta": 0, "beta": 0}
    y = drawn(cell(only_noise, noise={"kind": "independent", "variance_by": "neighbours"}), 20_000)
    neighbours = lattice(3).dense().sum(axis=1)
    assert_allclose(y["panel"].var(axis=(0, 1)), neighbours / neighbours.mean(), rtol=0.04)

    plain = drawn(cell(only_noise, T=2))
    for form, sd in (("power", np.abs(plain["x"])), ("exponential", np.exp(plain["x"]))):
        noise = {"variance_by": "x", "variance_power": 2, "variance_form": form}
        scaled = drawn(cell(only_noise, T=2, noise={"kind": "independent"} | noise))
        assert_allclose(scaled["panel"], plain["panel"] * sd)


def test_regressors_have_their_laws():
    sources = {
        "smooth": {"spatial": 0.6, "mean": 3, "sd": 2},
        "dummy": {"law": {"binomial": [1, 0.3]}},
        "area": {"constant": True, "law": "lognormal"},
    }
    process = {"beta": dict.fromkeys([*sources, "usual"], 1), "persistence": 0.5}
    x = drawn(cell(process | {"regressors": sources}, T=2), 10_000)
    v = (x["smooth"] - 3) / 2
    v = (v - 0.6 * ROOK.lag(v)).reshape(-1, 18)
    assert_allclose(v.T @ v / len(v), np.kron([[1, 0.5], [0.5, 1]], np.eye(9)), atol=0.05)
    assert set(x["dummy"].ravel()) == {0, 1}
    assert x["dummy"].mean() == pytest.approx(0.3, abs=0.01)
    assert_array_equal(x["area"][:, 0], x["area"][:, 1])
    assert x["usual"].var() == pytest.approx(1, abs=0.02)


def test_one_source_serves_all_regressors_and_may_correlate_them():
    x = drawn(cell({"beta": {"a": 1, "b": 1}, "regressors": {"correlation": 0.6}}), 4000)
    assert_allclose(np.cov(x["a"].ravel(), x["b"].ravel()), [[1, 0.6], [0.6, 1]], atol=0.03)


def test_fixed_regressors_are_the_same_in_every_replication_and_cell():
    process = {"beta": {"a": 1, "b": 1}, "regressors": {"a": {"fixed": True}, "b": {"fixed": True}}}
    first = drawn(cell(process), 3)
    second = drawn(cell(process | {"delta": 0.1}), 1, seed=2)
    assert_array_equal(first["a"], np.repeat(second["a"], 3, axis=0))
    assert not np.array_equal(first["a"], first["b"])
    assert not np.array_equal(first["panel"][0], first["panel"][1])


def test_a_source_at_its_defaults_changes_no_draw():
    process = {"kind": "dynamic", "beta": {"a": 1, "b": 1}}
    plain = cell(process, T=3)
    spelt = cell(process | {"regressors": {"b": "normal"}}, T=3, noise={"variance_by": None})
    assert spelt.identity() == plain.identity()
    assert_array_equal(drawn(spelt)["panel"], drawn(plain)["panel"])


def test_a_plain_list_of_loadings_is_one_factor():
    loadings = list(range(1, 10))
    noise = {"kind": "factor", "loadings": loadings, "variance": 1e-30}
    y = drawn(cell({"delta": 0, "beta": 0}, noise=noise))["panel"][0, 0]
    assert_allclose(y / y[0], loadings)


def test_a_file_gives_regressors_by_site_and_sets_the_periods(table):
    source = {"kind": "file", "path": "x.csv"}
    effects = {str(site): site for site in range(9, 0, -1)}
    process = {"delta": 0, "beta": {"b": 2, "a": 1}, "regressors": source, "site_effects": effects}
    data = drawn(cell(process, noise=SILENT), 2)
    assert_allclose(data["a"][1], table[0])
    assert_allclose(data["panel"][1], table[0] + 2 * table[1] + np.arange(1, 10))
    with pytest.raises(InputError, match=r"x\.csv has 3 periods.*repeat"):
        cell(process, T=3, horizon=1)
    longer = drawn(cell(process | {"regressors": source | {"repeat": True}}, T=5))
    assert_allclose(longer["b"][0], table[1][[0, 1, 2, 0, 1]])


def test_a_file_of_one_period_is_constant_in_time(table):
    process = {"beta": {"b": 1}, "regressors": {"b": {"kind": "file", "path": "cross_section.csv"}}}
    assert_allclose(drawn(cell(process, T=2))["b"][0], table[1][[0, 0]])


def test_a_dynamic_process_burns_in_at_the_first_period_of_a_file(table):
    process = {"kind": "dynamic", "delta": 0, "tau": 0.5, "eta": 0, "beta": {"a": 1}}
    process["regressors"] = {"kind": "file", "path": "x.csv"}
    y = drawn(cell(process, noise=SILENT, T=3))["panel"][0]
    assert_allclose(y[:2], [2 * table[0, 0], table[0, 0] + table[0, 1]], atol=1e-5)


def test_functions_give_weights_and_regressors(own):
    source = {"_target_": "own.trend", "slope": 2}
    study = cell({"regressors": {"x": source}}, weights={"_target_": "own.line", "n": 6}, T=3)
    x = drawn(study, 3)["x"]
    assert_allclose(study.weights.weights.dense()[2], [0, 0.5, 0, 0.5, 0, 0])
    assert_allclose(np.diff(x, axis=1), 2)
    assert_array_equal(x[2], study.generate(Streams(1, range(2, 3)))["regressor x"][0])
    again = GeneralStudy.parse(study.resolved(), Inputs(folders=[Path()]))
    assert again.identity() == study.identity()
    with pytest.raises(InputError, match=r"shape \(9, 3\)"):
        drawn(cell({"regressors": "own.transposed"}, T=3))


def test_starima_coefficients_may_differ_by_site():
    phi = np.linspace(-0.5, 0.7, 9)
    process = {"kind": "starima", "coefficients": {"phi_1_0": phi.tolist()}, "burn_in": 0}
    study = cell(process, T=6, methods=["arima"], parameters=["*"])
    y = drawn(study)["panel"][0]
    assert_allclose(y[1:] - phi * y[:-1], Streams(1).normal(6, 9)[0, 1:])
    assert_allclose(study.analyses()["arima"].truths.values(["phi_1_0[9]"]), 0.7)
    assert np.isnan(study.stated_truths(["phi_1_0"])).all()


@pytest.mark.parametrize(
    ("process", "settings", "message"),
    [
        ({"delta": 1}, {}, r"process: delta is 1, .* below 1\."),
        ({"delta": 0.4}, {"weights": {"kind": "rook", "standardise": False}}, r"below 0\.2887"),
        ({}, {"noise": {"kind": "sar", "rho": -1.2}}, r"noise: rho is -1\.2, .* above -1\."),
        ({"regressors": {"x": {"spatial": 2}}}, {}, r"process: regressors\.x: spatial is 2"),
        ({"regressors": {"z": {"sd": 2}}}, {}, "names 'z', which has no slope"),
        ({"regressors": {"x": {"fixd": True}}}, {}, "Did you mean 'fixed'"),
        ({"regressors": {"fixd": True}}, {}, "Did you mean 'fixed'"),
        ({"regressors": {"law": {"poison": 1}}}, {}, "Did you mean 'poisson'"),
        ({"regressors": {"law": {"poisson": -1}}}, {}, "poisson cannot take"),
        ({"regressors": {"persistence": 1}}, {}, "give the process a burn_in"),
        ({"regressors": {"fixed": True}, "confounding": 1}, {}, "cannot act on"),
        ({}, {"noise": {"kind": "sar", "variance_by": "neighbors"}}, "mean 'neighbours'"),
        ({"kind": "star"}, {"T": 5, "noise": {"kind": "sar", "variance_by": "x"}}, "no such"),
        ({}, {"noise": {"kind": "sar", "weights": "queen"}}, "25 sites, the true ones 9"),
        ({}, {"weights": "own.unseeded"}, "other weights at each call"),
        ({}, {"noise": {"variance_power": 2}}, "variance_by is missing"),
        ({}, {"weights": {"kind": "blocks", "blocks": 1}}, "no Moran statistic can vary"),
        ({}, {"methods": ["cd"]}, "T is 1, but it needs 4"),
    ],
)
def test_a_faulty_design_is_refused_with_its_key(own, process, settings, message):
    with pytest.raises(InputError, match=message):
        cell(process, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"weights": {"kind": "rook", "rows": 300}, "noise": "equicorrelated"},
        {"weights": {"kind": "rook", "rows": 300}, "process": "simultaneous"},
        {"weights": {"kind": "scatter", "n": 50_000, "rule": "kernel:0.2"}},
        {"weights": {"kind": "blocks", "blocks": 2, "size": 50_000}},
        {"process": {"kind": "star", "burn_in": 10**9}},
        {"process": {"kind": "dynamic", "burn_in": 10**9}},
        {"process": {"kind": "starima", "coefficients": {"Phi_1_0": 0.5}, "season": 10**9}},
    ],
)
def test_huge_needs_are_stated_without_taking_them(settings):
    design = {"weights": "rook", "process": "star", "methods": ["moran"], "T": 5}
    study = GeneralStudy.parse(design | settings, Inputs())
    tracemalloc.start()
    needed = study.bytes_needed()
    _, taken = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert needed > 10**11
    assert taken < 10**6


def test_many_sites_take_no_more_memory_than_is_stated():
    drawn(cell({"kind": "dynamic"}, T=1))  # compiles the kernels
    tracemalloc.start()
    study = cell({"kind": "dynamic"}, weights={"kind": "queen", "rows": 60}, noise="sar", T=2)
    drawn(study)
    _, taken = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert taken < study.bytes_needed() < 8 * 3600**2 / 2


def test_the_tests_keep_their_size_and_find_dependence(folder):
    experiment = {
        "name": "sizes",
        "replications": 1500,
        "cluster": "serial",
        "weights": {"kind": "queen", "rows": 7},
        "process": {"kind": "sar", "beta": 0},
        "methods": ["moran", "space_time_moran", "cd"],
        "T": 20,
        "grid": {"process.delta": [0, 0.7]},
    }
    found = stsim.run(experiment)
    rejected = (found.p_value.min("methods") < 0.05).mean("replication")
    assert list(rejected.test) == ["Moran", "STI", "PLI", "PII", "CD"]
    assert_allclose(rejected.sel(delta=0), 0.05, atol=0.018)
    assert (rejected.sel(delta=0.7, test=["Moran", "PII", "CD"]) > 0.8).all()
