"""Forecasts of R fitted VARs, whose `slopes` (R, pN, N) have a column for each equation."""

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import on_regions, steps_ahead
from stsim.models.samples import Batch


def forecasts(slopes: Floats, intercepts: Floats, histories: Floats, steps: int) -> Floats:
    """The expected periods (R, steps, N) after histories (R, T, N)."""
    _, size, n = slopes.shape
    window = histories[:, : -size // n - 1 : -1].reshape(-1, 1, size)  # the latest period first
    path = []
    for _ in range(steps):
        path.append(window @ slopes + intercepts[:, None])
        window = np.concatenate([path[-1], window[..., : size - n]], axis=2)
    return np.concatenate(path, axis=1)


def batch_forecasts(batch: Batch, slopes: Floats, intercepts: Floats) -> Floats:
    """The forecasts (R, horizon, N) that a batch asks for."""
    later = batch.sweep.later
    if later is None:
        return forecasts(slopes, intercepts, batch.panels, batch.horizon)
    lags = slopes.shape[1] // slopes.shape[2]
    known = np.concatenate([batch.panels[:, -lags:], later], axis=1)
    windows = np.concatenate([known[:, lags - k : -k] for k in range(1, lags + 1)], axis=2)
    return windows @ slopes + intercepts[:, None]


def forecast_errors(batch: Batch, slopes: Floats, covariance: Floats) -> Floats:
    """The standard deviations (R, steps, N) of their errors, given the noise's covariance."""
    _, size, n = slopes.shape
    window = np.eye(n, size)  # row j: the latest responses to a unit error at site j
    window = np.broadcast_to(window, (len(slopes), n, size))
    first = on_regions(batch, on_regions(batch, covariance).mT)
    added = [np.diagonal(first, axis1=1, axis2=2)]
    for _ in range(steps_ahead(batch) - 1):
        window = np.concatenate([window @ slopes, window[..., : size - n]], axis=2)
        response = on_regions(batch, window[..., :n])
        added.append(np.einsum("rji,rji->ri", covariance @ response, response))
    return np.sqrt(np.stack(added, axis=1).cumsum(axis=1))
