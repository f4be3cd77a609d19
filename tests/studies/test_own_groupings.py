"""A user's clustering, the oracle, and the groups and truths that a store keeps."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsim
from stsim.errors import InputError

CODE = """
import numpy as np
import stsim

def halves(sample, first=5):
    return ["north"] * first + ["south"] * (sample.weights.n - first)

@stsim.batched
def all_halves(batch):
    return np.tile(np.arange(9) < 5, (len(batch), 1))

def moody(sample):
    if sample.panel[0, 0] > 0:
        raise ValueError("no")
    return halves(sample)

def short(sample):
    return [0, 1]

def column(sample):
    return np.zeros((sample.weights.n, 1))

def only_groups(sample):
    return stsim.Result(groups=halves(sample))

def value_at(sample, at=0):
    return {"value": sample.panel[at, 0]}
"""
EXPERIMENT = {
    "name": "mine",
    "replications": 6,
    "cluster": "serial",
    "weights": {"kind": "rook", "rows": 3},
    "process": "fstar",
    "T": 40,
}


@pytest.fixture(autouse=True)
def code(folder):
    Path("mine.py").write_text(CODE)


def grouped(name, **settings):
    return {"kind": "fstar", "grouping": {"_target_": f"mine.{name}"} | settings}


def test_given_labels_are_fitted_as_the_oracle_fits_the_true_ones(outcome):
    methods = {
        "oracle": {"kind": "fstar", "grouping": "truth"},
        "own": grouped("halves"),
        "batched": grouped("all_halves"),
        "wrong": grouped("halves", first=4),
    }
    data, found = outcome(process="fstar", methods=methods, horizon=1, keep_groups=True)
    weights = stsim.space.lattice(3).row_standardised()
    fit = stsim.models.fit_fstar(data["panel"][2, :60], weights, groups=[0] * 5 + [1] * 4)
    for method in ("oracle", "own", "batched"):
        estimates = found.estimate.sel(r=2, methods=method, parameter=["phi[1]", "psi[9]"])
        assert_allclose(estimates, fit.estimates[[0, 3]])
    assert_allclose(found.misclassified[0], [0, 0, 0, 1 / 9])
    assert_allclose(found.plain_rand_index[0], [1, 1, 1, 28 / 36])
    assert_array_equal(found.true_labels.sel(r=0, methods="wrong"), [0] * 5 + [1] * 4)
    assert_array_equal(found.groups.sel(r=0, methods="wrong"), [0] * 4 + [1] * 5)


def test_a_clustering_fails_for_its_own_replications(study):
    made = study(process="fstar", methods={"moody": grouped("moody"), "own": grouped("halves")})
    data = made.generate(stsim.processes.Streams(0, 8))
    moody, own = (analysis.run(data) for analysis in made.analyses().values())
    failed = data["panel"][:, 0, 0] > 0
    assert 0 < failed.sum() < 8
    assert sorted(moody.errors) == np.flatnonzero(failed).tolist()
    assert_array_equal(moody.values["estimate"][~failed], own.values["estimate"][~failed])


def test_bad_groupings(study):
    with pytest.raises(InputError, match=r"methods.own: grouping: .* 2 labels, but must have 9"):
        study(methods={"own": grouped("short")})
    with pytest.raises(InputError, match=r"methods.own.*unknown key 'frist'. Did you mean 'first'"):
        study(methods={"own": grouped("halves", frist=1)})
    with pytest.raises(
        InputError, match=r"methods.fstar: grouping is truth, but the process has no"
    ):
        study(process="simultaneous", methods={"fstar": {"grouping": "truth"}})


@pytest.mark.slow
def test_a_clustering_travels_and_is_fingerprinted():
    experiment = EXPERIMENT | {"methods": {"own": grouped("halves"), "fstar": {}}}
    stsim.run(experiment)
    Path("mine.py").write_text(CODE.replace('"south"', '"east"'))
    with pytest.raises(InputError, match="own"):
        stsim.run(experiment)
    Path("mine.py").unlink()
    again = stsim.replay("results/mine.zarr", replication=1)
    assert again.matches
    assert list(again.groups["own"].values()) == [0] * 5 + [1] * 4
    assert len(repr(again)) < 100


def test_a_notebooks_clustering():
    methods = {"own": {"kind": "fstar", "grouping": lambda sample: np.arange(9) // 5}}
    assert (stsim.run(EXPERIMENT | {"methods": methods}).rand_index == 1).all()


@pytest.mark.slow
def test_only_a_users_method_returns_groups():
    stsim.run(EXPERIMENT | {"methods": {"own": "mine.only_groups"}, "keep_groups": True})
    summary = stsim.summarise("results/mine.zarr")
    assert summary.query("measure == 'correct_groups'").value.item() == 1
    assert stsim.open("results/mine.zarr").groups.sel(site="9").min() == 1


def test_a_function_keeps_an_argument_named_at(study):
    made = study(methods={"own": {"_target_": "mine.value_at", "at": 2}})
    data = made.generate(stsim.processes.Streams(0, 2))
    assert_array_equal(made.analyses()["own"].run(data).values["estimate"], data["panel"][:, 2, :1])


def test_an_experiment_states_true_values(outcome, study):
    _, found = outcome(process="fstar", truth={"phi": 0.4}, tests=["phi=truth", "phi=0.4"])
    assert_allclose(found.method_truth[0, 0], [0.4, np.nan])
    assert_array_equal(*found.p_value[:, 0].T)
    with pytest.raises(InputError, match="truth: no method reports 'fi'"):
        study(truth={"fi": 0.4})


def test_too_many_impacts_leave_the_coefficients_and_a_note(study):
    process = {"kind": "sar", "beta": {f"x{k}": 1 for k in range(5)}}
    made = study(process=process, methods=["sar"])
    assert {"delta", "beta[x4]"} <= set(made.outputs()["estimate"]["parameter"])
    (note,) = made.notes_before_run()
    assert "not stored: short_direct[*], short_indirect[*], short_total[*]" in note
    assert not study(process=process, methods=["sar"], parameters=["delta"]).notes_before_run()


def test_methods_that_leave_out_the_same_parameters_share_a_note(study):
    made = study(
        weights={"kind": "rook", "rows": 4}, process="fstar", T=40, methods=["fstar", "ustar"]
    )
    (note,) = made.notes_before_run()
    assert note.startswith("fstar, ustar have more than 20 parameters")


def test_a_column_of_labels_is_told_the_right_shape():
    methods = {"mine": {"kind": "fstar", "grouping": {"_target_": "mine.column"}}}
    with pytest.raises(InputError, match=r"shape \(9, 1\), but must have the shape \(9,\)"):
        stsim.run(EXPERIMENT | {"methods": methods})


def test_a_run_with_failures_shows_that_the_other_methods_are_done(cli):
    methods = {"wald": "fstar", "mine": {"kind": "fstar", "grouping": {"_target_": "mine.moody"}}}
    experiment = {key: value for key, value in EXPERIMENT.items() if key != "name"}
    Path("moody.yaml").write_text(json.dumps(experiment | {"methods": methods}))
    assert "wald: 6 done, 0 failed" in cli("run moody.yaml")


def test_excluding_a_cell_is_advised_only_if_another_can_run():
    for periods, is_advised in (([2, 3], False), ([2, 30], True)):
        with pytest.raises(InputError, match="T is 2") as refusal:
            stsim.run(EXPERIMENT | {"methods": ["star"], "grid": {"T": periods}})
        assert ("exclude" in str(refusal.value)) == is_advised
