"""Programs, experiment files and stores of commit f823bd1 work as they did."""

import importlib.util
import re
import sys
from pathlib import Path

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stsim

HERE = Path(__file__).parent
SPEC = importlib.util.spec_from_file_location("observe_f823bd1", HERE / "observe.py")
observe = importlib.util.module_from_spec(SPEC)
SPEC.loader.exec_module(observe)
checks = observe.load(HERE.parent / "test_released.py")

INTERFACE = observe.first.read(HERE / "records" / "interface.json")
NUMBERS = observe.first.read(HERE / "records" / "numbers.json.gz")
ROUNDING = {"rtol": 1e-5, "atol": 1e-7}

pytestmark = pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")


def assert_same_arrays(old, new):
    """The new arrays may have more variables and labels."""
    for name, recorded in old.items():
        found = xr.DataArray(new[name]["values"], new[name]["labels"])
        assert found.dims == tuple(recorded["labels"]), name
        found = checks.as_released(name, found.sel(recorded["labels"]), recorded["values"])
        assert_allclose(found, recorded["values"], err_msg=name, **ROUNDING)


def assert_same_outcome(old, new):
    checks.assert_contains(old["attrs"], new["attrs"])
    for name, labels in old["coords"].items():
        assert set(labels) <= set(new["coords"][name]), name
    assert_same_arrays(old["arrays"], new["arrays"])


def assert_same_data(old, new):
    for key, values in old.items():
        assert_allclose(new[key], values, rtol=1e-9, atol=1e-11, err_msg=key)


@pytest.mark.parametrize("package", INTERFACE["names"])
def test_signatures(package):
    new = observe.first.names(package)
    for name, old in INTERFACE["names"][package].items():
        if "call" in old:
            checks.assert_same_calls(old["call"], new[name]["call"], name)
        if "members" in old:
            checks.assert_same_members(old["members"], new[name]["members"], name)


def test_the_members_of_results():
    new = observe.result_members()
    for name, old in INTERFACE["results"].items():
        checks.assert_same_members(old, new[name], name)


def test_errors_and_warnings():
    assert issubclass(stsim.InputError, ValueError)
    for name in observe.ERRORS:
        assert issubclass(getattr(stsim.errors, name), stsim.errors.StsimError)
    for name in observe.WARNINGS:
        assert issubclass(getattr(stsim.errors, name), stsim.errors.StsimWarning)


def test_flags(cli):
    for command, old in INTERFACE["flags"].items():
        assert set(old) <= set(observe.flags(cli, command)), command


@pytest.mark.parametrize("group", [*observe.GROUPS, "experiment"])
def test_config_keys_and_their_defaults(cli, group):
    for title, old in INTERFACE["keys"].items():
        if title.split()[0] != group:
            continue
        is_experiment = group == "experiment"
        text = observe.experiment_page(cli) if is_experiment else observe.page(cli, *title.split())
        for key, default in old.items():
            pattern = rf"^\W*{re.escape(key)}(?![\w.])"
            if default is not None:
                value = r"\s+".join(map(re.escape, default.split()))
                pattern += rf"[\s:=|]+(\{{kind: )?{value}(?![\w.])"
            assert re.search(pattern, text, re.M), f"{title} lost {key}, or its default {default}"


def test_every_built_in_experiment_of_the_release_is_recorded():
    narrowed = {name for name, overrides in observe.EXPERIMENTS.items() if overrides}
    assert len(NUMBERS["experiments"]) == 16
    assert narrowed <= checks.NUMBERS["experiments"].keys()


@pytest.mark.parametrize("name", NUMBERS["experiments"])
def test_built_in_experiments(folder, name):
    assert_same_outcome(NUMBERS["experiments"][name], observe.experiment(name))


@pytest.mark.parametrize("name", NUMBERS["components"])
def test_components_keep_their_defaults_and_their_draws(folder, name):
    old = NUMBERS["components"][name]
    new = observe.component(name)
    assert_same_data(old["data"], new["data"])
    assert_same_outcome(old, new)


@pytest.mark.parametrize("model", NUMBERS["fits"])
def test_fits_at_their_defaults(model):
    new = observe.fits(model)
    for route, old in NUMBERS["fits"][model].items():
        for key, values in old.items():
            found = [new[route][key][name] for name in values]
            assert_allclose(found, list(values.values()), **ROUNDING)


def test_diagnostics():
    new = observe.diagnostics()
    for name, old in NUMBERS["diagnostics"].items():
        assert_allclose(new[name], old, err_msg=name, **ROUNDING)


@pytest.mark.parametrize("name", NUMBERS["compositions"])
def test_experiment_files_give_the_same_cells(folder, name):
    """The settings of a cell seed its panel, so its numbers show those that it does not share."""
    old = NUMBERS["compositions"][name]
    new = observe.composition(name)
    assert list(new["attrs"]["config"]["grid"]) == list(old["attrs"]["config"]["grid"])
    assert new["coords"].get("methods") == old["coords"].get("methods")
    assert_same_outcome(old, new)


def require_its_python(name):
    major, minor = NUMBERS["stores"][name]["python"]
    if name == "notebook" and sys.version_info[:2] != (major, minor):
        pytest.skip(f"the store holds pickled code, which runs only on Python {major}.{minor}")


@pytest.mark.parametrize("name", observe.STORES)
def test_a_store_opens_and_summarises_untouched(cli, name):
    old = NUMBERS["stores"][name]
    store = observe.unzip(name)
    before = checks.contents(store)
    plain = xr.open_zarr(store, consolidated=False)
    assert plain.attrs["stsim_format"] == 2
    for dataset in (plain, stsim.open(store), stsim.open(HERE / "stores" / f"{name}.zip")):
        assert_same_outcome(old["stored"], observe.outcome(dataset))
    summary = observe.summary(store)
    for labels, numbers in old["summary"].items():
        assert_allclose(summary[labels], numbers, err_msg=labels, **ROUNDING)
    assert "complete" in cli(f"status {store}")
    cli(f"export {store} long.csv")
    assert checks.contents(store) == before


@pytest.mark.parametrize("name", ["own", "paper"])
def test_a_store_gives_its_tables(folder, name):
    assert set(NUMBERS["stores"][name]["tables"]) <= set(observe.tables(observe.unzip(name)))


@pytest.mark.parametrize("name", observe.STORES)
def test_a_store_replays_without_its_files(folder, name):
    require_its_python(name)
    again = stsim.replay(observe.unzip(name), 3, **observe.STORES[name])
    assert_same_data(NUMBERS["stores"][name]["data"], again.data)
    assert again.stored
    assert not again.skipped
    assert again.errors.keys() == again.stored_errors.keys()
    for output, stored in again.stored.items():
        found = checks.as_released(output, again.values[output], stored)
        assert_allclose(found, stored, err_msg=output, **ROUNDING)


@pytest.mark.parametrize("name", observe.STORES)
def test_extending_a_store_gives_the_released_numbers(folder, name):
    require_its_python(name)
    observe.unzip(name)
    store = observe.run_store(name, observe.LONGER)
    extended = xr.open_zarr(store, consolidated=False)
    assert len(extended.attrs["runs"]) == 2
    assert_same_arrays(NUMBERS["stores"][name]["longer"], observe.arrays(extended))
