"""What a program can see of stsim, as plain data. Run under f823bd1, it records that release."""

import contextlib
import gzip
import importlib.util
import json
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path
from unittest import mock

import cloudpickle
import numpy as np
import pandas as pd
import pydantic
import yaml

import stsim

HERE = Path(__file__).parent


def load(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


first = load(HERE.parent / "observe.py")

COMMANDS = [*first.COMMANDS, "export", "merge"]
GROUPS = ["study", "weights", "process", "regressors", "noise", "method", "cluster"]
WARNINGS = ["ClusterWarning", "ConvergenceWarning", "DataWarning", "ReplicationWarning"]
ERRORS = ["InputError", "EstimationError"]

# The first record has the whole grids of those that are narrowed here.
EXPERIMENTS = {
    "aggregation": ["coefficients=0.45/0.1", "covariance=MOD", "q=4"],
    "bvar_forecast": ["dynamics=neighbours", "T=100"],
    "dynamic_panel": ["N=16", "T=10"],
    "fstar_distance": ["W=BM"],
    "fstar_lattice": ["lattice=3", "G=2", "T=100", "rho=0.7"],
    "fstar_wrong_w": ["lattice=3", "G=2", "rho=0", "W=queen"],
    "grouping_methods": ["lattice=3", "G=2", "T=100", "rho=0"],
    "grouping_robustness": ["design=sar_errors", "T=150"],
    "heteroskedastic_sar": [],
    "lm_tests": [],
    "moran_power": ["dependence=lagged", "r=0.5", "rho=0.3"],
    "panel_spatial_errors": [],
    "simultaneous": ["instruments=strong", "law=t", "T=400"],
    "spatial_models": [],
    "star_estimators": ["T=50", "psi=0.1"],
    "starima": ["T=150"],
}

REGRESSIONS = ["ols", "slx", "sar", "sem", "sarar", "sdm", "sdem"]
STATIC = {"weights": {"kind": "rook", "rows": 5}, "process": "sar", "methods": ["ols"], "T": None}
PANEL = STATIC | {"weights": {"kind": "rook", "rows": 3}, "T": 8}
QUEEN = {"kind": "queen", "rows": 5}
FILES = {
    "x.csv": "site,time,x\n"
    + "".join(f"{s},{t},{(s * s * t + 3 * t) % 7}\n" for s in range(1, 10) for t in range(1, 5)),
    "sources.py": "def trend(rng, weights, periods, slope=0.1):\n"
    "    return slope + rng.random((periods, weights.n))\n",
}


def with_regressors(source, kind="sar"):
    return PANEL | {"process": {"kind": kind, "regressors": source}}


def variants(kinds, **settings):
    return {kind: {"kind": kind} | settings for kind in kinds}


COMPONENTS = {
    **{
        f"weights {kind}": {"weights": kind, "T": 4}
        for kind in ("blocks", "circle", "random", "random_blocks", "torus")
    },
    "weights not standardised": {
        "weights": {"kind": "torus", "rows": 3, "contiguity": "queen", "standardise": False},
        "process": {"kind": "star", "psi": 0.05},
    },
    "process sar": STATIC,
    "process sar with effects": PANEL
    | {
        "process": {
            "kind": "sar",
            "beta": {"price": -0.5, "income": 1},
            "theta": {"price": 0.2},
            "intercept": 1,
            "site_sd": 1,
            "time_sd": 0.5,
            "site_effects": list(range(9)),
            "confounding": 0.5,
            "persistence": 0.3,
        }
    },
    "process with a unit root": {"process": {"kind": "star", "phi": 1, "psi": 0, "burn_in": 0}},
    "regressors random": with_regressors("random"),
    "regressors shaped": with_regressors(
        {"law": "t", "mean": 1, "sd": 2, "spatial": 0.4, "persistence": 0.5}, "dynamic"
    ),
    "regressors by name": PANEL
    | {
        "process": {
            "kind": "sar",
            "beta": {"a": 1, "b": 1, "c": 1},
            "regressors": {
                "a": {"fixed": True, "seed": 2},
                "b": {"constant": True},
                "c": {"law": {"uniform": [0, 10]}},
            },
        }
    },
    "regressors correlated": PANEL
    | {"process": {"kind": "sar", "beta": {"a": 1, "b": 1}, "regressors": {"correlation": 0.5}}},
    "regressors file": with_regressors({"kind": "file", "path": "x.csv"}) | {"T": None},
    "regressors repeated": with_regressors({"kind": "file", "path": "x.csv", "repeat": True}),
    "regressors function": with_regressors({"_target_": "sources.trend"}),
    **{f"noise {kind}": {"noise": kind} for kind in ("factor", "moving_average")},
    "noise of two factors": {"noise": {"kind": "factor", "loadings": [1, [0.1, 0.2, 0.3, 0.4]]}},
    "noise with its own weights": STATIC | {"noise": {"kind": "sar", "weights": QUEEN}},
    "noise by neighbours": STATIC | {"noise": {"variance_by": "neighbours"}},
    "noise by a regressor": STATIC
    | {"noise": {"variance_by": "x", "variance_form": "exponential", "variance_power": 0.5}},
    **{f"law {law}": {"noise": {"kind": "sar", "law": law}} for law in ("lognormal", "uniform")},
    "regressions": STATIC | {"methods": REGRESSIONS, "parameters": ["*"]},
    "regressions with effects": PANEL
    | {"methods": variants(REGRESSIONS, effects="both"), "parameters": ["*"]},
    "regressions with forecasts": PANEL
    | {"methods": variants(REGRESSIONS, effects="site"), "horizon": 2},
    "regressions by moments": STATIC
    | {
        "methods": variants(["sar", "sdm"], estimator="2sls", robust=True)
        | variants(["sem", "sarar", "sdem"], estimator="gmm")
        | {"other": {"kind": "sarar", "error_weights": QUEEN}},
        "T": 4,
    },
    "tests": PANEL | {"methods": ["moran", "space_time_moran", "cd"]},
    "tests with settings": PANEL
    | {
        "methods": [
            {"kind": "moran", "periods": "last", "inference": "analytic"},
            {"kind": "space_time_moran", "lag": 2, "inference": "analytic"},
            {"kind": "cd", "lags": 1, "regressors": False, "local": True},
        ]
    },
}

COMPOSITIONS = yaml.safe_load((HERE / "compositions.yaml").read_text("utf-8"))

# Each store, with the cell that is replayed.
STORES = {
    "own": {"psi": 0.3},
    "notebook": {"T": 30},
    "bootstrap": {"psi": 0.3},
    "paper": {"G": 3, "rho": 0.7},
}
LONGER = ["replications=8"]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, "utf-8")


def regression_data():
    panel, weights = first.example()
    return (
        panel,
        weights,
        {"x": np.cos(np.arange(panel.size) ** 2).reshape(panel.shape) + panel / 4},
    )


def result_members():
    panel, weights, regressors = regression_data()
    results = {
        "fit_regression": stsim.models.fit_regression(panel, weights, regressors),
        "moran_test": stsim.diagnostics.moran_test(panel, weights),
        "cd_test": stsim.diagnostics.cd_test(panel),
        "space_time_acf": stsim.diagnostics.space_time_acf(panel, weights),
        "space_time_portmanteau": stsim.diagnostics.space_time_portmanteau(panel, weights),
    }
    found = first.result_members()
    for name, result in results.items():
        found[name] = dict.fromkeys(key for key in getattr(result, "__dict__", ()) if key[0] != "_")
        found[name] |= first.members(type(result))
    return found


def flags(cli, command):
    return sorted(set(re.findall(r"^ {1,8}(?:-\w, )?(--[a-z-]+)", cli(f"{command} --help"), re.M)))


def page(cli, group, name):
    """What `stsim list NAME` says of one group's member, since several may have that name."""
    text = cli(f"list {name}")
    heading = rf"(?:{'|'.join(GROUPS)}|experiment|its study)\b"
    pages = re.split(rf"^(?={heading})", text, flags=re.M)
    return next((page for page in pages if page.startswith(group)), text)


def defaults(text):
    """The keys on a page of f823bd1, with their defaults, or None for those that have none."""
    lines = re.findall(r"^  ([\w.]+)(?:: (.*?))?  \((.*)", re.sub(r"\n {8}", " ", text), re.M)
    found = {}
    for key, value, facts in lines:
        usual = re.search(r"; default (.*)\)$", facts)
        found[key] = usual[1] if usual else value or None
    return found


def config_keys(cli):
    found = {}
    for group in GROUPS:
        for name in re.findall(r"^  (\w+)", cli(f"list {group}"), re.M):
            found[f"{group} {name}"] = defaults(page(cli, group, name))
    return found | {"experiment bare.yaml": defaults(experiment_page(cli))}


def experiment_page(cli):
    write({"bare.yaml": "study: general"})
    return page(cli, "experiment", "bare.yaml")


def arrays(dataset):
    """Each numeric variable with the labels of its dimensions."""
    return first.arrays(dataset[[name for name in dataset if dataset[name].dtype.kind in "fiu"]])


def outcome(dataset):
    """The settings that all cells share, the coordinates, and the numbers of each cell."""
    return {
        "attrs": {key: dataset.attrs[key] for key in ("config", "seed", "study")},
        "coords": {name: array.values.tolist() for name, array in dataset.coords.items()},
        "arrays": arrays(dataset),
    }


def experiment(name):
    return outcome(stsim.run(name, ["replications=2", "cluster=serial", *EXPERIMENTS[name]]))


def component(name):
    settings = first.BASE | {"replications": 2} | COMPONENTS[name]
    write(FILES | {"one.yaml": json.dumps({k: v for k, v in settings.items() if v is not None})})
    found = outcome(stsim.run("one.yaml"))
    data = stsim.replay("results/one.zarr", 1).data
    return found | {"data": {key: values.tolist() for key, values in data.items()}}


def composition(name):
    case = COMPOSITIONS["cases"][name]
    write(COMPOSITIONS["files"] | case.get("files", {}))
    if "text" in case:
        write({"experiments/case.yaml": case["text"]})
    overrides = ["replications=1", *case.get("overrides", [])]
    if "cluster" not in str(case):
        overrides.append("cluster=serial")
    dataset = stsim.run(case.get("run", "case"), overrides)
    found = outcome(dataset)
    if "description" in case.get("text", ""):
        found["attrs"]["description"] = dataset.attrs["description"]
    return found


def fits(model):
    """A regression at its defaults, through `stsim.fit` and through its own function."""
    panel, weights, regressors = regression_data()
    routes = {
        "fit": stsim.fit(panel, weights, model, regressors=regressors),
        "own": stsim.models.fit_regression(panel, weights, regressors, model),
    }
    return {
        route: {"params": fit.params.to_dict(), "se": fit.se.to_dict()}
        for route, fit in routes.items()
    }


def diagnostics():
    panel, weights = first.example()
    tests = {
        "moran": stsim.diagnostics.moran_test(panel[:2], weights),
        "analytic moran": stsim.diagnostics.moran_test(panel[:2], weights, "analytic"),
        "cd": stsim.diagnostics.cd_test(panel),
        "local cd": stsim.diagnostics.cd_test(panel, weights),
    }
    return {name: [float(test.statistic), float(test.p_value)] for name, test in tests.items()}


def run_store(name, overrides=(), out="."):
    """Run a store's experiment from copies of its files in the current folder."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(HERE / "stores" / name, ".", ignore=ignore, dirs_exist_ok=True)
    if name == "notebook":
        runpy.run_path("notebook.py", {"overrides": overrides, "out": out}, "__main__")
    else:
        stsim.run(f"{name}.yaml", overrides, out)
    return Path(out, f"{name}.zarr")


def unzip(name):
    shutil.unpack_archive(HERE / "stores" / f"{name}.zip", ".")
    return Path(f"{name}.zarr")


def summary(store):
    """Each number with its error and count, under the labels that apply to it."""
    found = {}
    for row in stsim.summarise(store).to_dict("records"):
        numbers = [row.pop(key) for key in ("value", "mcse", "n")]
        labels = [f"{key}={label}" for key, label in sorted(row.items()) if not pd.isna(label)]
        found[", ".join(labels)] = numbers
    return found


def tables(store):
    stsim.write_report(store, out="report")
    return sorted(path.name for path in Path("report/tables").iterdir())


class Pathless:
    """A file for a pickle, in which the folders of installed code become as many underscores."""

    def __init__(self, file):
        self.file = file

    def write(self, data):
        data = bytes(data)
        for package in (pydantic, stsim):
            folder = bytes(Path(package.__file__).parents[1])
            data = data.replace(folder, b"_" * len(folder))
        return self.file.write(data)


@contextlib.contextmanager
def without_paths(experiment):
    """A store notes where its experiment's file was, and a pickle where its functions were."""
    resolve = Path.resolve
    start = cloudpickle.Pickler.__init__

    def keep_relative(path, strict=False):
        return path if str(path) == experiment else resolve(path, strict)

    def start_pathless(pickler, file, *arguments, **options):
        start(pickler, Pathless(file), *arguments, **options)

    with (
        mock.patch.object(Path, "resolve", keep_relative),
        mock.patch.object(cloudpickle.Pickler, "__init__", start_pathless),
    ):
        yield


def record_store(name):
    with without_paths(f"{name}.yaml"):
        store = run_store(name)
    with zipfile.ZipFile(HERE / "stores" / f"{name}.zip", "w") as archive:
        for path in sorted(filter(Path.is_file, store.rglob("*"))):
            entry = zipfile.ZipInfo(path.as_posix())
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    data = stsim.replay(store, 3, **STORES[name]).data
    return {
        "python": list(sys.version_info[:2]),
        "stored": outcome(stsim.open(store)),
        "summary": summary(store),
        "tables": tables(store),
        "data": {key: values.tolist() for key, values in data.items()},
        "longer": arrays(stsim.open(run_store(name, LONGER, "longer"))),
    }


def command_line(line):
    words = [sys.executable, "-m", "stsim", *line.split()]
    return subprocess.run(words, capture_output=True, check=True, encoding="utf-8").stdout


def apart(function, *arguments):
    """Call a function in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return function(*arguments)


def record_interface():
    names = {package: first.names(package) for package in first.PACKAGES}
    documented = re.findall(r"\w+", (HERE.parents[2] / "docs" / "extending.md").read_text("utf-8"))
    for base in ("Method", "Process", "Study"):  # their other members serve the engine
        members = names["stsim"][base]["members"]
        names["stsim"][base]["members"] = {k: v for k, v in members.items() if k in documented}
    interface = {
        "names": names,
        "results": result_members(),
        "flags": {command: flags(command_line, command) for command in COMMANDS},
        "keys": apart(config_keys, command_line),
    }
    text = json.dumps(interface, ensure_ascii=False, separators=(",", ":"))
    text = re.sub(r'(]]|}),"', '\\1,\n"', text)
    (HERE / "records" / "interface.json").write_text(text + "\n", "utf-8")


def record_numbers():
    numbers = {
        "experiments": {name: apart(experiment, name) for name in EXPERIMENTS},
        "components": {name: apart(component, name) for name in COMPONENTS},
        "compositions": {name: apart(composition, name) for name in COMPOSITIONS["cases"]},
        "fits": {model: fits(model) for model in REGRESSIONS},
        "diagnostics": diagnostics(),
        "stores": {name: apart(record_store, name) for name in STORES},
    }
    text = json.dumps(numbers)
    (HERE / "records" / "numbers.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", stsim.errors.ReplicationWarning)
    record_interface()
    record_numbers()
