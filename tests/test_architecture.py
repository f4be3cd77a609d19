import ast
import subprocess
import sys
from pathlib import Path

import stsim

LAYERS = [
    "space",
    "processes",
    "diagnostics",
    "models",
    "data",
    "studies",
    "fitting",
    "engine",
    "report",
    "cli",
]
ROOT = Path(stsim.__file__).parent


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


def test_imports_run_downward():
    for depth, package in enumerate(LAYERS):
        assert not [
            name
            for name in imports(package)
            if name.split(".")[:2] in [["stsim", above] for above in LAYERS[depth + 1 :]]
        ]


def test_the_statistics_know_nothing_of_the_engines_libraries():
    found = {name.split(".")[0] for package in LAYERS[:4] for name in imports(package)}
    assert not found & {"dask", "distributed", "hydra", "omegaconf", "xarray", "zarr"}


def test_the_command_line_is_parsed_without_numpy():
    code = (
        "import sys, stsim.cli; stsim.cli.parse_arguments(['list']); sys.exit('numpy' in "
        "sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_public_name_resolves():
    assert all(callable(getattr(stsim, name)) for name in stsim.__all__)
