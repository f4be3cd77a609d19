from pathlib import Path

import pytest
import xarray as xr

import stsim

METHODS = '''
import sys
from pathlib import Path

import stsim


def note(name, sample):
    frame = sys._getframe()
    while frame and frame.f_globals.get("__name__") != "stsim.engine.running.behaviour":
        frame = frame.f_back
    with Path("checks.log" if frame else "calls.log").open("a") as log:
        print(name, sample.panel[0, 0], file=log)


def slope(sample, lag=1):
    """Least squares on the own lag."""
    note(f"slope{lag}", sample)
    x = sample.panel[:-lag].ravel()
    y = sample.panel[lag:].ravel()
    return stsim.Result({"phi": x @ y / (x @ x), "first": sample.panel[0, 0]}, {"phi": 0.1})


def picky(sample):
    note("picky", sample)
    if sample.panel[0, 0] > 1 and not Path("mended").exists():
        raise ArithmeticError("too large")
    return {"first": sample.panel[0, 0], "mean": 1.0 * sample.panel.mean()}
'''

EXPERIMENT = """
replications: 12
weights: {kind: rook, rows: 2}
process: star
T: 20
methods:
  slope: {_target_: mine.slope}
grid: {process.psi: [0, 0.3]}
cluster: serial
"""


class OwnStudy:
    """The experiment `own`, whose methods write down each call."""

    path = "results/own.zarr"
    picky = "methods.picky={_target_:mine.picky}"

    def calls(self, log=Path("calls.log")):
        """The calls since this was last asked, as the method and the panel's first value."""
        lines = log.read_text().splitlines() if log.exists() else []
        log.unlink(missing_ok=True)
        return [(line.split()[0], float(line.split()[1])) for line in lines]

    def checks(self):
        """The methods of those calls that only checked a stored result."""
        return sorted(name for name, _ in self.calls(Path("checks.log")))

    def edit(self, old, new):
        code = Path("mine.py")
        assert old in code.read_text()
        code.write_text(code.read_text().replace(old, new))

    def assert_clean(self, *overrides, path=path):
        """The store has the arrays of one undisturbed run, also for plain xarray."""
        clean = stsim.run("own", overrides, out="clean", replace=True)
        self.calls()
        xr.testing.assert_equal(stsim.open(path), clean)
        plain = xr.open_zarr(path, consolidated=False, chunks=None)
        assert set(plain.variables) == set(clean.variables)
        for name, expected in clean.variables.items():
            found = plain[name].variable
            assert found.copy(data=found.values.astype(expected.dtype)).equals(expected), name


@pytest.fixture
def own(folder):
    Path("mine.py").write_text(METHODS)
    Path("experiments").mkdir(exist_ok=True)
    Path("experiments/own.yaml").write_text(EXPERIMENT)
    return OwnStudy()
