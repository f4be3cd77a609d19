"""The STARIMA family's functions for single panels."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from stsim.models.starima.by_site import Arima, ArimaBySiteFit
from stsim.models.starima.estimation import Starima
from stsim.models.starima.options import ArimaOptions, Criterion, StarimaOptions
from stsim.models.starima.result import StarimaFit
from stsim.space.weights import Weights

Orders = int | Sequence[int | Sequence[int]]


def fit_starima(
    panel: ArrayLike,
    weights: Weights,
    *,
    ar: Orders = 1,
    ma: Orders = 0,
    seasonal_ar: Orders = 0,
    seasonal_ma: Orders = 0,
    d: int = 0,
    D: int = 0,
    season: int = 1,
    select: Criterion | None = None,
    prune: float | None = None,
    robust: bool = False,
    skip: int = 0,
    test_lags: int = 0,
) -> StarimaFit:
    """Fit seasonal STARIMA by conditional least squares, without an intercept.

    The panel holds levels. Differences and errors before the sample are zero (Kamarianakis 2003,
    equation 9). At the defaults the model is STAR(1,1).

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        The first-order neighbours; higher orders follow from them.
    ar : int or list, default 1
        A number p stands for p time lags with the spatial orders 0 and 1. A list has an entry for
        each time lag: its highest spatial order, or a list of its orders. So [2, [], [1]] gives the
        terms 1_0, 1_1, 1_2 and 3_1.
    ma : int or list, default 0
        Likewise for the errors. These terms carry a minus sign.
    seasonal_ar : int or list, default 0
        Like `ar`, in whole seasons.
    seasonal_ma : int or list, default 0
        Like `ma`, in whole seasons.
    d : int, default 0
        The number of differences.
    D : int, default 0
        The number of seasonal differences.
    season : int, default 1
        The periods in a cycle.
    select : {"aic", "hqic", "bic"}, optional
        Choose the orders by this criterion, up to those given.
    prune : float, optional
        A test level. The least significant term is dropped until all are significant.
    robust : bool, default False
        Allow for correlated and unequal errors in standard errors, selection and tests.
    skip : int, default 0
        The first residuals, which are not counted.
    test_lags : int, default 0
        Have the summary test the residuals for white noise up to this time lag.

    Returns
    -------
    StarimaFit
        With parameters such as `phi_1_0`: time lag 1, spatial order 0.

    Examples
    --------
    >>> from stsim.processes import Noise, StarimaProcess, Streams
    >>> from stsim.space import lattice
    >>> weights = lattice(4).row_standardised()
    >>> process = StarimaProcess(weights, Noise.independent(16), {"phi_1_1": 0.6})
    >>> (panel,) = process.simulate(Streams(1), 500)
    >>> fit_starima(panel, weights, ar=2, prune=0.001).kept
    ('phi_1_1',)
    """
    given = {
        "ar": ar,
        "ma": ma,
        "seasonal_ar": seasonal_ar,
        "seasonal_ma": seasonal_ma,
        "d": d,
        "D": D,
        "season": season,
        "select": select,
        "prune": prune,
        "robust": robust,
        "skip": skip,
        "test_lags": test_lags,
    }
    return Starima(StarimaOptions.parse(given), weights).fit(panel)


def fit_arima_by_site(
    panel: ArrayLike,
    weights: Weights,
    *,
    ar: int = 1,
    ma: int = 0,
    seasonal_ar: int = 0,
    seasonal_ma: int = 0,
    d: int = 0,
    D: int = 0,
    season: int = 1,
    select: Criterion | None = None,
    prune: float | None = None,
    robust: bool = False,
    skip: int = 0,
) -> ArimaBySiteFit:
    """Fit a separate seasonal ARIMA model to each site, as `fit_starima` would.

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        It only names the sites.
    ar : int, default 1
        Autoregressive lags.
    ma : int, default 0
        Moving-average lags.
    seasonal_ar : int, default 0
        Seasonal autoregressive lags.
    seasonal_ma : int, default 0
        Seasonal moving-average lags.
    d : int, default 0
        The number of differences.
    D : int, default 0
        The number of seasonal differences.
    season : int, default 1
        The periods in a cycle.
    select : {"aic", "hqic", "bic"}, optional
        Choose the orders by this criterion, up to those given.
    prune : float, optional
        A test level. The least significant term is dropped until all are significant.
    robust : bool, default False
        Allow for correlated and unequal errors in standard errors, selection and tests.
    skip : int, default 0
        The first residuals, which are not counted.

    Returns
    -------
    ArimaBySiteFit
        With parameters such as `phi_1_0[site]`. Each site selects and prunes for itself.
    """
    given = {
        "ar": ar,
        "ma": ma,
        "seasonal_ar": seasonal_ar,
        "seasonal_ma": seasonal_ma,
        "d": d,
        "D": D,
        "season": season,
        "select": select,
        "prune": prune,
        "robust": robust,
        "skip": skip,
    }
    return Arima(ArimaOptions.parse(given), weights).fit(panel)
