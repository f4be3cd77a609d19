from pathlib import Path

import numpy as np
import own_slopes

import stsim


def line(n=4):
    return np.eye(n, k=1) + np.eye(n, k=-1)


class Threshold(stsim.Process):
    phi: float = 0.4
    psi: float = 0.3

    def simulate(self, weights, noise, streams, periods):
        y = noise.draw(streams, 10 + periods)
        for t in range(1, y.shape[1]):
            y[:, t] += self.phi * y[:, t - 1] + self.psi * np.maximum(weights.lag(y[:, t - 1]), 0)
        return y[:, 10:]

    def truth(self, weights):
        return {"phi": self.phi}


def shrunk(sample, table):
    prior, strength = np.loadtxt(table)
    return {"phi": own_slopes.slope(sample.panel, prior, strength)}


@stsim.batched
def pooled(batch):
    scale = np.loadtxt(Path(__file__).parent / "scale.csv")
    x = batch.panels[:, :-1]
    y = batch.panels[:, 1:]
    return {"phi": scale * (x * y).sum(axis=(1, 2)) / (x * x).sum(axis=(1, 2))}


class Picky(stsim.Method):
    parameters = ("phi",)

    def analyse(self, sample):
        if sample.panel[0, 0] > 0.5:
            raise ValueError("the first value is too large")
        return stsim.Result(estimates={"phi": own_slopes.slope(sample.panel)}, se={"phi": 0.1})
