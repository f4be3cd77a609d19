"""Aggregation as a stage of the general study, and what is true of the regions."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsim
from stsim.engine.design.recipes import data_digest
from stsim.errors import InputError
from stsim.space import Aggregation, lattice, rectangular_blocks

FOUR = {"kind": "rook", "rows": 4}
TWO = {"kind": "rook", "rows": 2}
BOTH = {"regions": {"kind": "star"}, "sites": {"kind": "star", "at": "sites"}}
HALVES = {"kind": "fstar", "phi": [0.5, 0.1], "psi": [0.3, 0.6]}


def constant(made, name):
    labels = {dim: own for axes in made.outputs().values() for dim, own in axes.items()}
    return made.constants(labels)[name].values


@pytest.mark.parametrize("how", ["sum", "mean"])
def test_methods_fit_regions_or_sites_and_are_scored_on_regions(outcome, how):
    data, found = outcome(weights=FOUR, methods=BOTH, horizon=2, aggregate={"q": 4, "how": how})
    panel = data["panel"][1]
    weights = lattice(4).row_standardised()
    merge = panel.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    merged = getattr(merge, how)(axis=2)
    of_regions = stsim.models.fit_star(merged[:60], lattice(2).row_standardised())
    of_sites = stsim.models.fit_star(panel[:60], weights)
    quadrants = Aggregation(weights, rectangular_blocks(4, 4, 4), how)
    forecasts = [of_regions.forecast(2), quadrants.apply(of_sites.forecast(2))]
    assert_allclose(found.estimate[1], [of_regions.estimates, of_sites.estimates])
    assert_allclose(found.forecast_rmse[1], np.sqrt(((merged[60:] - forecasts) ** 2).mean(axis=2)))


def test_the_four_ways_to_forecast_one_aggregate(outcome):
    methods = {"total": {"kind": "arima"}} | {x: {"at": "sites"} for x in ("arima", "var", "star")}
    _, found = outcome(methods=methods, horizon=1, aggregate={"q": 1})
    assert np.isfinite(found.forecast_rmse).all()
    assert np.isfinite(found.forecast_coverage).all()


def test_as_many_regions_as_sites_change_nothing(outcome):
    settings = {"weights": {"kind": "scatter", "n": 7, "rule": "Kmax"}, "horizon": 1}
    _, plain = outcome(**settings)
    _, merged = outcome(**settings, aggregate={"q": 7})
    assert plain.equals(merged.drop_vars("approximation"))


def test_regressors_are_merged_too(outcome):
    process = {"kind": "sar", "delta": 0}
    settings = {"weights": FOUR, "process": process, "methods": ["ols"], "T": 200}
    _, found = outcome(**settings, aggregate={"q": 4}, parameters=["beta*"])
    assert_allclose(found.estimate, found.method_truth, atol=0.12)


def test_settings_of_the_analysis_keep_the_panels(study):
    settings = {"weights": FOUR, "methods": ["fstar"], "horizon": 1}
    changes = {
        "aggregate": {"q": 2},
        "assumed_weights": "queen",
        "forecasts": "successive",
        "keep_groups": True,
        "truth": {"phi[1]": 0.1},
    }
    plain = study(**settings)
    for key, value in changes.items():
        changed = study(**settings, **{key: value})
        assert data_digest(changed) == data_digest(plain)
        is_same = changed.analyses()["fstar"].identity() == plain.analyses()["fstar"].identity()
        assert is_same == (key in ("keep_groups", "truth"))


def test_a_poolable_process_gives_its_regions_true_values(study):
    """Gehman and Wei's example, in which ψ₁ = ψ₂ = ½."""
    made = study(weights=TWO, methods=BOTH, aggregate={"q": 2})
    assert_allclose(constant(made, "method_truth"), [[0.65, 0.15], [0.5, 0.3]])
    assert_allclose(constant(made, "approximation"), [[0.65, 0.15], [np.nan, np.nan]])
    assert np.isnan(constant(made, "truth")).all()
    made = study(weights=TWO, methods=["var"], aggregate={"q": 2}, parameters=["a_1[1,*"])
    assert_allclose(constant(made, "method_truth"), [[0.65, 0.15]])


def test_other_regions_have_only_theorem_2s_approximation(study):
    made = study(weights=FOUR, methods=["star", "ustar", "starima"], aggregate={"q": 4})
    assert np.isnan(constant(made, "method_truth")).all()
    a = Aggregation(lattice(4), rectangular_blocks(4, 4, 4)).matrix
    sites = lattice(4).row_standardised().dense()
    lagged = lattice(2).row_standardised().dense() @ a
    phi = 0.5 + 0.3 * np.trace(a.T @ a @ sites) / np.trace(a.T @ a)
    psi = 0.3 * np.trace(lagged.T @ a @ sites) / np.trace(lagged.T @ lagged)
    found = constant(made, "approximation")
    assert_allclose(found[np.isfinite(found)], [phi, psi] * 6)


def test_links_inside_a_region_rescale_its_equation(outcome):
    """On a 2×2 lattice, y = δ(y + W_y y)/2 + …, so the regions' δ is δ/(2 − δ)."""
    settings = {"process": {"kind": "sar", "delta": 0.5}, "methods": ["sar"], "T": 2000}
    settings |= {"parameters": ["delta", "beta*"], "aggregate": {"q": 2}}
    _, found = outcome(weights=TWO, **settings)
    assert_allclose(found.method_truth[0, 0], [1 / 3, np.nan])
    assert_allclose(found.estimate.sel(parameter="delta"), 1 / 3, atol=0.04)
    _, found = outcome(weights=FOUR, **settings)
    assert np.isnan(found.method_truth).all()


def test_regions_have_true_groups_only_if_none_mixes_two(outcome, study):
    methods = {"regions": {"kind": "fstar"}, "sites": {"kind": "fstar", "at": "sites"}}
    settings = {"weights": FOUR, "process": HALVES, "methods": methods}
    _, pure = outcome(**settings, aggregate={"q": 4})
    _, mixed = outcome(**settings, aggregate={"regions": list("abcd" * 4)})
    assert np.isfinite(pure.rand_index).all()
    assert_array_equal(np.isfinite(mixed.rand_index).all("r"), [False, True])
    oracle = {"fstar": {"grouping": "truth"}}
    with pytest.raises(InputError, match=r"methods.fstar: grouping is truth, but a region has"):
        study(weights=FOUR, process=HALVES, methods=oracle, aggregate={"q": 1})


def test_assumed_weights_take_the_true_lattices_size(outcome):
    shape = {"rows": 2, "columns": 3}
    methods = {"assumed": {"kind": "star"}, "own": {"kind": "star", "weights": "rook"}}
    settings = {"weights": {"kind": "rook"} | shape, "methods": methods}
    data, found = outcome(**settings, assumed_weights="queen")
    for position, contiguity in enumerate(["queen", "rook"]):
        fit = stsim.models.fit_star(data["panel"][0], lattice(2, 3, contiguity).row_standardised())
        assert_allclose(found.estimate[0, position], fit.estimates)


def test_the_regions_neighbours_follow_the_assumed_weights(outcome):
    own = {"kind": "star", "weights": {"kind": "queen", "rows": 2}}
    methods = {"assumed": {"kind": "star"}, "own": own, "rook": own | {"weights": "rook"}}
    _, found = outcome(weights=FOUR, methods=methods, aggregate={"q": 4}, assumed_weights="queen")
    assert_allclose(found.estimate[:, 0], found.estimate[:, 1])
    assert not np.allclose(found.estimate[:, 0], found.estimate[:, 2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("site,region\n1,a\n2,b\n3,a\n4,b\n", {}),
        ("My regions\nsite,,region,\n1,,a,\n2,,b,\n3,,a,\n4,,b,\n", {}),
        ("4;b\r\n3;a\r\n2;b\r\n01;a\r\n9;c\r\n", {}),
        ("id,name,state\n1,x,a\n2,y,b\n3,z,a\n4,w,b\n", {"column": "state"}),
    ],
)
def test_regions_from_a_file_a_mapping_or_a_function(folder, outcome, text, settings):
    Path("regions.csv").write_text(text, newline="")
    Path("mine.py").write_text(
        "def odd(weights):\n    return [int(s) % 2 for s in weights.sites]\n"
    )
    _, expected = outcome(weights=TWO, aggregate={"regions": {1: "a", 2: "b", 3: "a", 4: "b"}})
    for aggregate in ({"regions": "regions.csv"} | settings, {"_target_": "mine.odd"}):
        assert_allclose(outcome(weights=TWO, aggregate=aggregate)[1].estimate, expected.estimate)


@pytest.mark.parametrize(
    ("aggregate", "message"),
    [
        ({"q": 2}, "aggregate: q is 2: a 3×3 lattice .* Choose one of 1, 3, 9,"),
        ({"q": 10}, "aggregate: q is 10, but there are 9 sites. Choose 1 to 9"),
        ({}, "aggregate: give either q or regions"),
        ({"regions": ["a", "b"]}, "aggregate: regions: there are 2 labels for 9 sites"),
        ({"regions": {1: "a", 2: "b"}}, "have no region: 3, 4, .* Give each one of a, b"),
        ({"regions": "wide.csv"}, "wide.csv has 3 columns. Set `column` to one of: x, y"),
        ({"regions": "wide.csv", "column": "X"}, "no column 'X'. Did you mean 'x'"),
        ({"regions": "wide.csv", "column": "x"}, "line 3: the site 1 is in 'b', but also in 'a'"),
        ({"regions": "wide.csv", "column": "y"}, "regions: wide.csv: these sites have no region"),
    ],
)
def test_bad_regions(folder, study, aggregate, message):
    Path("wide.csv").write_text("site,x,y\n1,a,c\n1,b,c\n")
    with pytest.raises(InputError, match=message):
        study(aggregate=aggregate)


def test_blocks_need_a_lattice(study):
    with pytest.raises(InputError, match=r"no lattice .* set `scheme: runs`"):
        study(weights="scatter", aggregate={"q": 5})
    assert study(weights="scatter", aggregate={"q": 5, "scheme": "runs"}).outputs()


@pytest.mark.parametrize("weights", [FOUR, {"kind": "circle", "n": 8}])
def test_assuming_no_links_takes_the_true_number_of_sites(outcome, weights):
    data, found = outcome(weights=weights, assumed_weights="none")
    before, after = data["panel"][0, :-1], data["panel"][0, 1:]
    assert_allclose(found.estimate[0, 0, 0], np.sum(before * after) / np.sum(before**2))
