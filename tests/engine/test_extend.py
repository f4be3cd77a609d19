import sys
from pathlib import Path

import pytest
import xarray as xr

import stsim
from stsim.engine.config.plan import make_plan
from stsim.engine.running.driver import execute
from stsim.engine.running.outcome import Observer
from stsim.engine.running.request import Request
from stsim.errors import StsimError

pytestmark = pytest.mark.usefixtures("toy")


@pytest.mark.slow
def test_500_replications_extend_to_1000():
    cell = ["lattice=3", "T=100", "G=2", "cluster=serial"]
    stsim.run("fstar_lattice", [*cell, "replications=500"])
    extended = stsim.run("fstar_lattice", cell)
    xr.testing.assert_equal(extended, stsim.run("fstar_lattice", cell, out="fresh"))
    assert [run["computed"] for run in extended.attrs["runs"]] == [1000, 1000]


@pytest.mark.slow
@pytest.mark.parametrize("asked", ["scale=1,1.5,2", "scale=1.5"])
def test_an_axis_takes_a_new_value(asked):
    stsim.run("toy")
    extended = stsim.run("toy", [asked])
    xr.testing.assert_equal(extended, stsim.run("toy", ["scale=1,1.5,2"], out="fresh"))
    assert extended.attrs["runs"][-1]["computed"] == 40


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")
def test_failures_and_wider_outputs_survive_an_extension():
    stsim.run("toy", ["grid.width=1", "fail_below=-1"])
    both = ["grid.width=1,3", "fail_below=-1"]
    xr.testing.assert_equal(stsim.run("toy", both), stsim.run("toy", both, out="fresh"))


def test_cells_that_nobody_asked_for_do_not_make_a_store_partial(cli):
    stsim.run("toy", ["scale=1", "grid.width=1"])
    found = stsim.run("toy", ["scale=2", "grid.width=2"])
    assert found.x.count("replication").values.tolist() == [[40, 0], [0, 40]]
    assert "complete" in cli("status results/toy.zarr")


def test_asking_for_less_deletes_nothing_and_starts_no_cluster(cli):
    before = stsim.run("toy").load()
    unusable = "cluster=slurm cluster.options={no_such_argument:1} cluster.host=127.0.0.1"
    assert "nothing left" in cli(f"run toy replications=5 scale=2 {unusable}")
    xr.testing.assert_equal(stsim.open("results/toy.zarr"), before)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("seed=3", "seed: the store has 0, and this run has 3"),
        ("width=3", "width: the store has 2, and this run has 3"),
        ("width=3 scale=7", "width: the store has 2, and this run has 3"),
        (
            "grid.kind={a:{width:3,pause:0},b:{width:4,pause:0}}",
            "only one of them has the axis kind",
        ),
    ],
)
def test_a_contradiction_is_refused_unless_the_store_is_replaced(cli, override, words):
    before = stsim.run("toy").load()
    printed = cli(f"run toy {override}", status=2)
    assert all(text in printed for text in (words, "--out", "--replace"))
    xr.testing.assert_identical(stsim.open("results/toy.zarr"), before)
    cli(f"run toy {override} --replace")
    xr.testing.assert_equal(
        stsim.open("results/toy.zarr"), stsim.run("toy", override.split(), "new")
    )


def test_changed_code_is_another_design_but_a_new_comment_is_not(cli):
    cli("run toy")
    code = Path("toy.py")
    code.write_text(code.read_text() + "# a remark\n")
    assert "nothing left" in cli("run toy")
    code.write_text(code.read_text().replace("x > 50", "x > 5"))
    assert "toy.py: the file has changed" in cli("run toy", status=2)


def test_a_store_keeps_its_weights_and_notices_when_they_change(cli):
    edges = Path("experiments/w.csv")
    edges.write_text("from,to\n01,02\n02,01\n02,NA\nNA,02\n")
    run = (
        "run star_estimators weights=file weights.path=experiments/w.csv replications=3 "
        "cluster=serial"
    )
    cli(run)
    edges.write_text("from;to\nNA;02\n02;NA\n01;02\n02;01\n")
    assert "nothing left" in cli(run)
    edges.write_text("from,to\n01,NA\nNA,01\n02,NA\nNA,02\n")
    assert "w.csv: the file has changed" in cli(run, status=2)
    edges.unlink()
    again = stsim.replay("results/star_estimators.zarr", 1, T=50, psi=0)
    assert again.matches
    assert again.sites == ("01", "02", "NA")


def test_a_folder_that_is_no_store_is_never_replaced(cli):
    Path("results/toy.zarr").mkdir(parents=True)
    Path("results/toy.zarr/thesis.tex").touch()
    for flag in ("", "--replace"):
        assert "not a store" in cli(f"run toy {flag}", status=2)
    assert Path("results/toy.zarr/thesis.tex").exists()


@pytest.mark.slow
def test_a_second_driver_is_turned_away_and_status_works_meanwhile(cli):
    seen = []

    class Rival(Observer):
        def started(self, outcome):
            seen.extend([cli("run toy", status=2), cli("status results/toy.zarr")])

    execute([make_plan("toy")], "results", Rival(), Request())
    assert "another run is writing" in seen[0]
    assert "a run is in progress" in seen[1]


def test_a_dry_run_counts_what_is_missing_and_writes_nothing(cli):
    assert "80 replications would take" in cli("run toy --dry-run")
    assert not Path("results").exists()
    cli("run toy replications=30")
    assert "20 replications would take" in cli("run toy --dry-run")


def test_an_open_dataset_never_reads_another_cell(monkeypatch):
    small = stsim.run("toy")
    monkeypatch.setattr("stsim.engine.store.dataset._READ_AT_ONCE", 0)
    large = stsim.open("results/toy.zarr")
    grown = stsim.run("toy", ["scale=0.5,1,2"])
    xr.testing.assert_equal(small, grown.sel(scale=[1, 2]))
    with pytest.raises(StsimError, match="Open it again"):
        large.x.load()


@pytest.mark.skipif(sys.platform == "win32", reason="only administrators can make links")
def test_a_link_to_a_store_is_followed():
    stsim.run("toy", out="scratch")
    Path("results").mkdir()
    Path("results/toy.zarr").symlink_to(Path("scratch/toy.zarr").absolute())
    stsim.run("toy", ["replications=50"])
    assert stsim.open("scratch/toy.zarr").sizes["replication"] == 50
    assert Path("results/toy.zarr").is_symlink()


def test_an_interrupted_request_can_be_taken_back(cli):
    class Interrupt(Observer):
        def advanced(self, outcome):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        execute([make_plan("toy", ["replications=5000"])], "results", Interrupt(), Request())
    assert "replications=5000" in cli("status results/toy.zarr")
    cli("run toy")
    assert "complete" in cli("status results/toy.zarr")


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--replace", ""])
def test_an_interrupted_replacement_keeps_the_old_results_and_goes_on(cli, monkeypatch, flag):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = stsim.run("toy")
    with monkeypatch.context() as patch:
        patch.setattr("stsim.cli.progress.ProgressDisplay.advanced", interrupt)
        assert "old results stay" in cli("run toy seed=1 --replace", status=1)
    xr.testing.assert_identical(stsim.open("results/toy.zarr"), before)
    assert "ran 79 replications" in cli(f"run toy seed=1 {flag}")
    xr.testing.assert_equal(stsim.open("results/toy.zarr"), stsim.run("toy", ["seed=1"], "new"))
