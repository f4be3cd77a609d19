"""What a program can see of stsim, as plain data. Run under a release, it records that release."""

import dataclasses
import gzip
import importlib
import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import stsim
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import lattice

HERE = Path(__file__).parent
PACKAGES = [
    "stsim",
    "stsim.data",
    "stsim.diagnostics",
    "stsim.models",
    "stsim.processes",
    "stsim.space",
]
COMMANDS = [
    "list",
    "run",
    "reproduce",
    "report",
    "status",
    "replay",
    "new",
    "example",
    "fit",
    "calibrate",
]
EXPERIMENTS = [
    "aggregation",
    "bvar_forecast",
    "dynamic_panel",
    "fstar_distance",
    "fstar_lattice",
    "fstar_wrong_w",
    "grouping_methods",
    "grouping_robustness",
    "moran_power",
    "simultaneous",
    "star_estimators",
    "starima",
]
FIT_FUNCTIONS = {
    "star": "fit_star",
    "ustar": "fit_ustar",
    "fstar": "fit_fstar",
    "starima": "fit_starima",
    "arima": "fit_arima_by_site",
    "var": "fit_var",
    "sparse_var": "fit_sparse_var",
    "minnesota_var": "fit_minnesota_var",
    "spatial_var": "fit_spatial_var",
    "simultaneous": "fit_simultaneous",
    "dynamic": "fit_dynamic",
}
STORES = ["paper", "own", "extremes"]
LONGER = ["replications=20"]

BASE = {
    "replications": 1,
    "cluster": "serial",
    "weights": {"kind": "rook", "rows": 2},
    "process": "star",
    "methods": ["star"],
    "T": 8,
}
IDENTITY = np.eye(4).tolist()
COMPONENTS = {
    **{
        f"weights {kind}": {"weights": kind}
        for kind in ("rook", "queen", "bishop", "scatter", "road")
    },
    "weights file": {"weights": {"kind": "file", "path": "ring.csv"}},
    **{
        f"process {kind}": {"process": kind}
        for kind in ("star", "ustar", "fstar", "starima", "simultaneous", "dynamic")
    },
    "process var": {"process": {"kind": "var", "matrices": [(np.eye(4) / 2).tolist()]}},
    "process with burn_in": {"process": {"kind": "star", "burn_in": 7}},
    "process with regressors": {
        "process": {
            "kind": "dynamic",
            "beta": {"price": -0.5, "income": 1},
            "theta_lag": {"price": 0.2},
            "regressor_sd": {"price": 3},
            "site_sd": 1,
            "time_sd": 0.5,
            "confounding": 0.5,
        }
    },
    **{
        f"noise {kind}": {"noise": kind}
        for kind in ("independent", "sar", "spatial_lag", "equicorrelated")
    },
    "noise covariance": {"noise": {"kind": "covariance", "matrix": IDENTITY}},
    **{f"law {law}": {"noise": {"kind": "sar", "law": law}} for law in ("t", "skewed")},
    **{
        f"method {kind}": {"methods": [kind], "T": 60, "horizon": 2, "parameters": ["*"]}
        for kind in FIT_FUNCTIONS
    },
}


def parameters(function):
    """Each parameter's name, kind and default; the default is None where there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """The public members that stsim gives a class, with the parameters of its methods."""
    found = {}
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith("stsim"):
            continue
        if dataclasses.is_dataclass(base):
            found |= dict.fromkeys(field.name for field in dataclasses.fields(base))
        found |= dict.fromkeys(getattr(base, "model_fields", ()))
        for name in vars(base):
            if name.startswith(("_", "model_")):
                continue
            value = getattr(kind, name, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            found[name] = parameters(value) if is_method else None
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def names(package):
    module = importlib.import_module(package)
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isfunction(value):
            found[name] = {"call": parameters(value)}
        elif inspect.isclass(value):
            found[name] = {"members": members(value)}
            is_built_by_users = not (inspect.isabstract(value) or issubclass(value, Exception))
            if is_built_by_users and not hasattr(value, "model_fields"):
                found[name]["call"] = parameters(value)
    return found


def example():
    weights = lattice(2, 3).row_standardised()
    process = LinearProcess(star_dynamics(weights, 0.5, 0.3), Noise.independent(6))
    return process.simulate(Streams(1), 80)[0] + 2, weights


def result_members():
    panel, weights = example()
    models = importlib.import_module("stsim.models")
    results = {name: getattr(models, name)(panel, weights) for name in FIT_FUNCTIONS.values()}
    results["fit"] = stsim.fit(panel, weights, "fstar")
    results["compare"] = stsim.compare({"rook": results["fit"]})
    results["likelihood_groups"] = models.likelihood_groups(panel, weights)
    results["replay"] = stsim.replay(HERE / "stores" / "paper.zarr", 0, G=2, rho=0)
    found = {}
    for name, result in results.items():
        found[name] = dict.fromkeys(key for key in vars(result) if not key.startswith("_"))
        found[name] |= members(type(result))
    return found


def flags(command):
    line = [sys.executable, "-m", "stsim", command, "--help"]
    text = subprocess.run(line, capture_output=True, check=True, encoding="utf-8").stdout
    return sorted(set(re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE)))


def arrays(dataset):
    """Each numeric variable with the labels of its dimensions."""
    return {
        name: {
            "labels": {dim: array[dim].values.tolist() for dim in array.dims},
            "values": array.values.tolist(),
        }
        for name, array in dataset.data_vars.items()
        if name != "error"
    }


def experiment(name, folder):
    return arrays(stsim.run(name, ["replications=2", "cluster=serial"], out=folder))


def component(name, folder):
    """The resolved settings, the data and the results of one replication."""
    (folder / "ring.csv").write_text("from,to\na,b\nb,a\nb,c\nc,b\nc,a\na,c\n")
    (folder / "one.yaml").write_text(json.dumps(BASE | COMPONENTS[name]))
    dataset = stsim.run(folder / "one.yaml", out=folder, replace=True)
    data = stsim.replay(folder / "one.zarr", 0).data
    results = arrays(dataset.drop_vars("truth"))  # some released truths were wrong
    return {
        "config": dataset.attrs["config"],
        "data": {key: values.tolist() for key, values in data.items()},
        "results": results,
    }


def fits(model):
    """A model at its defaults, through `stsim.fit` and through its own function."""
    panel, weights = example()
    function = getattr(importlib.import_module("stsim.models"), FIT_FUNCTIONS[model])
    found = {}
    for route, fit in (
        ("fit", stsim.fit(panel, weights, model)),
        ("own", function(panel, weights)),
    ):
        found[route] = {
            "params": fit.params.to_dict(),
            "se": fit.se.to_dict(),
            "forecast": np.asarray(fit.forecast(3)).tolist(),
        }
    return found


def read(path):
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rt", encoding="utf-8") as file:
        return json.load(file)


def record(folder):
    stores = HERE / "stores"
    longer = {}
    for name in STORES:
        stsim.run(stores / f"{name}.yaml", out=stores)
        longer[name] = arrays(stsim.run(stores / f"{name}.yaml", LONGER, out=folder))
    interface = {
        "names": {package: names(package) for package in PACKAGES},
        "results": result_members(),
        "flags": {command: flags(command) for command in COMMANDS},
    }
    numbers = {
        "experiments": {name: experiment(name, folder) for name in EXPERIMENTS},
        "components": {name: component(name, folder) for name in COMPONENTS},
        "fits": {model: fits(model) for model in FIT_FUNCTIONS},
    }
    text = json.dumps(interface, ensure_ascii=False, separators=(",", ":"))
    (HERE / "records" / "interface.json").write_text(text.replace(']],"', ']],\n"') + "\n", "utf-8")
    for path, content in (("records/numbers", numbers), ("stores/longer", longer)):
        (HERE / f"{path}.json.gz").write_bytes(gzip.compress(json.dumps(content).encode(), mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(scratch))
