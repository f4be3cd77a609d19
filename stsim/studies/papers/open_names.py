"""The papers' own studies in the names of the general study, so that one report serves both."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.monte_carlo import largest, standard_deviation
from stsim.studies.analysis import Arrays
from stsim.studies.general.measures import MEASURES
from stsim.studies.measure import Measure, indicator
from stsim.studies.papers.aggregation import AggregationStudy

_INDICES = {"STI": "sti", "PLI": "pli", "PII": "pii"}
_COEFFICIENTS = {"phi": "phi_y0", "psi": "phi_y1"}


def _as(name: str, measure: Measure) -> Measure:
    """A measure under the heading of its counterpart in the general study."""
    return replace(measure, heading=MEASURES[name].heading, percent=MEASURES[name].percent)


def _side_by_side(dim: str, outputs: Mapping[str, str], **details: Any) -> Measure:
    """Outputs that the general study has along a dimension, by their labels there."""

    def compute(values: Arrays, _: object) -> Floats:
        return np.stack([values[name] for name in outputs.values()], axis=-1)

    return Measure(next(iter(outputs.values())), compute, adds={dim: list(outputs)}, **details)


def _rejected(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    p_values = np.stack([values[f"p_{name}"] for name in _INDICES.values()], axis=-1)
    return indicator(p_values < settings["level"], p_values)


def _theorem_2(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    study = AggregationStudy.parse(settings)
    poolability = study.regions.poolability()
    own, spatial = poolability.implied(study.phi0, study.phi1)
    if study.regions.weights.n == 1:
        spatial = np.nan
    return np.tile([own, spatial, poolability.residual], (len(values["phi_y0"]), 1))


_FSTAR = {
    **{name: MEASURES[name] for name in ("group_counts", "rand_index", "plain_rand_index")},
    "mean_forecast_rmse": _as("mean_forecast_rmse", Measure.of("rmse")),
}
_AGGREGATION = {
    "non_rejection": Measure.of("white_noise"),
    "msfe_lower": AggregationStudy.measures["aggregate_lower"],
    "estimate": _side_by_side("parameter", _COEFFICIENTS),
    "empirical_se": _side_by_side("parameter", _COEFFICIENTS, summary=standard_deviation),
    "approximation": Measure(
        "phi_y0",
        _theorem_2,
        largest,
        reads=("phi0", "phi1", "lattice", "q", "scheme", "partition", "how"),
        adds={"parameter": [*_COEFFICIENTS, "residual"]},
    ),
}
_MORAN = {
    "statistic": _side_by_side("quantity", _INDICES | {"correlation": "correlation"}),
    "rejection": Measure("p_sti", _rejected, reads=("level",), adds={"test": list(_INDICES)}),
}

OPEN_MEASURES: dict[str, dict[str, Measure]] = {
    "fstar": _FSTAR,
    "fstar_distance": _FSTAR,
    "aggregation": {name: _as(name, measure) for name, measure in _AGGREGATION.items()},
    "moran": {name: _as(name, measure) for name, measure in _MORAN.items()},
}
"""By study, the general study's measures that its outputs also give."""

_FSTAR_NAMES = {"methods": "model", "assumed_weights": "W", "wald": "fstar"}

SYNONYMS: dict[str, dict[str, str]] = {
    "fstar": _FSTAR_NAMES,
    "fstar_distance": _FSTAR_NAMES,
    "aggregation": {"process.phi": "phi0", "process.psi": "phi1"},
}
"""By study, what it calls some of the general study's dimensions, settings and labels."""
