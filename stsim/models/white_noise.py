"""The multivariate portmanteau test of a model's residuals, as an option of sweeps."""

from dataclasses import replace

import numpy as np
from pydantic import Field
from scipy.special import chdtrc

from stsim._numeric import Floats, Ints
from stsim.diagnostics.white_noise import portmanteau
from stsim.errors import EstimationError, InputError
from stsim.models.batches import refuse
from stsim.models.model import ModelOptions
from stsim.models.outline import Outline

WHITE_NOISE = "white noise"


class WhiteNoiseOptions(ModelOptions):
    """The option of a model whose residuals can be put to the test."""

    test_lags: int = Field(
        0,
        ge=0,
        description="in a sweep, test the residuals for white noise up to this lag, by the "
        "multivariate portmanteau test of Gehman and Wei",
    )


def with_white_noise_test(outline: Outline, lags: int, sites: int) -> Outline:
    """An outline with the test, if it has any lags, and with the periods that the test needs."""
    if not lags:
        return outline
    least = outline.least_periods + max(sites, lags) - 1
    return replace(outline, tests=[*outline.tests, WHITE_NOISE], least_periods=least)


def white_noise_test(residuals: Floats, lags: int, fitted: int | Ints) -> dict[str, Floats]:
    """The `p_values` of residuals (R, T, N), each of a fit with `fitted` (R,) coefficients."""
    df = residuals.shape[2] ** 2 * lags - np.broadcast_to(fitted, len(residuals))
    if df.min() < 1:
        raise InputError(f"test_lags is {lags}, which leaves no degrees of freedom. Raise it.")
    try:
        statistic = portmanteau(residuals, lags).statistic
    except EstimationError as error:
        refuse(np.array([_is_singular(own, lags) for own in residuals]), str(error))
        raise
    return {WHITE_NOISE: chdtrc(df, statistic)}


def _is_singular(residuals: Floats, lags: int) -> bool:
    try:
        portmanteau(residuals, lags)
    except EstimationError:
        return True
    return False
