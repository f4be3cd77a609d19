from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score, rand_score

from stsim.diagnostics import rand_index
from stsim.diagnostics.rand import matched_groups, misclassified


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


def test_many_sites_and_any_whole_numbers_as_labels():
    first, second = np.random.default_rng(0).integers(-2, 3, (2, 100_000)) * 10**12
    second[::2] = first[::2]
    assert_allclose(rand_index(first, second), adjusted_rand_score(first, second))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_misclassified_is_the_least_over_all_matchings(count):
    true = np.repeat([0, 1, 2], [6, 3, 2])
    found = np.random.default_rng(count).integers(0, count, (40, 11))
    relabellings = np.array(list(permutations(range(5))))
    least = (relabellings[:, found] != true).mean(axis=2).min(axis=0)
    assert_allclose(misclassified(true, found), least)


def test_a_matching_does_not_depend_on_its_batch():
    true = np.repeat([0, 1, 2], 2)
    found = np.random.default_rng(0).integers(0, 4, (200, 6))
    alone = [matched_groups(true, labels[None])[0].tolist() for labels in found]
    assert matched_groups(true, found).tolist() == alone


def test_a_true_group_without_a_partner_takes_the_one_with_most_of_its_sites():
    true = np.array([0, 0, 0, 1, 1, 1, 1, 2, 2, 2])
    found = np.array([[1, 1, 1, 0, 0, 0, 0, 1, 1, 0]])
    assert matched_groups(true, found).tolist() == [[1, 0, 1]]
    assert misclassified(true, found).tolist() == [0.3]
