import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score, rand_score

from stsim.diagnostics import rand_index


@pytest.mark.parametrize(("adjusted", "peer"), [(True, adjusted_rand_score), (False, rand_score)])
def test_indices_match_scikit_learn(adjusted, peer):
    rng = np.random.default_rng(0)
    labels = np.array([np.zeros(8, int), np.arange(8), *rng.integers(0, 4, (6, 8))])
    expected = [[peer(a, b) for b in labels] for a in labels]
    assert_allclose(
        rand_index(labels[:, None], labels[None], adjusted=adjusted), expected, atol=1e-14
    )


def test_labels_may_be_text():
    assert rand_index(list("aabc"), [7, 7, 1, 0]) == 1
