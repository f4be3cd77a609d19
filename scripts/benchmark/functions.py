"""What stsim adds to a user's own function, which here does nothing."""

from typing import Any

import numpy as np
from methods import STAR
from runs import per_replication
from timing import microseconds

import stsim


def estimates(sample: Any) -> Any:
    return {"phi": 0.5, "psi": 0.3}


def result(sample: Any) -> Any:
    return stsim.Result({"phi": 0.5, "psi": 0.3}, se={"phi": 0.1, "psi": 0.1})


@stsim.batched
def whole_batch(batch: Any) -> Any:
    return {"phi": np.full(len(batch), 0.5), "psi": np.full(len(batch), 0.3)}


def main() -> None:
    functions = (whole_batch, estimates, result)
    experiments = [STAR.experiment({"_target_": f"functions.{f.__name__}"}) for f in functions]
    batched, *single = per_replication(experiments)
    print(
        f"Simulating and storing N = 25, T = 100 for a batched function: {microseconds(batched)} µs"
    )
    for returned, taken in zip(("a mapping", "a Result with errors"), single, strict=True):
        added = microseconds(taken - batched)
        print(f"A function of one sample that returns {returned}: {added} µs more")
