import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from stsim.diagnostics import portmanteau
from stsim.errors import EstimationError
from stsim.models import fit_star


def test_the_statistic_matches_statsmodels():
    fit = VAR(np.random.default_rng(0).normal(size=(80, 3))).fit(1)
    peer, ours = fit.test_whiteness(6, adjusted=True), portmanteau(fit.resid, 6, fitted=9)
    assert_allclose(
        [ours.statistic, ours.df, ours.p_value], [peer.test_statistic, peer.df, peer.pvalue]
    )


def test_star_residuals_match_the_reference(reference):
    residuals = fit_star(*reference.wind()).residuals
    for case in reference.values("portmanteau_statsmodels")["wind"]["pooled_star_residuals"][
        "tests"
    ]:
        test = portmanteau(residuals, case["lags"])
        assert_allclose([test.statistic, test.df], [case["adjusted"], case["df"]], rtol=1e-7)


def test_singularity_is_judged_without_units():
    x = np.random.default_rng(0).normal(size=(50, 2))
    assert_allclose(portmanteau(x * [1e-9, 1e9], 3).statistic, portmanteau(x, 3).statistic)
    with pytest.raises(EstimationError, match="singular"):
        portmanteau(np.column_stack([x, x.sum(axis=1)]), 3)
