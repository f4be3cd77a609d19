import numpy as np

import stsim


def rounded(weights, noise, streams, periods, phi=0.4, psi=0.3):
    """A panel's bytes seed `sample.rng()`. Rounding makes them the same on every processor."""
    y = noise.draw(streams, periods)
    for t in range(1, periods):
        y[:, t] += phi * y[:, t - 1] + psi * weights.lag(y[:, t - 1])
    return np.rint(1024 * y) / 1024


def median_slope(sample, draws=50):
    x = sample.panel[:-1]
    y = sample.panel[1:]
    slopes = (x * y).sum(axis=0) / (x * x).sum(axis=0)
    picks = (sample.rng().random((draws, len(slopes))) * len(slopes)).astype(int)
    se = np.median(slopes[picks], axis=1).std()
    next_draw = sample.rng().random()
    return stsim.Result({"phi": np.median(slopes), "draw": next_draw}, se={"phi": se})


@stsim.batched
def first_draws(batch):
    return {"draw": np.array([batch[r].rng().random() for r in range(len(batch))])}
