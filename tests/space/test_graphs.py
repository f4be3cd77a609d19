import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, circulant

from stsim.errors import InputError
from stsim.processes import Streams
from stsim.space import graphs, lattice


def test_a_circle_links_k_ahead_and_k_behind():
    assert_array_equal(graphs.circle(7, 2).dense(), circulant([0, 1, 1, 0, 0, 1, 1]))
    with pytest.raises(InputError, match="at most 2"):
        graphs.circle(6, 3)


def test_equal_blocks_are_complete():
    expected = block_diag(*[1 - np.eye(3)] * 4)
    assert_array_equal(graphs.equal_blocks(4, 3).dense(), expected)
    assert_array_equal(graphs.random_blocks(4, 3, 1, 0, seed=0).dense(), expected)


@pytest.mark.parametrize("shape", [(4, 5), (2, 3), (1, 6)])
@pytest.mark.parametrize(("contiguity", "steps"), [("rook", {1}), ("queen", {1, 2})])
def test_a_torus_measures_distance_around_its_edges(shape, contiguity, steps):
    cells = np.indices(shape).reshape(2, -1).T
    gaps = np.abs(cells[:, None] - cells)
    gaps = np.minimum(gaps, shape - gaps)
    expected = (gaps.max(axis=2) == 1) & np.isin(gaps.sum(axis=2), list(steps))
    assert_array_equal(lattice(*shape, contiguity, torus=True).dense(), expected)


def test_random_links_have_their_probabilities():
    draws = np.array([graphs.random_blocks(3, 4, 0.6, 0.1, seed).dense() for seed in range(400)])
    inside = block_diag(*[np.ones((4, 4))] * 3)
    expected = np.where(inside, 0.6, 0.1) * (1 - np.eye(12))
    assert_allclose(draws.mean(axis=0), expected, atol=0.09)
    assert_array_equal(draws, draws.mT)
    assert_array_equal(draws[7], graphs.random_blocks(3, 4, 0.6, 0.1, 7).dense())


def test_a_large_random_graph_is_solved_without_factorising(monkeypatch):
    monkeypatch.delattr("scipy.sparse.linalg.splu")
    weights = graphs.random_blocks(1, 8000, 6 / 8000, 0, seed=1).row_standardised()
    x = Streams(1, 2).normal(8000)
    y = weights.multiplier(0.7)(x)
    assert_allclose(y - 0.7 * weights.lag(y), x, atol=1e-13)


def test_followers_obey_the_power_law():
    links = graphs.power_law(20_000, 2.5, seed=0).matrix
    followers = links.sum(axis=0)
    law = np.arange(1.0, 20_000) ** -2.5
    shares = [np.mean(followers == d) for d in (0, 1, 2, 3)]
    assert_allclose(shares, [0, *law[:3] / law.sum()], atol=0.01)
    assert links.max() == 1
    assert not links.diagonal().any()


def test_every_other_site_is_equally_likely_to_follow():
    mean = np.mean([graphs.power_law(4, 1.1, seed).dense() for seed in range(600)], axis=0)
    others = mean[~np.eye(4, dtype=bool)]
    assert_allclose(others, others.mean(), atol=0.07)


@pytest.mark.parametrize("both_ways", [False, True])
def test_islands_get_their_links_and_the_rest_stays(both_ways):
    before = graphs.random_blocks(1, 50, 0.01, 0, seed=0)
    after = graphs.with_islands_linked(before, 3, seed=0, both_ways=both_ways)
    added = after.dense() - before.dense()
    was_alone = ~before.dense().any(axis=1)
    assert was_alone.any()
    assert not after.islands
    assert set(added.flat) == {0, 1}
    if both_ways:
        assert_array_equal(added, added.T)
        assert added.sum(axis=1)[was_alone].min() >= 3
    else:
        assert_array_equal(added.sum(axis=1), 3 * was_alone)
