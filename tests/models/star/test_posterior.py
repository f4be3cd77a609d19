import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import stsim
from stsim.models import MODELS, fit_fstar, fit_star
from stsim.models.samples import Batch
from stsim.models.star.posterior import Posterior
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights, lattice

ROOK = lattice(4).row_standardised()
GROUPS = np.arange(16) % 3
PHI, PSI = np.array([[0.5, 0.3, 0.7], [0.3, 0.6, 0.1]])[:, GROUPS]


def simulate(periods, count=1, phi=PHI, psi=PSI, weights=ROOK):
    process = LinearProcess(star_dynamics(weights, phi, psi), Noise.independent(weights.n))
    return process.simulate(Streams(3, count), periods)


def posterior(y, weights=ROOK, **options):
    return fit_fstar(y, weights, "likelihood", intervals="posterior", **options)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.001, 0.05, 0.5])
def test_the_ends_are_the_quantiles_of_the_mixture(level):
    rng = np.random.default_rng(0)
    means = rng.normal(size=(200, 5)).repeat([1, 2, 7, 30, 60], axis=1)
    deviations = np.exp(rng.uniform(-7, 1, (200, 5))).repeat([1, 2, 7, 30, 60], axis=1)
    lower, upper = Posterior(means, deviations**2).interval(level)
    assert_allclose(norm.cdf(lower[:, None], means, deviations).mean(axis=1), level / 2, rtol=1e-4)
    assert_allclose(norm.sf(upper[:, None], means, deviations).mean(axis=1), level / 2, rtol=1e-4)


def test_one_sure_group_gives_the_estimates_of_star():
    (y,) = simulate(3000, phi=0.5, psi=0.3)
    fit, pooled = posterior(y, G=1), fit_star(y, ROOK)
    assert_allclose(fit.estimates.reshape(16, 2), np.tile(pooled.estimates, (16, 1)), atol=1e-3)
    assert_allclose(fit.se[["phi[9]", "psi[9]"]], pooled.se, rtol=0.15)
    assert_allclose(fit.intervals(0.9)["upper"], fit.params + norm.ppf(0.95) * fit.se)


def test_psi_follows_the_scale_of_the_weights_and_an_island_has_none():
    weights = Weights(np.pad(lattice(3, 5).row_standardised().dense(), (0, 1)))
    (y,) = simulate(100, weights=weights)
    fit, scaled = posterior(y, weights), posterior(y, Weights(4 * weights.matrix))
    assert fit.params.index[fit.params.isna()].tolist() == ["psi[16]"]
    assert_allclose(scaled.intervals().to_numpy() * np.tile([[1], [4]], (16, 1)), fit.intervals())
    assert np.isfinite(fit.forecast(2)).all()


@pytest.mark.slow
def test_the_intervals_cover_where_those_of_known_groups_do_not():
    batch = Batch(simulate(100, 60), ROOK)
    found = {}
    for intervals in ("known_groups", "posterior"):
        options = MODELS["fstar"].options_class(grouping="likelihood", intervals=intervals)
        model = MODELS["fstar"](options, ROOK)
        found[intervals] = model.fit_batch(batch, model.outline)
    known, doubtful = found.values()
    assert_array_equal(doubtful.groups, known.groups)
    assert np.mean(abs(known.site_estimates["phi"] - PHI) < 1.96 * known.site_se["phi"]) < 0.7
    assert np.mean((doubtful.site_lower["phi"] < PHI) & (doubtful.site_upper["phi"] > PHI)) > 0.88
    alone = posterior(batch.panels[7]).intervals()
    assert_allclose([doubtful.lower[name][7] for name in alone.index], alone["lower"])


@pytest.mark.parametrize("count", [1, 2, 5, 16])
def test_the_likelihood_takes_a_given_number_of_groups(count):
    assert fit_fstar(simulate(100)[0], ROOK, "likelihood", G=count).groups.max() == count - 1


def test_the_summary_shows_the_intervals_and_the_default_points_to_them():
    (y,) = simulate(100)
    fit = stsim.fit(y, ROOK, "fstar", grouping="likelihood", intervals="posterior")
    lower, upper = fit.model.intervals().loc["psi[3]"]
    (line,) = (line for line in fit.summary().splitlines() if line.startswith("psi[3]"))
    assert_allclose([float(end) for end in line.split()[-2:]], [lower, upper], atol=1e-4)
    assert "use grouping=likelihood with intervals=posterior" in fit_fstar(y, ROOK).summary()
    assert "use intervals=posterior" in fit_fstar(y, ROOK, "likelihood").summary()
