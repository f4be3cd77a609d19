"""A result belongs to a cell, a method and a replication, and is computed once."""

import errno
import shutil
from collections import Counter
from pathlib import Path

import pytest
import xarray as xr

import stsim
from stsim.errors import ReplicationWarning

pytestmark = pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")

RELEASED = Path(__file__).parents[1] / "released" / "stores"


def counted(own):
    return dict(Counter(name for name, _ in own.calls()))


def test_a_failure_belongs_to_its_method(own, cli):
    alone = stsim.run("own", out="alone")
    printed = cli(f"run own {own.picky}")
    both = stsim.open(own.path)
    xr.testing.assert_equal(
        both.estimate.sel(methods=["slope"], parameter=alone.parameter), alone.estimate
    )
    large = both.estimate.sel(methods="slope", parameter="first", drop=True) > 1
    assert large.any()
    assert (both.method_status.sel(methods="slope") == 1).all()
    assert ((both.method_status.sel(methods="picky") == 2) == large).all()
    assert ((both.status == 2) == large).all()
    assert set(both.error.where(large, "-").values.ravel()) == {"ArithmeticError: too large", "-"}
    assert both.truth.dims == ("psi", "replication", "parameter")
    assert (both.truth.sel(parameter="phi") == both.attrs["config"]["process"]["phi"]).all()

    command = printed.split("See why: stsim ")[1].splitlines()[0]
    assert "method=picky" in command
    assert "the method 'picky' failed, as it did" in cli(command, status=1)
    assert "matches" in cli(command.replace("picky", "slope"))


def test_a_warning_belongs_to_its_method_and_replication(own, cli):
    own.edit('raise ArithmeticError("too large")', '__import__("warnings").warn("large")')
    found = stsim.run("own", [own.picky])
    large = found.estimate.sel(methods="slope", parameter="first", drop=True) > 1
    warned = found.method_warning == "UserWarning: large"
    assert (warned.sel(methods="picky") == large).all()
    assert not warned.sel(methods="slope").any()
    assert "The first warning of 'picky'" in cli(f"status {own.path}")


@pytest.mark.slow
def test_only_what_is_missing_runs(own):
    stsim.run("own")
    assert counted(own) == {"slope1": 24}
    stsim.run("own", [own.picky])
    assert counted(own) == {"picky": 24}
    own.edit("Least squares", "OLS")
    stsim.run("own", [own.picky, "methods.star=star"])
    assert counted(own) == {}
    larger = [own.picky, "methods.star=star", "T=10,20", "replications=15"]
    stsim.run("own", larger)
    assert counted(own) == {"slope1": 36, "picky": 36}
    own.assert_clean(*larger)


def test_a_new_axis_keeps_the_old_value_even_if_it_is_not_asked_for(own):
    before = stsim.run("own")
    found = stsim.run("own", ["T=10,30"])
    assert found["T"].values.tolist() == [10, 20, 30]
    xr.testing.assert_equal(found.sel(T=20, drop=True), before)
    own.calls()
    xr.testing.assert_equal(stsim.run("own"), found)
    assert counted(own) == {}


@pytest.mark.slow
def test_an_axis_over_one_methods_setting_does_not_repeat_the_others(own):
    stsim.run("own", [own.picky])
    own.calls()
    stsim.run("own", [own.picky, "methods.slope.lag=1,2", "replications=14"])
    assert counted(own) == {"slope1": 4, "slope2": 28, "picky": 4}
    own.assert_clean(own.picky, "methods.slope.lag=1,2", "replications=14")


def test_another_stored_parameter_runs_only_the_methods_that_may_have_it(own):
    own.edit(
        "def picky",
        'class Mean(stsim.Method):\n    parameters = ("mean",)\n\n    def analyse(self, sample):\n'
        '        note("mean", sample)\n        return {"mean": 0}\n\n\ndef picky',
    )
    methods = ["methods.star=star", "methods.mean={_target_:mine.Mean}"]
    stsim.run("own", [*methods, "parameters=[mean,phi]"])
    own.calls()
    stsim.run("own", [*methods, "parameters=[mean,phi,psi]"])
    assert "mean" not in counted(own)
    stsim.run("own", [*methods, "parameters=[mean,psi]"])
    assert counted(own) == {}
    own.assert_clean(*methods, "parameters=[mean,phi,psi]")


def test_a_mended_method_is_refused_by_name_and_rerun_alone(own, cli):
    cli(f"run own {own.picky}")
    own.edit('"mean": 1.0 *', '"twice": 2.0 *')
    own.calls()
    assert "--rerun picky" in cli(f"run own {own.picky}", status=2)
    assert "Did you mean 'picky'" in cli(f"run own {own.picky} --rerun pick", status=2)
    assert "24 replications would" in cli(f"run own {own.picky} --rerun picky --dry-run")
    own.calls()
    cli(f"run own {own.picky} --rerun picky")
    assert counted(own) == {"picky": 24}
    own.assert_clean(own.picky)


def test_a_rerun_of_some_cells_leaves_no_stale_result_in_the_others(own, cli):
    cli("run own")
    assert "lag: the store has" in cli("run own psi=0 methods.slope.lag=2", status=2)
    printed = cli("run own psi=0 methods.slope.lag=2 --rerun slope")
    assert "did not ask for them: 12" in printed
    assert stsim.open(own.path).status.sum("replication").values.tolist() == [12, 0]
    assert "partial" in cli(f"status {own.path}")


def test_a_rerun_of_fewer_replications_shows_the_others_as_pending(own, cli):
    cli("run own")
    assert "did not ask for them: 14" in cli("run own replications=5 --rerun slope")
    assert "partial" in cli(f"status {own.path}")


def test_a_method_that_is_left_out_keeps_its_results(own, cli):
    before = stsim.run("own", [own.picky])
    own.edit("def picky", "def gone")
    after = stsim.run("own", ["replications=14"])
    xr.testing.assert_equal(after.sel(replication=before.replication), before)
    assert "complete" in cli(f"status {own.path}")
    assert "'picky' was left out" in cli(f"replay {own.path} psi=0 replication=1")


def test_failures_are_retried_on_their_own_data(own):
    failed = int((stsim.run("own", [own.picky]).status == 2).sum())
    Path("mended").touch()
    own.calls()
    stsim.run("own", [own.picky], retry_failed=True)
    assert counted(own) == {"picky": failed}
    own.assert_clean(own.picky)


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--replace", "--rerun slope"])
def test_a_typo_destroys_nothing(own, cli, flag):
    before = stsim.run("own", [own.picky])
    own.edit("x @ y", "x @ z")
    assert "keeps its old results" in cli(f"run own {own.picky} {flag}", status=1)
    xr.testing.assert_identical(stsim.open(own.path), before)
    own.edit("x @ z", "y @ x")
    own.calls()
    cli(f"run own {own.picky} {flag}")
    assert counted(own) == {"slope1": 24}
    own.assert_clean(own.picky)
    assert [path.name for path in Path("results").iterdir()] == ["own.zarr"]


def test_the_advice_of_a_rerun_holds_after_its_draft_has_become_the_store(own, cli):
    cli(f"run own {own.picky}")
    printed = cli(f"run own {own.picky} --rerun picky")
    command = printed.split("See why: stsim ")[1].splitlines()[0]
    assert "the method 'picky' failed, as it did" in cli(command, status=1)


def test_a_draft_is_not_given_up_silently(own, cli):
    cli("run own")
    own.edit("x @ y", "x @ z")
    cli("run own --rerun slope", status=1)
    own.edit("x @ z", "x @ y")
    assert "is given up" in cli("run own")
    assert "is given up" not in cli("run own")


def test_a_refusal_names_only_the_files_of_the_changed_method(own, cli):
    Path("other.py").write_text("def one(sample):\n    return {'one': 1}\n")
    cli("run own methods.one={_target_:other.one}")
    Path("other.py").write_text("def one(sample):\n    return {'one': 2}\n")
    own.edit("x @ y", "y @ x")
    printed = cli("run own methods.one={_target_:other.one}", status=2)
    assert "'one' has other code or data (other.py: the file" in printed
    assert "'slope' has other code or data (mine.py: the file" in printed


@pytest.mark.slow
def test_the_truth_of_a_method_follows_its_mended_weights(own):
    code = "import stsim\n\n\ndef ring():\n    return stsim.space.lattice(2).matrix / 2\n"
    Path("maps.py").write_text(code)
    star = ["methods.star={kind:star,weights:{_target_:maps.ring,standardise:false}}"]
    before = stsim.run("own", star).method_truth
    Path("maps.py").write_text(code.replace("/ 2", "/ 4"))
    after = stsim.run("own", star, rerun="star").method_truth
    assert not after.equals(before)
    own.assert_clean(*star)


@pytest.mark.parametrize("fault", ["MemoryError()", f"OSError({errno.ENOSPC}, 'No space')"])
def test_a_passing_fault_leaves_a_replication_pending(own, cli, fault):
    own.edit('ArithmeticError("too large")', fault)
    assert "still pending" in cli(f"run own {own.picky}", status=1)
    statuses = stsim.open(own.path).method_status
    assert not (statuses == 2).any()
    Path("mended").touch()
    own.calls()
    cli(f"run own {own.picky}")
    assert counted(own) == {"picky": int((statuses == 0).sum())}


@pytest.mark.slow
def test_names_that_come_late_find_room_in_an_order_that_ignores_the_batches(own):
    own.edit('"first": sample.panel[0, 0]}, {', 'f"b{int(9 + x[0])}": 1}, {')
    for count in (1, 2, 5, 30):
        found = stsim.run("own", [f"replications={count}"])
    assert counted(own) == {"slope1": 60}
    assert (found.estimate.count("parameter") == 2).all()
    assert found.sizes["parameter"] > 3
    own.assert_clean("replications=30")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:All-NaN slice")
@pytest.mark.parametrize("read_at_once", [2**26, 0])
def test_the_dataset_works_with_xarrays_own_methods(own, monkeypatch, read_at_once):
    monkeypatch.setattr("stsim.engine.store.dataset._READ_AT_ONCE", read_at_once)
    found = stsim.run("own", [own.picky])
    assert found.where(found.status == 1).estimate.count() < found.estimate.count()
    assert found.reindex(methods=["picky", "other"]).estimate[:, :, 1].isnull().all()
    medians = found.quantile([0.1, 0.5], "replication").sel(quantile=0.5, drop=True)
    xr.testing.assert_allclose(medians.estimate, found.median("replication").estimate)
    assert "ArithmeticError: too large!" in (found.error + "!").values
    found.drop_attrs().to_netcdf("own.nc")
    xr.testing.assert_equal(xr.load_dataset("own.nc"), found)
    found.estimate.mean("replication").sel(parameter="first").plot()
    found.estimate.mean("replication").sel(parameter="first").plot.line(x="psi", hue="methods")


def test_migration_gives_the_other_methods_what_a_failure_had_cost_them(folder):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    before = stsim.open("own.zarr")
    code = Path("own_code.py")
    code.write_text(code.read_text() + "\n\ndef extra(sample):\n    return {'one': 1}\n")
    with pytest.warns(ReplicationWarning, match="'own'"):
        after = stsim.run("own.yaml", out=".")
    assert after.attrs["runs"][-1]["computed"] == (before.status == 2).sum()
    xr.testing.assert_equal(after.status, before.status)
    clean = stsim.run("own.yaml", out="clean")  # whose sample.rng() has other seeds
    has_coverage = after.forecast_coverage.notnull()  # the release gave none for star
    assert has_coverage.any()
    clean["forecast_coverage"] = clean.forecast_coverage.where(has_coverage)
    xr.testing.assert_allclose(*(x.drop_sel(quantity="luck") for x in (after, clean)))


def test_migration_gives_their_truths_to_the_methods_that_the_run_leaves_out(folder):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    found = stsim.run("own.yaml", ["methods=[fstar]"], out=".")
    truths = found.method_truth.sel(methods=["star", "own"], parameter="phi")
    assert (truths.max("replication") == 0.4).all()


def test_format_1_notices_changed_code(cli):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    code = Path("own_code.py")
    code.write_text(code.read_text().replace("phi = x @ y", "phi = 2 * x @ y"))
    assert "--rerun own" in cli("run own.yaml --out .", status=2)
    assert stsim.open("own.zarr").attrs["stsim_format"] == 1
