"""Short commands by the wall clock, without and with the kernels that Numba keeps on disk."""

import json
import tempfile
from pathlib import Path

from methods import SHORT, STAR
from runs import command
from timing import Table


def main() -> None:
    experiments = {
        "star": STAR.experiment({"kind": "star"}),
        "starima": STAR.experiment({"kind": "starima", "ma": 1}),
        "dynamic": SHORT.experiment({"kind": "dynamic"}),
    }
    print("Seconds for `stsim run` of 100 replications in one process.\n")
    table = Table({"method": 7, "first": 0, "second": 0, "kernels": 0})
    with tempfile.TemporaryDirectory() as folder:
        for name, experiment in experiments.items():
            path = Path(folder, f"{name}.yaml")
            path.write_text(json.dumps(experiment | {"replications": 100, "cluster": "serial"}))
            cache = Path(folder, name)
            first = _seconds(path, cache)
            second = _seconds(path, cache)
            kernels = len(list(cache.rglob("*.nbc")))
            table.row(name, first, second, str(kernels))


def _seconds(experiment: Path, cache: Path) -> str:
    return f"{command(f'run {experiment}', NUMBA_CACHE_DIR=str(cache)).seconds:.1f}"
