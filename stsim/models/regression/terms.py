"""The terms and fixed effects of a regression, and the models nested in the dynamic one."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from stsim.errors import InputError, suggest
from stsim.processes.dynamic_equation import REGRESSOR_TERMS, RESPONSE_TERMS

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


class RegressionTerm(NamedTuple):
    """A kind of term, such as `theta`, and its regressor; None for a lag of the response."""

    kind: str
    regressor: str | None


def chosen_terms(terms: Terms, regressors: Sequence[str]) -> dict[str, RegressionTerm]:
    """The terms of a named model, or those that are listed, by their coefficients' names."""
    known = {kind: RegressionTerm(kind, None) for kind in RESPONSE_TERMS}
    known |= {
        f"{kind}[{x}]": RegressionTerm(kind, x) for kind in REGRESSOR_TERMS for x in regressors
    }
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
    return {name: term for name, term in known.items() if name in terms or term.kind in terms}
