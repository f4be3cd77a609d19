import ast
import re
import subprocess
import sys
from collections import Counter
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


def nodes(*packages):
    for package in packages or [""]:
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                yield path.relative_to(ROOT).as_posix(), node


def test_no_public_class_name_means_two_things():
    names = Counter(node.name for _, node in nodes() if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1 and name[0] != "_"]


def test_the_upper_layers_know_no_family():
    families = [["stsim", "models", family] for family in stsim.models.FAMILIES]
    for package in ("fitting", "engine", "report", "cli"):
        assert not [name for name in imports(package) if name.split(".")[:3] in families]


def test_no_module_imports_anothers_private_names():
    assert not [
        f"{path}: {alias.name}"
        for path, node in nodes()
        if isinstance(node, ast.ImportFrom) and node.module.startswith("stsim")
        for alias in node.names
        if alias.name.startswith("_") and not alias.name.startswith("__")
    ]


def test_the_upper_layers_read_no_private_member():
    assert not [
        f"{path}: {ast.unparse(node)}"
        for path, node in nodes("fitting", "report", "cli")
        if isinstance(node, ast.Attribute)
        and re.match("_[a-z]", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
