"""What can be summarised of the general study, or given a target precision."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from stsim._numeric import Floats
from stsim.studies.analysis import Arrays
from stsim.studies.study import Measure, indicator


def _error(values: Arrays, _: object = None) -> Floats:
    return values["estimate"] - values["truth"][:, None]


def _covered(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    margin = ndtri(1 - settings["level"] / 2) * values["se"] - np.abs(_error(values))
    return indicator(margin >= 0, margin)


def _right_order(values: Arrays, _: object) -> Floats:
    gaps = np.abs(values["order"] - values["true_order"][:, None]).sum(axis=-1, keepdims=True)
    return np.broadcast_to(indicator(gaps == 0, gaps), values["order"].shape)


def _right_count(values: Arrays, _: object) -> Floats:
    gaps = values["n_groups"] - values["true_groups"][:, None]
    return indicator(gaps == 0, gaps)


MEASURES: Mapping[str, Measure] = {
    "bias": Measure("estimate", _error),
    "mse": Measure("estimate", lambda v, _: _error(v) ** 2),
    "coverage": Measure("estimate", _covered),
    "rejection": Measure(
        "p_value", lambda v, s: indicator(v["p_value"] < s["level"], v["p_value"])
    ),
    "right_order": Measure("order", _right_order),
    "correct_groups": Measure("n_groups", _right_count),
}
