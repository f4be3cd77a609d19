"""The steps of the trial on Windows. Usage: python windows.py [STEP...]; by default, all run.

It needs a Python for Windows that has stsim and pytest, with or without Wine. It works in a new
folder whose name has a space and an accent.
"""

import ctypes
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import stsim

ROOT = Path(__file__).parents[2]
STSIM = [sys.executable, "-m", "stsim"]
WORKERS = ["cluster.workers=2", "cluster.wait=900"]
PATIENCE = 1800


def command(*words):
    """What a command that must succeed prints into a pipe."""
    finished = subprocess.run([*STSIM, *words], capture_output=True, encoding="utf-8")
    printed = finished.stdout + finished.stderr
    assert finished.returncode == 0, printed
    return printed


def start(*words):
    """Start a command in a console of its own, with its output in a log."""
    with Path("driver.log").open("wb") as log:
        flags = subprocess.CREATE_NO_WINDOW
        return subprocess.Popen([*STSIM, *words], stdout=log, stderr=log, creationflags=flags)


def log():
    return Path("driver.log").read_text(encoding="utf-8")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, log()
        time.sleep(0.5)


def done(store):
    return int((stsim.open(store).status == 1).sum()) if Path(store).exists() else 0


def study():
    """A part of the README's study on local workers, while its store is read."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    experiment = re.search(r"```yaml\n(.*?)```", readme, re.DOTALL)[1]
    experiment += "report: {tables: {main: {measures: [forecast_rmse]}}}\n"
    Path("experiments/mine.yaml").write_text(experiment, encoding="utf-8")
    narrowed = ["weights.rows=4", "T=100", "replications=20"]
    driver = start("run", "mine", *narrowed, "--out", "my results", *WORKERS)
    store = Path("my results/mine.zarr")
    wait_until(lambda: store.exists() or driver.poll() is not None)
    polls = 0
    while driver.poll() is None:
        with Path("status.log").open("wb") as printed:  # a pipe would fill up
            status = subprocess.Popen([*STSIM, "status", store], stdout=printed)
        while status.poll() is None:
            scan(store)
        assert status.returncode == 0
        polls += b"in progress" in Path("status.log").read_bytes()
    assert driver.returncode == 0, log()
    assert polls, "`stsim status` never saw the run"
    print(f"ok: the README's study ran on two workers, and `stsim status` saw it {polls} time(s)")


def scan(store):
    """Hold each file open for a moment, as a virus scanner does."""
    for file in [file for file in store.rglob("*") if "staged" not in file.name]:
        try:
            with file.open("rb"):
                time.sleep(0.01)
        except OSError:  # a folder, or a file that is being replaced
            continue


def report():
    """The command that the run suggested, as typed into cmd.exe. Then a table's new name."""
    suggested = re.search(r"Next: (.*)", log())[1]
    subprocess.run(f'"{sys.executable}" -m {suggested}', shell=True, check=True)
    tables = Path("my results/tables")
    assert (tables / "mine_main.md").exists()
    assert list(Path("my results/figures").glob("*.png"))
    print(f"ok: cmd.exe took `{suggested}`, which wrote tables and figures")

    experiment = Path("experiments/mine.yaml")
    experiment.write_text(experiment.read_text("utf-8").replace("main:", "Main:"), "utf-8")
    command("report", "my results/mine.zarr")
    assert "mine_Main.md" in [file.name for file in tables.iterdir()]
    print("ok: a table that was renamed from main to Main has its files")


def export():
    """NetCDF under a name that no code page holds, from a store with git's line ends."""
    for file in Path("my results/mine.zarr").rglob("*.json"):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert "étude_δ" in command("export", "my results/mine.zarr", "José/étude_δ.nc")
    exported = xr.load_dataset(Path("José/étude_δ.nc").read_bytes(), engine="netcdf4")
    estimates = stsim.open("my results/mine.zarr").estimate
    np.testing.assert_array_equal(exported.estimate, estimates)
    print("ok: a store with CRLF was exported to a name with accents and Greek, printed as UTF-8")


def interruptions():
    """Ctrl-C and a kill, with a child process on each worker. The run must then go on."""
    for name in ("own.yaml", "own_method.py"):
        shutil.copy(Path(__file__).with_name(name), "experiments")
    store = "results/own.zarr"
    slow = ["replications=150", "methods.own.pause=0.25"]
    for stop in (press_ctrl_c, subprocess.Popen.kill):
        before = done(store)
        driver = start("run", "own", *slow, "time_limit=600", *WORKERS)
        wait_until(lambda d=driver, least=before: d.poll() is not None or done(store) > least)
        children = psutil.Process(driver.pid).children(recursive=True)
        assert len(children) >= 3, log()
        stop(driver)
        assert driver.wait(PATIENCE), log()
        assert not psutil.wait_procs(children, timeout=120)[1], "a process was left behind"
        if stop is press_ctrl_c:
            assert "What was finished is kept" in log(), log()
            assert "Traceback" not in log(), log()
        print(f"ok: {stop.__name__} ended the driver and its {len(children)} processes")
    assert 0 < done(store) < 300
    command("run", "own", *slow, *WORKERS)
    undisturbed = stsim.run("own", ["replications=150", "cluster=serial"], out="undisturbed")
    xr.testing.assert_equal(stsim.open(store), undisturbed)
    print("ok: the run went on, and its arrays equal an undisturbed run's")


def press_ctrl_c(driver):
    """Send Ctrl-C to every process in the driver's console, as the keyboard does."""
    system = ctypes.windll.kernel32
    system.FreeConsole()
    assert system.AttachConsole(driver.pid)
    system.SetConsoleCtrlHandler(None, True)
    assert system.GenerateConsoleCtrlEvent(0, 0)
    driver.wait(PATIENCE)
    system.FreeConsole()
    system.SetConsoleCtrlHandler(None, False)


def tests():
    """The tests of what is released, and those of the platforms."""
    folders = [ROOT / "tests" / name for name in ("released", "platforms")]
    pytest = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    subprocess.run([*pytest, *folders], check=True)
    print("ok: the released tests have passed")


STEPS = {step.__name__: step for step in (study, report, export, interruptions, tests)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="José's trial ", ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        Path("experiments").mkdir()
        for name in sys.argv[1:] or STEPS:
            STEPS[name]()
        os.chdir(ROOT)
    print("The trial has passed.")
