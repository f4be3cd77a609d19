"""Time stores of 20,000 small cells, where nearly all the time goes on preparing and storing."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import Table

STUDY = """
import stsim


class Tiny(stsim.Study):
    mean: float = 0
    sd: float = 1

    def outputs(self):
        return {"average": {}}

    def generate(self, streams):
        return {"x": self.mean + self.sd * streams.normal(3)}

    def analyse(self, data):
        return {"average": data["x"].mean(axis=1)}
"""

EXPERIMENTS = {
    "a mean of three draws": """
study: tiny.Tiny
replications: 10
grid: {mean: "range(0,200)", sd: "range(1,101)"}
""",
    "STAR, N = 9, T = 20": """
weights: {kind: rook, rows: 3}
process: {kind: star, phi: 0, psi: 0}
methods: {star: {kind: star}}
T: 20
replications: 10
grid: {process.phi: "range(0,0.4,0.002)", process.psi: "range(0,0.4,0.004)"}
""",
}


def main() -> None:
    table = Table({"study": 22, "run, s": 0, "status, s": 0, "report, s": 0, "files": 0})
    for name, experiment in EXPERIMENTS.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "tiny.py").write_text(STUDY, encoding="utf-8")
            Path(folder, "tiny.yaml").write_text(experiment, encoding="utf-8")
            lines = ("run tiny.yaml", "status results/tiny.zarr", "report results/tiny.zarr")
            times = [f"{_seconds(line, folder):.1f}" for line in lines]
            files = sum(path.is_file() for path in Path(folder, "results", "tiny.zarr").rglob("*"))
        table.row(name, *times, f"{files:,}")


def _seconds(line: str, folder: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "stsim", *line.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started
