"""Time a store of 20,000 small cells, where nearly all the time is the engine's own."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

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

EXPERIMENT = """
study: tiny.Tiny
replications: 10
grid: {mean: "range(0,200)", sd: "range(1,101)"}
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tiny.py").write_text(STUDY, encoding="utf-8")
        Path(folder, "tiny.yaml").write_text(EXPERIMENT, encoding="utf-8")
        for line in ("run tiny.yaml", "status results/tiny.zarr", "report results/tiny.zarr"):
            started = time.perf_counter()
            command = [sys.executable, "-m", "stsim", *line.split()]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            print(f"stsim {line}: {time.perf_counter() - started:.1f} s")
        files = sum(path.is_file() for path in Path(folder, "results", "tiny.zarr").rglob("*"))
        print(f"The store has {files:,} files.")
