"""A user's process, method and study, written against the released interface."""

from dataclasses import replace

import numpy as np

import stsim


class Threshold(stsim.Process):
    phi: float = 0.4
    psi: float = 0.3

    def simulate(self, weights, noise, streams, periods):
        y = noise.draw(streams, 20 + periods)
        for t in range(1, y.shape[1]):
            y[:, t] += self.phi * y[:, t - 1] + self.psi * np.maximum(weights.lag(y[:, t - 1]), 0)
        return y[:, 20:]

    def truth(self, weights):
        return {"phi": self.phi}


class OwnLagOnly(stsim.Method):
    parameters = ("phi",)

    limit: float = 1.2

    def promise(self, weights, regressors):
        return replace(super().promise(weights, regressors), statistics=["luck"])

    def analyse(self, sample):
        if sample.panel[0, 0] > self.limit:
            raise ArithmeticError("the first value is too large")
        x = sample.panel[:-1].ravel()
        y = sample.panel[1:].ravel()
        phi = x @ y / (x @ x)
        se = np.std(y - phi * x) / np.sqrt(x @ x)
        powers = phi ** np.arange(1, sample.horizon + 1)
        return stsim.Result(
            {"phi": phi},
            {"phi": se},
            statistics={"luck": sample.rng().random()},
            forecast=np.outer(powers, sample.panel[-1]),
        )


class Extremes(stsim.Study):
    analysis = frozenset({"cut"})

    n: int
    cut: float = 2.0

    def outputs(self):
        return {"largest": {}, "beyond": {"side": ["low", "high"]}}

    def generate(self, streams):
        return {"x": streams.normal(self.n)}

    def analyse(self, data):
        x = data["x"]
        beyond = x[..., None] * [-1, 1] > self.cut
        return {"largest": x.max(axis=1), "beyond": beyond.mean(axis=1)}
