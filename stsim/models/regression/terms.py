"""The terms and fixed effects of a dynamic space-time regression, and its nested models."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from stsim.errors import InputError, suggest
from stsim.processes.dynamic_equation import REGRESSOR_TERMS, RESPONSE_TERMS, impact_names
from stsim.space.weights import Weights

Effects = Literal["none", "site", "time", "both"]
Terms = str | Sequence[str]

_MODELS = {
    "general": (*RESPONSE_TERMS, *REGRESSOR_TERMS),
    "dynamic_durbin": ("delta", "tau", "eta", "beta", "theta"),
    "dynamic_lag": ("delta", "tau", "eta", "beta"),
    "time_space_simultaneous": ("delta", "tau", "beta"),
    "time_space_recursive": ("tau", "eta", "beta"),
    "distributed_lag": ("tau", "beta", "beta_lag"),
    "partial_adjustment": ("tau", "beta"),
    "durbin": ("delta", "beta", "theta"),
    "sar": ("delta", "beta"),
    "slx": ("beta", "theta"),
    "static": ("beta",),
}
SPATIAL_LAGS = frozenset({"delta", "eta", "theta", "theta_lag"})
TIME_LAGS = frozenset({"tau", "eta", "beta_lag", "theta_lag"})


@dataclass(frozen=True)
class DynamicLayout:
    """What is known of a fit before there are data: its labels and the periods that it needs."""

    names: tuple[str, ...]
    impact_names: tuple[str, ...]
    least_periods: int


def dynamic_layout(
    weights: Weights, regressors: Sequence[str], terms: Terms, effects: Effects
) -> DynamicLayout:
    """Check the terms and effects without data, given the names of the regressors."""
    chosen = chosen_terms(terms, regressors)
    width = weights.n - (effects in ("time", "both"))
    if width == 0:
        raise InputError(f"effects is '{effects}', which needs two sites. Use 'none' or 'site'.")
    names = ("intercept",) * (effects == "none") + tuple(chosen)
    lost = any(term in TIME_LAGS for term, _ in chosen.values()) + (effects in ("site", "both"))
    return DynamicLayout(
        names, impact_names(used_regressors(chosen, regressors)), lost + len(names) // width + 1
    )


def chosen_terms(terms: Terms, regressors: Sequence[str]) -> dict[str, tuple[str, str | None]]:
    """Each coefficient's name, with its kind of term and its regressor (None for y)."""
    known: dict[str, tuple[str, str | None]] = {term: (term, None) for term in RESPONSE_TERMS}
    known |= {f"{term}[{x}]": (term, x) for term in REGRESSOR_TERMS for x in regressors}
    if isinstance(terms, str):
        if terms not in _MODELS:
            raise InputError(
                f"terms is '{terms}', but must be a list of terms or the name of a model. "
                f"{suggest(terms, _MODELS)}"
            )
        terms = _MODELS[terms]
    if not isinstance(terms, Sequence):
        raise InputError(f"terms is {terms!r}, but must be a list of terms or the name of a model.")
    choices = [*REGRESSOR_TERMS, *known]
    for term in terms:
        if term not in choices:
            raise InputError(f"unknown term '{term}'. {suggest(term, choices)}")
    return {name: parts for name, parts in known.items() if name in terms or parts[0] in terms}


def used_regressors(
    chosen: dict[str, tuple[str, str | None]], regressors: Iterable[str]
) -> list[str]:
    used = {x for _, x in chosen.values()}
    return [x for x in regressors if x in used]
