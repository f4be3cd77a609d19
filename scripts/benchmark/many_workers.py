"""Whether one driver keeps many workers busy. Their method sleeps, so that few cores will do.

The workers need about 8 GB of memory in all.
"""

import os
import tempfile
import time
import warnings

import numpy as np

import stsim

WORKERS = 48
PAUSE = 0.1
REPLICATIONS = 45_000


def sleeper(sample: stsim.Sample) -> dict[str, float]:
    began = time.time()
    time.sleep(PAUSE)
    return {"began": began, "ended": time.time(), "process": os.getpid()}


def main() -> None:
    warnings.filterwarnings("ignore", "The results of .* do not repeat")  # they are times
    experiment = {
        "name": "many_workers",
        "weights": {"kind": "rook", "rows": 3},
        "process": "star",
        "T": 20,
        "methods": {"sleeper": sleeper},
    }
    with tempfile.TemporaryDirectory() as folder:  # or every worker would compile the kernels
        stsim.run(experiment, ["replications=2", "cluster=serial"], folder)
    experiment["replications"] = REPLICATIONS
    experiment["cluster"] = {"kind": "local", "workers": WORKERS, "wait": 900}
    launched = time.time()
    processor_time = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        estimates = stsim.run(experiment, out=folder).estimate.load()
    share = (time.process_time() - processor_time) / (time.time() - launched)
    began, ended, process = (
        estimates.sel(parameter=name).values.ravel() for name in ("began", "ended", "process")
    )
    arrivals = [began[process == worker].min() for worker in np.unique(process)]
    all_present = max(arrivals)
    window = ended.max() - all_present
    asleep = np.maximum(ended, all_present) - np.maximum(began, all_present)
    print(
        f"{len(arrivals)} of {WORKERS} workers took part in {REPLICATIONS:,} replications of "
        f"{PAUSE} s. The last began after {all_present - launched:.0f} s. In the {window:.0f} s "
        f"from then to the end, {asleep.sum() / window:.1f} were in the method on average. "
        f"The driver used {share:.0%} of a core."
    )
