"""Forecasts of R fitted VARs, whose `slopes` (R, pN, N) have a column for each equation."""

import numpy as np

from stsim._numeric import Floats


def forecasts(slopes: Floats, intercepts: Floats, histories: Floats, steps: int) -> Floats:
    """The expected periods (R, steps, N) after histories (R, T, N)."""
    _, size, n = slopes.shape
    window = histories[:, : -size // n - 1 : -1].reshape(-1, 1, size)  # the latest period first
    path = []
    for _ in range(steps):
        path.append(window @ slopes + intercepts[:, None])
        window = np.concatenate([path[-1], window[..., : size - n]], axis=2)
    return np.concatenate(path, axis=1)


def forecast_errors(slopes: Floats, covariance: Floats, steps: int) -> Floats:
    """The standard deviations (R, steps, N) of their errors, given the noise's covariance."""
    _, size, n = slopes.shape
    window = np.eye(n, size)  # row j: the latest responses to a unit error at site j
    window = np.broadcast_to(window, (len(slopes), n, size))
    variances = [np.diagonal(covariance, axis1=1, axis2=2)]
    for _ in range(steps - 1):
        response = window @ slopes
        variances.append(variances[-1] + np.einsum("rji,rji->ri", covariance @ response, response))
        window = np.concatenate([response, window[..., : size - n]], axis=2)
    return np.sqrt(np.stack(variances, axis=1))
