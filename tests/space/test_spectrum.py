import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import KDTree

from stsim.space import Weights, lattice
from stsim.space.spectrum import DenseSpectrum, SparseSpectrum, spectrum_of


def nearest(n, k):
    points = np.random.default_rng(3).random((n, 2))
    columns = KDTree(points).query(points, k + 1)[1][:, 1:].ravel()
    return Weights(sparse.csr_array((np.full(n * k, 1 / k), columns, np.arange(n + 1) * k), (n, n)))


SMALL = {
    "binary": lattice(3),
    "standardised": lattice(3, 4, "queen").row_standardised(),
    "complex": Weights(np.roll(np.eye(5), 1, axis=1)),
    "acyclic": Weights(np.eye(5, k=1)),
    "island": Weights(np.pad(lattice(2, 3).dense(), (0, 1))).row_standardised(),
    "two_parts": Weights(np.kron(np.eye(2), lattice(2, 3).dense())).row_standardised(),
    "nearest": nearest(20, 3),
}
LARGER = {
    "queen": lattice(15, 15, "queen").row_standardised(),
    "binary": lattice(15),
    "islands": Weights(np.pad(lattice(15).dense(), (0, 3))).row_standardised(),
    "nearest": nearest(225, 5),
    "blocks": Weights(np.kron(np.eye(45), 1 - np.eye(5)) / 4),
}


def coefficients(spectrum):
    lowest, highest = np.clip(spectrum.range, -3, 3)
    return np.array([0.9 * lowest, 0.2 * lowest, 0.01 * highest, 0.5 * highest, 0.97 * highest])


def variants(spectrum):
    """The spectrum with its dense matrix, and the same centred where that is defined."""
    w = spectrum.matrix.toarray()
    yield spectrum, w
    if spectrum.row_sum is not None:
        yield spectrum.centred, w - w.mean(axis=0)


def plain_functions(w, deltas):
    systems = np.eye(len(w)) - deltas[:, None, None] * w
    g = w @ np.linalg.inv(systems)
    sums = [np.linalg.slogdet(systems)[1], np.einsum("rii->r", g), np.einsum("rij,rji->r", g, g)]
    return g, np.array(sums), np.einsum("rij,sij->rs", g + g.mT, g)


def all_overlaps(spectrum, deltas):
    first, second = np.meshgrid(deltas, deltas, indexing="ij")
    return spectrum.overlap(first.ravel(), second.ravel()).reshape(first.shape)


@pytest.mark.parametrize("graph", SMALL)
def test_a_small_spectrum_is_exact(graph):
    for spectrum, w in variants(spectrum_of(SMALL[graph].matrix)):
        deltas = coefficients(spectrum)
        g, sums, overlaps = plain_functions(w, deltas)
        assert_allclose(spectrum.log_determinant(deltas), sums, rtol=1e-9, atol=1e-12)
        assert_allclose(all_overlaps(spectrum, deltas), overlaps, rtol=1e-8)
        values = np.random.default_rng(1).normal(size=(5, 2, len(w)))
        assert_allclose(spectrum.feedback(deltas, values), values @ g.mT, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("graph", LARGER)
def test_the_sparse_spectrum_has_its_stated_accuracy(graph):
    exact = DenseSpectrum(LARGER[graph].matrix).range
    for spectrum, w in variants(SparseSpectrum(LARGER[graph].matrix)):
        assert exact[0] - 1e-9 <= spectrum.range[0] < 0.7 * exact[0]
        assert 0.99 * exact[1] < spectrum.range[1] <= exact[1] + 1e-9
        deltas = coefficients(spectrum)
        g, sums, overlaps = plain_functions(w, deltas)
        found = spectrum.log_determinant(deltas)
        assert_allclose(found[0], sums[0], atol=1e-9 * len(w))
        assert_allclose(found[1] / sums[2], sums[1] / sums[2], atol=1e-6)  # what moves δ
        assert_allclose(found[2], sums[2], rtol=1e-4)
        assert_allclose(all_overlaps(spectrum, deltas), overlaps, rtol=1e-2)
        values = np.random.default_rng(1).normal(size=(5, 2, len(w)))
        assert_allclose(spectrum.feedback(deltas, values), values @ g.mT, atol=1e-8)


def test_a_solve_that_would_settle_slowly_is_factorised():
    weights = LARGER["nearest"]
    values = np.random.default_rng(1).normal(size=(2, 1, weights.n))
    deltas = np.array([0.9999, 0.3])
    solved = SparseSpectrum(weights.matrix).solve(deltas, values)
    assert_allclose(solved - deltas[:, None, None] * weights.lag(solved), values, atol=1e-9)


@pytest.mark.parametrize("kind", [DenseSpectrum, SparseSpectrum])
def test_no_value_depends_on_the_batch_or_on_what_was_asked_before(kind):
    deltas = np.linspace(0.1, 0.7, 7)
    values = np.random.default_rng(1).normal(size=(7, 1, 228))

    def everything(spectrum, rows):
        delta = deltas[rows]
        parts = [*spectrum.log_determinant(delta), spectrum.overlap(delta, 0.8 - delta)]
        parts += [*spectrum.averages(np.ones(len(delta)), delta)[1]]
        return np.column_stack([*parts, spectrum.solve(delta, values[rows])[:, 0]])

    together = everything(kind(LARGER["islands"].matrix), slice(None))
    other = kind(LARGER["islands"].matrix)
    for r in reversed(range(7)):
        assert_array_equal(everything(other, [r])[0], together[r])


@pytest.mark.parametrize("graph", SMALL)
@pytest.mark.parametrize("b", [0.0, 0.2])
def test_averages_are_those_of_the_dense_matrices(graph, b):
    weights = SMALL[graph]
    w = weights.dense()
    m = np.linalg.inv(0.8 * np.eye(weights.n) - b * w)
    matrices = np.array([m, m @ w, m @ m, m @ m @ w, m @ m @ w @ w])
    expected = np.array([np.einsum("kii->k", matrices), matrices.sum(axis=(1, 2))]) / weights.n
    found = spectrum_of(weights.matrix).averages(np.array([0.8]), np.array([b]))
    assert_allclose(found[..., 0], expected, atol=1e-12)


def test_equal_weights_share_a_spectrum():
    assert spectrum_of(lattice(3).matrix) is spectrum_of(lattice(3).matrix)
    assert spectrum_of(lattice(3).matrix) is not spectrum_of(lattice(3).row_standardised().matrix)
