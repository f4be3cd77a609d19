"""A user's code and files on their way from an experiment to a store, and back again."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stsim
from stsim.engine.config.plan import make_plan
from stsim.errors import InputError
from stsim.space import lattice

RELEASED = Path(__file__).parents[1] / "released" / "stores"
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format_1"
SMALL = {
    "name": "small",
    "replications": 3,
    "weights": {"kind": "rook", "rows": 2},
    "process": "star",
    "T": 12,
    "cluster": "serial",
}
OWN = """
import numpy as np
import stsim
from helper import OFFSET


def shifted(sample, table):
    return {"value": float(np.loadtxt(table)) + OFFSET}


def constant(sample):
    return {"value": 1.0}


class Scaled(stsim.Process):
    table: str = "table.txt"

    def simulate(self, weights, noise, streams, periods):
        return noise.draw(streams, periods) * np.loadtxt(self.table)
"""


def values(found):
    return found.estimate.sel(parameter="value").mean("replication").values.tolist()


def plain(sample, k=1.0):
    return {"value": k}


def from_file(sample, table):
    return {"value": float(Path(table).read_text())}


class Level(stsim.Method):
    parameters = ("value",)

    level: float = 5.0

    def analyse(self, sample):
        return stsim.Result({"value": self.level})


class Noise(stsim.Process):
    def simulate(self, weights, noise, streams, periods):
        return noise.draw(streams, periods)


def scaled_by(factor):
    return lambda weights, noise, streams, periods: factor * noise.draw(streams, periods)


@pytest.mark.slow
def test_every_form_of_method_runs_on_workers_that_lack_its_files(folder):
    Path("table.txt").write_text("7")
    step = 3
    methods = {
        "function": plain,
        "settings": {"_target_": plain, "k": np.float64(2)},
        "closure": lambda sample: {"value": step},
        "partial": partial(plain, k=4),
        "class": Level,
        "instance": Level(level=6),
        "file": partial(from_file, table=Path("table.txt")),
        "objects": {"_target_": lambda sample, f, x: {"value": f(x)}, "f": np.sum, "x": np.ones(8)},
    }
    experiment = SMALL | {"methods": methods, "process": Noise, "cluster": {"workers": 1}}
    assert values(stsim.run(experiment)) == [1, 2, 3, 4, 5, 6, 7, 8]
    Path("table.txt").unlink()
    assert stsim.replay("results/small.zarr", 1).matches


def test_listed_objects_and_axes_take_the_objects_names(folder):
    grid = {"process": ["star", Noise], "methods.plain.k": np.array([1, 2]), "T": range(12, 14)}
    design = make_plan(SMALL | {"methods": [plain, Level(), "star"], "grid": grid}).design
    assert [list(axis.points) for axis in design.axes] == [["star", "Noise"], [1, 2], [12, 13]]
    assert design.labels["methods"] == ["plain", "Level", "star"]


def test_a_functions_settings_arrive_as_they_were_given(folder):
    method = {"_target_": lambda sample, f, x: {"value": f(x[0])}, "x": {0: [1, 2, 9]}}
    grid = {"methods.a.f": [np.mean, np.median], "T": pd.Series([12])}
    found = stsim.run(SMALL | {"methods": {"a": method}, "grid": grid})
    assert np.ravel(values(found)).tolist() == [4, 2]


def test_closures_of_one_name_do_not_share_their_data(folder):
    grid = {"process": {"one": scaled_by(1), "ten": scaled_by(10)}}
    methods = {"first": lambda sample: {"value": sample.panel[0, 0]}}
    one, ten = np.ravel(values(stsim.run(SMALL | {"methods": methods, "grid": grid})))
    assert ten == pytest.approx(10 * one)


@pytest.mark.slow
def test_weights_that_are_built_already_may_be_given(folder):
    methods = {"links": lambda sample: {"value": sample.weights.matrix.nnz}}
    for side, links in ((2, 8), (3, 24)):
        experiment = SMALL | {"methods": methods, "weights": lattice(side)}
        assert values(stsim.run(experiment, out=str(side))) == [links]
    settings = make_plan(experiment).design.settings(())
    assert settings["weights"]["kind"].startswith("main.given#")


def test_a_changed_object_is_noticed(folder):
    stsim.run(SMALL | {"methods": {"mine": partial(plain, k=1)}})
    stsim.run(SMALL | {"methods": {"mine": partial(plain, k=1)}})
    with pytest.raises(InputError, match="mine"):
        stsim.run(SMALL | {"methods": {"mine": partial(plain, k=2)}})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "../up"}, "Give it a `name`"),
        ({"grid": {"T": range(10**30)}}, "T has more than 1,000,000 values"),
        ({"T": object()}, "T: this object is no setting"),
        ({"methods": [lambda sample: 1, lambda sample: 2]}, "appears twice"),
        ({"methods": {"a": lambda: 1}}, "function must be a function of the form f(sample"),
    ],
)
def test_a_wrong_mapping_is_bad_input(folder, change, words):
    with pytest.raises(InputError) as caught:
        make_plan(SMALL | {"methods": ["star"]} | change)
    assert words in str(caught.value)


@pytest.fixture
def own(folder):
    """The experiment old/own.yaml, with code, a helper, a data file and weights beside it."""
    Path("old").mkdir()
    Path("old/own.py").write_text(OWN)
    Path("old/helper.py").write_text("OFFSET = 10")
    Path("old/table.txt").write_text("2")
    Path("old/map.csv").write_text("from,to\na,b\nb,a\n")
    Path("old/own.yaml").write_text(
        "replications: 3\ncluster: serial\nweights: {kind: file, path: map.csv}\n"
        "process: own.Scaled\nhorizon: ${methods.star.shrinkage}\n"
        "methods: {a: {_target_: own.shifted, table: table.txt}, b: own.constant, star: }\n"
        "grid:\n  T: [10, 20]\n  noise: [independent, sar]\n"
        "  pair: {none: {methods.star.shrinkage: 0}, all: {methods.star.shrinkage: 1}}\n"
        "exclude: [{T: 10, noise: sar}]\n"
    )


@pytest.mark.slow
def test_a_store_gives_back_an_experiment_that_gives_its_numbers(own, cli):
    first = stsim.run("old/own.yaml")
    assert first.estimate.sel(methods="a", parameter="value").max() == 12
    shutil.rmtree("old")
    cli("new again --like results/own.zarr")
    assert Path("experiments/own.py").read_text() == OWN
    assert "exclude:\n- {T: 10, noise: sar}" in Path("experiments/again.yaml").read_text()
    assert stsim.run("again", ["cluster=serial"]).estimate.equals(first.estimate)


@pytest.mark.slow
def test_a_store_gives_back_objects_as_source(folder, cli):
    experiment = SMALL | {"methods": [partial(plain, k=4), Level(level=6), "star"]}
    first = stsim.run(experiment | {"process": Noise})
    cli("new again --like results/small.zarr")
    assert stsim.run("again", ["cluster=serial"]).estimate.equals(first.estimate)


@pytest.mark.slow
@pytest.mark.parametrize("store", [*sorted(RELEASED.glob("*.zarr")), FORMAT_1 / "kept.zarr"])
def test_a_released_store_gives_back_its_cells(folder, cli, store):
    cli(f"new again --like {store}")
    original = make_plan(store.with_suffix(".yaml"))
    again = make_plan("again")
    assert again.options.seed == original.options.seed
    assert identities(again) == identities(original)


def identities(plan):
    cells = {labels: plan.design.settings(labels) for labels in plan.design.cells}
    return {key: plan.study.parse(cell, plan.inputs).identity() for key, cell in cells.items()}


@pytest.mark.slow
def test_giving_back_runs_no_code_and_hides_no_present_file(folder, cli):
    source = "import pathlib\npathlib.Path('ran').touch()\ndef f(sample): return {'value': 1}"
    Path("mine.py").write_text(source)
    stsim.run(SMALL | {"methods": ["mine.f"]})
    Path("ran").unlink()
    Path("mine.py").write_text("def f(sample): return {'value': 2}")
    cli("new again --like results/small.zarr")
    assert Path("experiments/again/mine.py").read_text() == source
    assert not Path("ran").exists()
    assert values(stsim.run("again", ["cluster=serial"])) == [1]


@pytest.mark.slow
def test_given_back_files_stay_in_the_folder_of_experiments(folder, cli):
    (folder / "table.txt").write_text("7")
    stsim.run(SMALL | {"methods": {"a": {"_target_": from_file, "table": folder / "table.txt"}}})
    (folder / "table.txt").unlink()
    assert "is now files/1/table.txt" in cli("new again --like results/small.zarr")
    assert not (folder / "table.txt").exists()
    assert values(stsim.run("again", ["cluster=serial"])) == [7]
