"""Section 5 of Otranto and Mucciardi (2017) on any data: several weights, and rival models."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stsim.data import Transforms
from stsim.diagnostics.rand import rand_index
from stsim.errors import InputError
from stsim.fitting.fitted import FittedModel, estimator
from stsim.models.star.estimation import StarFit, fit_ustar
from stsim.studies.components.method import Sample

_RIVALS = ("star", "ustar", "sparse_var")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The paper's Tables 6 (`rand_index`), 7 (`estimates`, one for each weights) and 8.

    `held_out` has FSTAR's RMSE in the last `holdout` periods, and each rival's excess in percent.
    """

    rand_index: pd.DataFrame
    estimates: dict[str, pd.DataFrame]
    held_out: pd.DataFrame
    holdout: int


def compare(fits: Mapping[str, FittedModel], holdout: int = 4) -> Comparison:
    """Compare FSTAR fits of one panel, each under the name of its weights."""
    if not fits or not all(fit._has_groups for fit in fits.values()):
        raise InputError("weights are compared by their groups, so the model must be fstar.")
    first = next(iter(fits.values()))
    for name, fit in fits.items():
        if set(fit.model.sites) != set(first.model.sites):
            raise InputError(f"the fit with {name} has other sites than the first. Use the same.")
    if not 0 < holdout < len(first.model.panel) / 2:
        raise InputError(
            f"holdout is {holdout}, but must be from 1 to below half of the "
            f"{len(first.model.panel)} periods."
        )
    groups = np.array([fit.groups[list(first.model.sites)] for fit in fits.values()])
    names = pd.Index(list(fits), name="weights")
    return Comparison(
        pd.DataFrame(rand_index(groups[:, None], groups[None]), names, names),
        {name: _side_by_side(fit) for name, fit in fits.items()},
        pd.DataFrame([_held_out(fit, holdout) for fit in fits.values()], names),
        holdout,
    )


def _side_by_side(fit: FittedModel) -> pd.DataFrame:
    grouped, weights = fit.model, fit.weights
    assert isinstance(grouped, StarFit)
    table = pd.DataFrame({"group": grouped.groups + 1}, pd.Index(weights.sites, name="site"))
    for name, model in (("fstar", grouped), ("ustar", fit_ustar(grouped.panel, weights))):
        table[[f"{name}_phi", f"{name}_psi"]] = model.coefficients[model.groups]
        errors = model.standard_errors.reshape(-1, 2)[model.groups]
        table[[f"{name}_phi_se", f"{name}_psi_se"]] = errors
    member = np.eye(len(grouped.coefficients))[grouped.groups]
    inside, size = ((weights.matrix @ member) * member).sum(axis=1), member @ member.sum(axis=0)
    outside = np.maximum(weights.matrix.sum(axis=1) - inside, 0)
    table["weight_inside"] = inside / np.where(size > 1, size - 1, np.nan)
    table["weight_outside"] = outside / np.where(size < weights.n, weights.n - size, np.nan)
    return table


def _held_out(fit: FittedModel, holdout: int) -> dict[str, float]:
    transforms = Transforms(list(fit._transforms.names), fit._panel.head(-holdout))
    values = transforms.apply(fit._panel).values
    sample, future = Sample(values[:-holdout], fit.weights), values[-holdout:]
    methods = {"fstar": fit._method} | {name: estimator(name, {}) for name in _RIVALS}
    rmse = {
        name: float(np.sqrt(np.mean((future - method.fit(sample).one_step_forecasts(future)) ** 2)))
        for name, method in methods.items()
    }
    excess = {name: 100 * (rmse[name] / rmse["fstar"] - 1) for name in _RIVALS}
    return {"fstar_rmse": rmse["fstar"]} | excess
