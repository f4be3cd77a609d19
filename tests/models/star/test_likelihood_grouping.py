import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stsim.diagnostics.rand import rand_index
from stsim.errors import EstimationError, InputError
from stsim.models.star.likelihood_grouping import likelihood_groups, rightly_assigned
from stsim.models.star.moments import site_moments
from stsim.models.star.terms import Terms
from stsim.models.star.wald_grouping import wald_groups
from stsim.processes import Law, LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights, lattice

ROOK = lattice(4).row_standardised()
SMALL = lattice(3).row_standardised()
COEFFICIENTS = np.array([(0.1, 0.7), (0.5, 0.3), (0.8, 0.1)])
SCATTERED = np.array([0, 1, 2, 1, 1, 0, 1, 1, 2, 1, 0, 1, 1, 0, 2, 1])
ONE_GROUP = np.ones(16, int)
NOISES = {
    "independent": Noise.independent(16),
    "singular": Noise.spatial_lag(ROOK, 0.7),
    "SAR": Noise.sar(ROOK, 0.7),
    "unequal": Noise.independent(16, np.geomspace(0.2, 5, 16)),
    "heavy tails": Noise.independent(16, law=Law("t", 4)),
}


def simulate(truth, periods, replications=1, noise=None, weights=ROOK):
    dynamics = star_dynamics(weights, *COEFFICIENTS[truth].T)
    process = LinearProcess(dynamics, noise or Noise.independent(weights.n))
    return process.simulate(Streams(3, replications), periods)


def groups_of(panels, weights=ROOK):
    return np.array([likelihood_groups(panel, weights).groups for panel in panels])


def assert_same(found, expected, order=slice(None)):
    assert_array_equal(found.groups, expected.groups[order])
    assert_array_equal(found.confidence, expected.confidence[order])


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
def test_scattered_groups_are_found_and_numbered_by_phi(noise):
    found = likelihood_groups(simulate(SCATTERED, 2000, noise=NOISES[noise])[0], ROOK)
    assert_array_equal(found.groups, SCATTERED)
    assert found.confidence.mean() > 0.9


@pytest.mark.parametrize("noise", NOISES)
def test_one_group_is_seldom_split(noise):
    assert groups_of(simulate(ONE_GROUP, 100, 100, NOISES[noise])).any(axis=1).mean() <= 0.05


@pytest.mark.slow
def test_correlated_errors_tell_more_than_the_wald_tests_use():
    panels = simulate(SCATTERED, 60, 40, NOISES["singular"])
    wald = rand_index(wald_groups(site_moments(Terms(ROOK), panels), 0.01), SCATTERED)
    assert rand_index(groups_of(panels), SCATTERED).mean() > wald.mean() + 0.2


def draw_from_the_prior(rng, n):
    """Labels, and each site's φ and ψ (2, N)."""
    chances = 1 / np.arange(1, n + 1)
    count = 1 + rng.choice(n, p=chances / chances.sum())
    cuts = np.sort(rng.permutation(n - 1)[: count - 1])
    truth = rng.permutation(np.searchsorted(cuts, np.arange(n)))
    while True:
        scatter = rng.normal(size=(2, count)) / np.sqrt(np.bincount(truth))
        coefficients = ((rng.normal(size=(2, 1)) + scatter) / np.sqrt(6))[:, truth]
        transition = np.diag(coefficients[0]) + coefficients[1, :, None] * SMALL.dense()
        if np.abs(np.linalg.eigvals(transition)).max() < 0.98:
            return truth, coefficients


@pytest.mark.slow
def test_confidence_is_calibrated_over_designs_drawn_from_the_prior():
    rng, confidence, right = np.random.default_rng(0), [], []
    for seed in range(400):
        truth, coefficients = draw_from_the_prior(rng, 9)
        process = LinearProcess(star_dynamics(SMALL, *coefficients), Noise.independent(9))
        found = likelihood_groups(process.simulate(Streams(seed), 150)[0], SMALL)
        confidence.extend(found.confidence)
        right.extend(rightly_assigned(found.groups, truth))
    bands = np.digitize(confidence, [0.6, 0.9])
    gaps = np.bincount(bands, np.subtract(confidence, right)) / np.bincount(bands)
    assert np.abs(gaps).max() < 0.1


@pytest.mark.parametrize("noise", ["independent", "singular"])
def test_the_order_of_sites_does_not_matter(noise):
    rng = np.random.default_rng(0)
    for panel in simulate(SCATTERED, 40, 20, NOISES[noise]):
        order = rng.permutation(16)
        shuffled = likelihood_groups(panel[:, order], ROOK.select(np.array(ROOK.sites)[order]))
        assert_same(shuffled, likelihood_groups(panel, ROOK), order)


@pytest.mark.parametrize(("of_panel", "of_weights"), [(1, 1), (1e-9, 1), (-1e9, 1), (1, 3e4)])
def test_units_do_not_matter(of_panel, of_weights):
    for panel in simulate(SCATTERED, 60, 5):
        scaled = likelihood_groups(of_panel * panel, Weights(of_weights * ROOK.matrix))
        assert_same(scaled, likelihood_groups(panel, ROOK))


@pytest.mark.parametrize("links", [np.pad(ROOK.dense(), (0, 2)), np.zeros((18, 18))])
def test_islands_are_grouped_by_phi_alone(links):
    truth, weights = np.append(SCATTERED, [0, 2]), Weights(links)
    assert_array_equal(groups_of(simulate(truth, 3000, weights=weights), weights)[0], truth)


def test_fewer_periods_than_sites_suffice():
    weights, truth = lattice(8).row_standardised(), 2 * (np.arange(64) % 2)
    panels = simulate(truth, 50, 5, Noise.spatial_lag(weights, 0.7), weights)
    assert rand_index(groups_of(panels, weights), truth).mean() > 0.9


def test_overlapping_groups_do_not_shatter_into_single_sites():
    weights, truth = lattice(10).row_standardised(), np.repeat(range(4), [54, 26, 13, 7])
    phi, psi = np.array([(0.2, 0.2), (0.55, -0.2), (-0.2, 0.4), (0.45, 0.25)])[truth].T
    process = LinearProcess(star_dynamics(weights, phi, psi), Noise.independent(100))
    assert groups_of(process.simulate(Streams(3, 15), 50), weights).max() < 8


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 2), (2, 2), (5, 5)])
@pytest.mark.parametrize("periods", [4, 50])
def test_the_smallest_panels_get_an_answer(rows, columns, periods):
    weights = lattice(rows, columns).row_standardised()
    for panel in simulate(np.ones(weights.n, int), periods, 5, weights=weights):
        found = likelihood_groups(panel, weights)
        assert set(found.groups) == set(range(found.groups.max() + 1))
        assert np.all((found.confidence >= 0) & (found.confidence <= 1))


def test_identical_sites_share_a_group():
    weights = lattice(2).row_standardised()  # opposite corners have the same neighbours and noise
    panels = simulate(np.array([0, 2, 2, 0]), 500, 5, Noise.spatial_lag(weights, 0.7), weights)
    assert_array_equal(groups_of(panels, weights), np.tile([0, 1, 1, 0], (5, 1)))


def test_a_site_without_error_is_refused():
    (panel,) = simulate(ONE_GROUP, 30)
    panel[:, 2] = 0.9 ** np.arange(30)
    with pytest.raises(EstimationError, match="site 3 exactly"):
        likelihood_groups(panel, ROOK)


@pytest.mark.parametrize(
    ("panel", "message"),
    [
        (np.ones((3, 16)), "at least 4"),
        (np.ones((2, 9, 16)), "16 columns"),
        (np.zeros((9, 16)), "do not determine"),
    ],
)
def test_unusable_panels_are_refused(panel, message):
    with pytest.raises(InputError, match=message):
        likelihood_groups(panel, ROOK)


def test_a_site_is_right_when_its_two_groups_mostly_coincide():
    cases = {
        (7, 7, 7, 7, 3, 3): [1, 1, 1, 1, 1, 1],  # other names
        (0, 0, 0, 1, 1, 1): [1, 1, 1, 0, 1, 1],  # one stray
        (0, 0, 0, 0, 0, 0): [1, 1, 1, 1, 0, 0],  # the smaller of two merged groups
        (0, 0, 2, 2, 1, 1): [0, 0, 0, 0, 1, 1],  # an even split has no right half
    }
    assert_array_equal(rightly_assigned(list(cases), [0, 0, 0, 0, 1, 1]), list(cases.values()))


@pytest.mark.parametrize(("truth", "message"), [([0], "same sites"), ([0.5, 1], "whole numbers")])
def test_unusable_labels_are_refused(truth, message):
    with pytest.raises(InputError, match=message):
        rightly_assigned([0, 1], truth)
