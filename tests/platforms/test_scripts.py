"""The commands that the README's scripts give on each system. Nothing is installed."""

import os
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture
def script(folder, monkeypatch):
    """Run a script in a copy of the checkout, and give the commands that it would have run."""
    shutil.copytree(SCRIPTS, "scripts")
    Path("pyproject.toml").touch()
    Path(".venv").mkdir()
    commands = []

    def call(command, **_):
        words = [str(word).replace(f"{folder}{os.sep}", "") for word in command]
        commands.append(" ".join(words).replace(os.sep, "/"))
        return int(run.failing in commands[-1])

    def run(line, platform="linux", uv=False):
        commands.clear()
        name, *arguments = line.split()
        with monkeypatch.context() as patch:
            patch.syspath_prepend("scripts")
            patch.setenv("PYTHON", "python")
            patch.setattr(sys, "platform", platform)
            patch.setattr(sys, "argv", [name, *arguments])
            patch.setattr(shutil, "which", lambda name: uv or name != "uv")
            patch.setattr(signal, "signal", lambda *_: None)
            patch.setattr(subprocess, "call", call)
            patch.setattr(os, "execv", lambda _, command: sys.exit(call(command)))
            try:
                runpy.run_path(f"scripts/{name}", run_name="__main__")
                run.status = 0
            except SystemExit as stop:
                run.status = stop.code
            finally:
                sys.modules.pop("install", None)
        return commands

    run.failing = "nothing fails"
    return run


@pytest.mark.parametrize(
    ("platform", "program"), [("linux", ".venv/bin/{}"), ("win32", ".venv/Scripts/{}.exe")]
)
def test_a_run_installs_once_and_again_when_the_requirements_change(script, platform, program):
    python, stsim = program.format("python"), program.format("stsim")
    commands = script("run.py reproduce", platform)
    assert "python -m venv .venv" in commands
    assert f"{python} -m pip install --no-compile --quiet --editable .[cluster]" in commands
    assert commands[-1] == f"{stsim} reproduce"
    assert script("run.py list sar", platform) == [f"{stsim} list sar"]
    Path("pyproject.toml").write_text("# changed")
    commands = script("run.py list", platform, uv=True)
    assert f"uv pip install --python {python} --quiet --editable .[cluster]" in commands


def test_a_failed_installation_is_tried_again(script):
    script.failing = "pip install"
    for _ in range(2):
        assert "pip install" in script("run.py list")[-1]
        assert script.status == 1


def test_an_old_python_is_named(script):
    script.failing = "version_info"
    assert len(script("test.py")) == 1
    assert "needs Python 3.11" in script.status


def test_the_checks_stop_at_the_first_that_fails(script):
    assert script("test.py -x")[-1].endswith("pytest --numprocesses 2 --dist worksteal -x")
    assert script.status == 0
    script.failing = "mypy"
    assert script("test.py")[-1] == ".venv/bin/mypy"
    assert script.status == 1
