"""Section 5 of Otranto and Mucciardi (2017) on any data: several weights, and rival models."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stsim.data import Transforms
from stsim.diagnostics.rand import rand_index
from stsim.errors import InputError
from stsim.fitting.fitted_model import FittedModel, before_transforms
from stsim.fitting.fitting import model_method
from stsim.models import fit_ustar
from stsim.models.notebooks import html_block, html_table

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

    def _repr_html_(self) -> str:
        held_out = (
            f"FSTAR's RMSE in the last {self.holdout} periods, and each rival's excess in percent"
        )
        tables = {"Adjusted Rand index between the groupings": self.rand_index}
        tables[held_out] = self.held_out
        tables |= {f"Estimates with {name}": table for name, table in self.estimates.items()}
        return html_block(html_table(title, table) for title, table in tables.items())


def compare(fits: Mapping[str, FittedModel], holdout: int = 4) -> Comparison:
    """Compare FSTAR fits of one panel under several weights, and with rival models.

    Parameters
    ----------
    fits : mapping of str to FittedModel
        Each fit under a name for its weights.
    holdout : int, default 4
        The last periods, which are forecast by models that are fitted without them.

    Returns
    -------
    Comparison
        Its `rand_index`, `estimates` and `held_out` are Tables 6 to 8 of Otranto and Mucciardi
        (2017).
    """
    if not fits or any(fit.model.site_groups is None for fit in fits.values()):
        raise InputError("weights are compared by their groups, so the model must be fstar.")
    first = next(iter(fits.values()))
    for name, fit in fits.items():
        if {"terms", "effects"} & fit.method.identity().keys():
            raise InputError(
                "the comparison is that of the published model, with phi and psi alone. "
                "Leave out terms and effects, or fit one weights matrix at a time."
            )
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
    weights = fit.weights
    groups = fit.groups[list(weights.sites)].to_numpy() - 1
    table = pd.DataFrame({"group": groups + 1}, pd.Index(weights.sites, name="site"))
    separate = fit_ustar(fit.model.panel, weights)
    for name, model in (("fstar", fit.model), ("ustar", separate)):
        rows = slice(None) if len(model.names) == 2 * weights.n else groups  # by site, or by group
        table[[f"{name}_phi", f"{name}_psi"]] = model.estimates.reshape(-1, 2)[rows]
        table[[f"{name}_phi_se", f"{name}_psi_se"]] = model.standard_errors.reshape(-1, 2)[rows]
    member = np.eye(groups.max() + 1)[groups]
    size = member @ member.sum(axis=0)
    inside = ((weights.matrix @ member) * member).sum(axis=1)
    outside = np.maximum(weights.matrix.sum(axis=1) - inside, 0)
    table["weight_inside"] = inside / np.where(size > 1, size - 1, np.nan)
    table["weight_outside"] = outside / np.where(size < weights.n, weights.n - size, np.nan)
    return table


def _held_out(fit: FittedModel, holdout: int) -> dict[str, float]:
    panel = before_transforms(fit)
    transforms = Transforms(list(fit.transforms.names), panel.head(-holdout))
    past, future = np.split(transforms.apply(panel).values, [-holdout])
    methods = {"fstar": fit.method} | {name: model_method(name, {}) for name in _RIVALS}
    rmse = {}
    for name, method in methods.items():
        forecasts = method.prepare_estimator(fit.weights, ()).fit(past).one_step_forecasts(future)
        rmse[name] = float(np.sqrt(np.mean((future - forecasts) ** 2)))
    excess = {name: 100 * (rmse[name] / rmse["fstar"] - 1) for name in _RIVALS}
    return {"fstar_rmse": rmse["fstar"]} | excess
