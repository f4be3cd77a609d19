import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import InputError
from stsim.processes import Law, Noise, Streams
from stsim.processes.simultaneous import SimultaneousProcess
from stsim.space import lattice

MATRICES = np.array([[[1, -0.4], [0.2, 1]], [[0.5, 0.1], [0, 0.3]], [[0, 0], [-0.2, 0.1]]])
COVARIANCE = np.array([[1, 0.5], [0.5, 2]])
NOISE = Noise.from_covariance(COVARIANCE)


def test_panels_obey_the_structural_equation():
    (y,) = SimultaneousProcess(MATRICES, NOISE, [1, -2]).simulate(Streams(1), 100_000)
    errors = y[2:] @ MATRICES[0] - y[1:-1] @ MATRICES[1] - y[:-2] @ MATRICES[2]
    assert_allclose(errors.mean(axis=0), [1, -2], atol=0.02)
    assert_allclose(np.cov(errors.T), COVARIANCE, atol=0.03)
    assert_allclose(np.cov(errors.T, y[1:-1].T)[:2, 2:], 0, atol=0.03)


def test_truth_names_sources_before_targets():
    truth = SimultaneousProcess(MATRICES, NOISE, [1, -2], "ab").truth
    expected = {"w0[a>b]": 0.4, "w0[b>a]": -0.2, "w1[a>b]": 0.1, "w1[b>a]": 0, "beta2[b]": 0.1}
    assert truth.items() >= (expected | {"intercept[b]": -2}).items()
    assert len(truth) == 12


def test_from_weights_spreads_a_coefficient_over_the_neighbours():
    chain = lattice(1, 3).row_standardised()
    process = SimultaneousProcess.from_weights(
        chain, Noise.independent(3), [0.4], [[0.1, 0.2, 0.3]]
    )
    expected = {"w0[2>1]": 0.4, "w0[1>2]": 0.2, "w0[3>1]": 0, "w1[2>1]": 0, "beta1[3]": 0.3}
    assert process.truth.items() >= expected.items()


@pytest.mark.parametrize("law", ["normal", "skewed"])
def test_a_replication_does_not_depend_on_its_batch(law):
    weights = lattice(3).row_standardised()
    noise = Noise.sar(weights, 0.3, law=Law(law))
    process = SimultaneousProcess.from_weights(weights, noise, [0.3, 0.1], [0.4], 1.0)
    alone = process.simulate(Streams(2, range(35, 36)), 20)
    assert_array_equal(process.simulate(Streams(2, 40), 20)[35], alone[0])


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ([[[1, -0.6], [-0.6, 1]], np.eye(2) / 2], "not stationary"),
        ([[[1, -1], [-1, 1]], np.eye(2) / 2], "singular"),
        ([[[0, 0.2], [0.2, 0]], np.eye(2) / 2], "diagonal"),
        ([np.eye(2)], "shape"),
        ([np.eye(2), np.eye(3)], "not an array"),
        ([np.eye(2), np.full((2, 2), np.nan)], "not finite"),
    ],
)
def test_bad_matrices_are_refused(matrices, message):
    with pytest.raises(InputError, match=message):
        SimultaneousProcess(matrices, NOISE)
