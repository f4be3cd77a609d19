import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from stsim.errors import InputError
from stsim.processes import Streams


def test_normals_are_numpys_from_the_same_state():
    streams, bits = Streams(3), np.random.SFC64()
    state = bits.state
    state["state"]["state"] = streams._states[0].copy()
    bits.state = state
    expected = np.random.Generator(bits).standard_normal(300_000)
    assert np.abs(expected).max() > 4  # the tail's own branch is reached
    assert_allclose(np.hstack([streams.normal(100_000)[0] for _ in range(3)]), expected, atol=1e-13)


def test_a_replication_does_not_depend_on_its_batch():
    whole, part = Streams(1, 9), Streams(1, range(4, 6))
    assert_array_equal(part.normal(3, 2), whole.normal(3, 2)[4:6])
    assert part.generators()[1].random() == whole.generators()[5].random()


def test_neighbouring_replications_and_seeds_are_independent():
    first, second = (Streams(seed, 50_000).normal(2) for seed in (0, 1))
    assert stats.kstest(first[:, 0], "norm").pvalue > 0.001
    columns = [first[1:, 0], first[:-1, 0], first[1:, 1], second[1:, 0]]
    assert np.abs(np.corrcoef(columns) - np.eye(4)).max() < 4 / np.sqrt(50_000)


def test_numpy_integers_count_as_integers():
    drawn = Streams(np.int64(1), np.int64(5)).normal(np.int32(3))
    assert_array_equal(drawn, Streams(1, 5).normal(3))


@pytest.mark.parametrize("arguments", [(-1, 2), (1.5, 2), (1, 2.0), (1, -2), (1, range(0, 6, 2))])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(InputError, match=r"^(seed|replications) is"):
        Streams(*arguments)
