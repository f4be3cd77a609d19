import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNet

from stsim.errors import ConvergenceWarning
from stsim.models import fit_sparse_var, fit_var
from stsim.models.samples import Batch
from stsim.models.var import sparse as var_sparse
from stsim.models.var.elastic_net import Effort
from stsim.models.var.options import SparseVarOptions
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import lattice

ROOK = lattice(3).row_standardised()
PROCESS = LinearProcess(star_dynamics(ROOK, 0.5, 0.3), Noise.independent(9))
PANEL = PROCESS.simulate(Streams(1), 81)[0] * np.arange(1, 10) + 5


def test_fit_meets_the_elastic_nets_optimality_conditions():
    fit = fit_sparse_var(PANEL, ROOK, penalty=0.2, l1_ratio=0.7)
    x, y = PANEL[:-1], PANEL[1:]
    beta = fit.coefficients[0] * x.std(axis=0) / y.std(axis=0)[:, None]
    pull = (fit.residuals / y.std(axis=0)).T @ (x / x.std(axis=0)) / 80 - 0.2 * 0.3 * beta
    assert 0 < np.count_nonzero(beta) < beta.size
    assert_allclose(pull[beta != 0], 0.14 * np.sign(beta[beta != 0]), atol=1e-6)
    assert np.abs(pull[beta == 0]).max() <= 0.14
    assert_allclose(fit.residuals.mean(axis=0), 0, atol=1e-12)
    assert np.isnan(fit.standard_errors).all()


@pytest.mark.parametrize("l1_ratio", [0.3, 1])
@pytest.mark.parametrize("periods", [12, 81])
def test_fit_matches_scikit_learn(l1_ratio, periods):
    y = PANEL[:periods]
    fit = fit_sparse_var(y, ROOK, lags=2, penalty=0.1, l1_ratio=l1_ratio)
    x = np.hstack([y[1:-1], y[:-2]])
    peer = ElasticNet(0.1, l1_ratio=l1_ratio, tol=1e-12, max_iter=10**5)
    peer.fit(x / x.std(axis=0), y[2:] / y[2:].std(axis=0))
    ours = np.hstack(fit.coefficients) * x.std(axis=0) / y[2:].std(axis=0)[:, None]
    assert_allclose(ours, peer.coef_, atol=1e-5)
    assert_allclose(fit.intercept / y[2:].std(axis=0), peer.intercept_, atol=1e-4)


def test_validation_forecasts_each_fold_from_its_past_alone():
    fit = fit_sparse_var(PANEL, ROOK, folds=2, candidates=5)
    for penalty, error in zip(fit.penalties, fit.validation_errors, strict=True):
        errors = []
        for start in (41, 61):
            past, fold = PANEL[:start], PANEL[start : start + 20]
            forecasts = fit_sparse_var(past, ROOK, penalty=penalty).one_step_forecasts(fold)
            errors.append((fold - forecasts) / past[1:].std(axis=0))
        assert error == pytest.approx(np.mean(np.square(errors)), rel=1e-3)
    assert fit.penalty == fit.penalties[fit.validation_errors.argmin()]


def test_tuned_fit_is_nearer_the_truth_than_least_squares_on_short_panels():
    truth = [PROCESS.dynamics.lags[0].toarray(), np.zeros((9, 9))]
    for y in PROCESS.simulate(Streams(2, 3), 60):
        sparse, full = (f(y, ROOK, lags=2).coefficients - truth for f in (fit_sparse_var, fit_var))
        assert np.sum(sparse**2) < np.sum(full**2) / 2


def test_a_constant_site_forecasts_itself():
    panel = PANEL * (np.arange(9) > 0) + 0.1
    fit = fit_sparse_var(panel, ROOK)
    assert_allclose(fit.forecast(2)[:, 0], 0.1)
    assert not fit.coefficients[..., 0].any()


def test_an_unfinished_descent_is_flagged(monkeypatch):
    monkeypatch.setattr(var_sparse, "_FINAL", Effort(1e-8, most_sweeps=2))
    with pytest.warns(ConvergenceWarning):
        assert not fit_sparse_var(PANEL, ROOK, penalty=0.01).converged
    model = var_sparse.SparseVar(SparseVarOptions(penalty=0.01), ROOK)
    found = model.fit_batch(Batch(PANEL[None], ROOK), model.outline)
    assert found.statistics["converged"].tolist() == [0]
