import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import stsim

pytestmark = pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")

RAISES = 'raise ArithmeticError("too large")'


@pytest.mark.slow
def test_ctrl_c_keeps_what_a_slow_method_had_finished(own, cli, monkeypatch):
    monkeypatch.setattr("stsim.engine.running.dispatch._TASK_SECONDS", 0.02)
    monkeypatch.setattr("stsim.engine.running.dispatch._TASK_SECONDS_PER_WORKER", 0.02)
    monkeypatch.setattr("stsim.engine.running.worker._BATCH_SECONDS", 0.01)
    own.edit(
        "    x = sample",
        "    __import__('time').sleep(0.01)\n"
        "    if len(Path('calls.log').read_text().splitlines()) == 40:\n"
        "        raise KeyboardInterrupt\n"
        "    x = sample",
    )
    assert "interrupted" in cli("run own replications=1000", status=1)
    assert (stsim.open(own.path).status == 1).sum() >= 34


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hang", "threshold"),
    [
        ("while True: __import__('time').sleep(1)", 1),
        ("sum(range(10**18))", None),  # no signal can stop this
    ],
)
def test_a_time_limit_fails_one_method_on_one_replication(own, hang, threshold):
    clean = stsim.run("own", [own.picky, "psi=0"], out="clean")
    first = clean.estimate.sel(methods="slope", parameter="first", drop=True)
    threshold = threshold or np.sort(first.values[0])[-2:].mean()
    own.edit(RAISES, hang)
    own.edit("> 1 and", f"> {threshold} and")
    found = stsim.run("own", [own.picky, "psi=0", "time_limit=0.5"])
    xr.testing.assert_equal(
        found.estimate.sel(methods="slope"), clean.estimate.sel(methods="slope")
    )
    errors = found.method_error.sel(methods="picky")
    assert ((errors != "") == (first > threshold)).all()
    assert "TimeLimitExceeded: it took longer than the time_limit of 0.5 s" in errors.values


def test_without_a_limit_what_hangs_is_named(own, monkeypatch):
    monkeypatch.setattr("stsim.engine.running.slow_tasks._OVERDUE_SECONDS", 0.1)
    monkeypatch.setattr("stsim.engine.running.slow_tasks._OVERDUE_TIMES", 0)
    first = stsim.run("own", ["psi=0"], out="clean").estimate.sel(parameter="first")
    expected = f"psi=0.0 method=picky replication={np.argmax(first.values > 1)} has taken"

    def tell(_, outcome, message):
        if message.startswith(expected):
            Path("mended").touch()

    monkeypatch.setattr("stsim._api._Warner.tell", tell)
    wait = "any(Path('mended').exists() or __import__('time').sleep(0.02) for _ in range(500))"
    own.edit(RAISES, wait)
    stsim.run("own", [own.picky, "psi=0"])
    assert Path("mended").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signal masks")
def test_a_time_limit_interrupts_a_method_where_ctrl_c_is_blocked_as_on_local_workers(own):
    own.edit(RAISES, "__import__('time').sleep(100)")
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        found = stsim.run("own", [own.picky, "psi=0", "time_limit=0.2"])
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    assert (found.status == 2).any()
    hung = [call for call in own.calls() if call[0] == "picky" and call[1] > 1]
    assert len(hung) == (found.status == 2).sum()
