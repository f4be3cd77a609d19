"""Programs and stores of the released stsim work as they did."""

import importlib.util
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stsim

HERE = Path(__file__).parent
SPEC = importlib.util.spec_from_file_location("observe", HERE / "observe.py")
observe = importlib.util.module_from_spec(SPEC)
SPEC.loader.exec_module(observe)

INTERFACE = observe.read(HERE / "records" / "interface.json")
NUMBERS = observe.read(HERE / "records" / "numbers.json.gz")
LONGER = observe.read(HERE / "stores" / "longer.json.gz")
ROUNDING = {"rtol": 1e-6, "atol": 1e-8}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

pytestmark = pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")


def assert_same_calls(old, new, where):
    """Every call that the old parameters allowed means the same under the new ones."""
    by_name = {name: (kind, default) for name, kind, default in new}
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            continue
        assert name in by_name, f"{where} lost {name}"
        assert default in (None, by_name[name][1]), f"{where} changed the default of {name}"
        if kind in POSITIONAL:
            assert new[position][0] == name, f"{where} moved {name}"
            assert new[position][1] in (kind, "POSITIONAL_OR_KEYWORD"), f"{where} changed {name}"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        is_optional = default is not None or kind.startswith("VAR_")
        assert name in known or is_optional, f"{where} now requires {name}"


def assert_same_members(old, new, where):
    assert not old.keys() - new.keys(), where
    for name, parameters in old.items():
        if parameters is not None:
            assert_same_calls(parameters, new[name], f"{where}.{name}")


def as_released(name, found, recorded):
    """Both releases gave no forecast coverage for four models. Filling it in is an addition."""
    return np.where(np.isnan(recorded), np.nan, found) if name == "forecast_coverage" else found


def assert_same_arrays(old, new, only=None):
    """The new arrays may have more variables and labels. `only` masks the old entries to check."""
    for name, recorded in old.items():
        expected = xr.DataArray(recorded["values"], recorded["labels"])
        found = xr.DataArray(new[name]["values"], new[name]["labels"])
        assert found.dims == expected.dims, name
        found = found.sel(recorded["labels"])
        if only is not None:
            expected = expected.where(only)
            found = found.where(only)
        assert_allclose(as_released(name, found, expected), expected, err_msg=name, **ROUNDING)


def assert_contains(old, new, key=""):
    if not isinstance(old, dict):
        assert new == old, key
        return
    for name, value in old.items():
        assert_contains(value, new[name], f"{key}.{name}")


@pytest.mark.parametrize("package", observe.PACKAGES)
def test_signatures(package):
    new = observe.names(package)
    for name, old in INTERFACE["names"][package].items():
        if "call" in old:
            assert_same_calls(old["call"], new[name]["call"], name)
        if "members" in old:
            assert_same_members(old["members"], new[name]["members"], name)


def test_the_members_of_results():
    new = observe.result_members()
    for name, old in INTERFACE["results"].items():
        assert_same_members(old, new[name], name)


@pytest.mark.parametrize("command", observe.COMMANDS)
def test_flags(command):
    assert set(INTERFACE["flags"][command]) <= set(observe.flags(command))


@pytest.mark.parametrize("name", observe.EXPERIMENTS)
def test_built_in_experiments(folder, name):
    assert_same_arrays(NUMBERS["experiments"][name], observe.experiment(name, folder))


@pytest.mark.parametrize("name", observe.COMPONENTS)
def test_components_keep_their_defaults_and_their_draws(folder, name):
    old = NUMBERS["components"][name]
    new = observe.component(name, folder)
    assert_contains(old["config"], new["config"])
    for key, values in old["data"].items():
        assert_allclose(new["data"][key], values, rtol=1e-9, atol=1e-11)
    assert_same_arrays(old["results"], new["results"])


@pytest.mark.parametrize("model", observe.FIT_FUNCTIONS)
def test_fits_at_their_defaults(model):
    new = observe.fits(model)
    for route, old in NUMBERS["fits"][model].items():
        for key in ("params", "se"):
            assert list(new[route][key]) == list(old[key])
            assert_allclose(list(new[route][key].values()), list(old[key].values()), **ROUNDING)
        assert_allclose(new[route]["forecast"], old["forecast"], **ROUNDING)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("starima", {"ar": [1], "ma": 1, "d": 1, "select": "aic", "robust": True, "skip": 1}),
        ("starima", {"seasonal_ar": 1, "seasonal_ma": 0, "D": 0, "season": 4, "prune": 0.1}),
        ("arima", {"ar": 1, "ma": 0, "d": 0, "select": "aic", "robust": True, "skip": 1}),
        ("arima", {"seasonal_ar": 1, "seasonal_ma": 0, "D": 0, "season": 4, "prune": 0.1}),
        ("var", {"lags": np.int64(2), "intercept": False}),
        ("sparse_var", {"lags": 1, "intercept": True, "l1_ratio": 1, "penalty": 0.1}),
        ("sparse_var", {"candidates": 3, "folds": 2}),
        ("minnesota_var", {"tightness": 1, "cross": 1, "decay": 0, "own_mean": 0, "lags": 2}),
        ("minnesota_var", {"intercept": True, "intercept_sd": 1}),
        ("spatial_var", {"sigma": 1, "tau": 1, "theta": 1, "variance": "ar", "lags": 2}),
        ("spatial_var", {"intercept": True, "intercept_sd": 1}),
    ],
)
def test_options_that_were_taken_as_any_keywords(model, options):
    function = getattr(stsim.models, observe.FIT_FUNCTIONS[model])
    assert function(*observe.example(), **options).forecast(1).shape == (1, 6)


def contents(store):
    return {path: path.read_bytes() for path in Path(store).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "cell"),
    [("paper", {"G": 3, "rho": 0.7}), ("own", {"psi": 0.3}), ("extremes", {"n": 5, "cut": 1})],
)
def test_a_store_of_format_1_opens_reports_and_replays_untouched(cli, name, cell):
    store = shutil.copytree(HERE / "stores" / f"{name}.zarr", f"{name}.zarr")
    before = contents(store)
    opened = stsim.open(store)
    plain = xr.open_zarr(store, consolidated=False)
    assert_same_arrays(observe.arrays(plain), observe.arrays(opened))
    index = int(np.flatnonzero(opened.status.sel(cell) == 1)[-1])
    again = stsim.replay(store, index, **cell)
    for output, stored in again.stored.items():
        assert_allclose(as_released(output, again.values[output], stored), stored, **ROUNDING)
    assert "complete" in cli(f"status {store}")
    cli(f"report {store}")
    assert list(Path("tables").glob(f"{name}_*.csv"))
    assert contents(store) == before


@pytest.mark.parametrize("name", observe.STORES)
def test_extending_a_store_of_format_1_gives_the_released_numbers(folder, name):
    shutil.copytree(HERE / "stores", ".", dirs_exist_ok=True)
    stsim.run(f"{name}.yaml", observe.LONGER, out=".")
    new = observe.arrays(xr.open_zarr(f"{name}.zarr", consolidated=False))
    status = LONGER[name]["status"]
    # Where one method failed, the release dropped the others' results too.
    done = xr.DataArray(status["values"], status["labels"]) == 1
    assert_same_arrays(LONGER[name], new, only=done)
