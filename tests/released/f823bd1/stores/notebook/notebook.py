"""Objects as a notebook holds them. Whoever runs this gives it `overrides` and `out`."""

from functools import lru_cache, partial

import numba

import stsim
from stsim.space import lattice

SHRINKAGE = 0.9


@lru_cache(maxsize=8)
def penalty(periods):
    return 100 / periods


@numba.njit
def ratio(x, y):
    above = 0.0
    below = 0.0
    for i in range(len(x)):
        above += x[i] * y[i]
        below += x[i] * x[i]
    return above / below


def ridge(sample, times=1):
    x = sample.panel[:-1].ravel()
    y = sample.panel[1:].ravel()
    return {"phi": x @ y / (x @ x + times * penalty(len(sample.panel)))}


def compiled(sample):
    return {"phi": ratio(sample.panel[:-1].ravel(), sample.panel[1:].ravel())}


class Echo(stsim.Process):
    phi: float = 0.4

    def simulate(self, weights, noise, streams, periods):
        y = noise.draw(streams, periods)
        for t in range(1, periods):
            y[:, t] += self.phi * y[:, t - 1] + 0.2 * weights.lag(y[:, t - 1])
        return y

    def truth(self, weights):
        return {"phi": self.phi}


class Shrunk(stsim.Method):
    parameters = ("phi",)
    se: float = 0.1

    def analyse(self, sample):
        return stsim.Result({"phi": SHRINKAGE * ridge(sample)["phi"]}, se={"phi": self.se})


experiment = {
    "name": "notebook",
    "seed": 12,
    "replications": 4,
    "cluster": "serial",
    "weights": lattice(2, 3).row_standardised(),
    "process": Echo,
    "methods": {
        "mean": lambda sample: {"mean": SHRINKAGE * sample.panel.mean()},
        "ridge": partial(ridge, times=2),
        "compiled": compiled,
        "shrunk": Shrunk(se=0.2),
        "star": "star",
    },
    "grid": {"T": [20, 30]},
}
stsim.run(experiment, globals()["overrides"], globals()["out"])
