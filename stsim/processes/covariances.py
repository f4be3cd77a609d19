"""The covariances of the errors in the simulation of Gehman and Wei."""

from typing import Literal

import numpy as np

from stsim._numeric import Floats
from stsim.space.weights import Weights

GehmanWeiCovariance = Literal["IND", "MOD", "HIGH"]


def gehman_wei_covariance(name: GehmanWeiCovariance, weights: Weights) -> Floats:
    """One of the three matrices (N, N) of their section 3, on any map."""
    n = weights.n
    if name != "MOD":
        return np.where(np.eye(n), 1.0, 0.9 if name == "HIGH" else 0.0)
    first, second = (order.dense() > 0 for order in weights.neighbour_orders(2))
    sd = np.sqrt(np.arange(n, 0, -1))
    return np.select([np.eye(n) > 0, first, second], [1, 0.5, 0.3], 0.1) * np.outer(sd, sd)
