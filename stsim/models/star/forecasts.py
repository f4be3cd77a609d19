"""The forecasts of a batch of fits, and the standard deviations of their errors."""

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import on_regions, steps_ahead
from stsim.models.linear_algebra import cross_products
from stsim.models.samples import Batch
from stsim.models.star.least_squares import GroupFits


def forecasts(fits: GroupFits, batch: Batch) -> Floats:
    """Those (R, horizon, N) that the batch asks for: ahead, or one step at a time."""
    later = batch.sweep.later
    if later is None:
        return fits.equation.forecast(batch.panels, batch.horizon, batch.future)
    return fits.equation.one_step_forecasts(batch.panels, later, batch.future)


def forecast_errors(fits: GroupFits, batch: Batch) -> Floats:
    """Their standard deviations (R, steps, sites or regions), taking the estimates as true."""
    if steps_ahead(batch) == 1 and batch.sweep.regions is None:
        squares = fits.moments.residual_squares(fits.solution)[:, None]
    else:
        squares = _propagated_squares(fits, batch).cumsum(axis=1)
    return np.sqrt(np.maximum(squares, 0) / fits.residual_df[:, None, None])


def _propagated_squares(fits: GroupFits, batch: Batch) -> Floats:
    """The diagonals of ΨE′EΨ′, for the residuals E and the response Ψ after each period.

    Any two factors of E′E will do. In a long panel, I and E′E itself have the fewest rows.
    """
    residuals = fits.equation.residuals(batch.panels, batch.regressors)
    _, periods, n = residuals.shape
    if periods > 2 * n:
        products = cross_products(residuals)
        shocks = np.concatenate([np.broadcast_to(np.eye(n), products.shape), products], axis=1)
        left, right = slice(n), slice(n, None)
    else:
        shocks = residuals
        left = right = slice(None)
    squares = []
    for at_sites in fits.moments.terms.responses(fits.solution, shocks, steps_ahead(batch)):
        response = on_regions(batch, at_sites)
        squares.append(np.einsum("rmi,rmi->ri", response[:, left], response[:, right]))
    return np.stack(squares, axis=1)
