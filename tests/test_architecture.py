import ast
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import stsim

ROOT = Path(stsim.__file__).parent
LINT = (
    "import sys; from importlinter.cli import lint_imports; "
    "sys.exit(lint_imports(config_filename=sys.argv[1], no_cache=True))"
)


def lint_imports(folder):
    """import-linter's verdict on the stsim in a folder, by the contracts in pyproject.toml."""
    contracts = Path(__file__).parents[1] / "pyproject.toml"
    command = [sys.executable, "-X", "utf8", "-c", LINT, contracts]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


def test_the_imports_keep_their_contracts():
    verdict = lint_imports(ROOT.parent)
    assert verdict.returncode == 0, verdict.stdout


def test_each_contract_can_fail(tmp_path):
    shutil.copytree(ROOT, tmp_path / "stsim", ignore=shutil.ignore_patterns("__pycache__"))
    faults = {
        "space/fault.py": "from stsim import engine",
        "engine/config/fault.py": "from stsim.engine import running",
        "data/first.py": "from . import second",
        "data/second.py": "def late():\n    from . import first",
        "models/fault.py": "import zarr",
        "cli/fault.py": "from stsim.models import star",
    }
    for name, text in faults.items():
        (tmp_path / "stsim" / name).write_text(text)
    found = " ".join(lint_imports(tmp_path).stdout.split())
    assert "Contracts: 0 kept" in found
    assert "stsim.space.fault -> stsim.engine" in found
    assert "stsim.engine.config.fault -> stsim.engine.running" in found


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


@pytest.mark.slow
def test_no_public_class_name_means_two_things():
    names = Counter(node.name for _, node in nodes() if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1 and name[0] != "_"]


@pytest.mark.slow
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
        for path, node in nodes("fitting", "summaries", "report", "cli")
        if isinstance(node, ast.Attribute)
        and re.match("_[a-z]", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
