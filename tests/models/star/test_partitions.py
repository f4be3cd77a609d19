"""The kernels against brute force: the marginal likelihood of all 203 partitions of six sites."""

import math
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import multivariate_normal

from stsim.models.star.likelihood_grouping import prior_precision
from stsim.models.star.partitions import (
    climb,
    gibbs,
    group_posterior,
    merge_tree,
    pool,
    site_odds,
)

N = 6


def canonical(labels):
    first_seen = list(dict.fromkeys(labels))
    return tuple(first_seen.index(label) for label in labels)


def moved(labels, site, group):
    return canonical([*labels[:site], group, *labels[site + 1 :]])


def spread(labels):
    return np.kron(np.eye(max(labels) + 1)[list(labels)], np.eye(2))


class Problem:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        root = rng.normal(size=(2 * N, 3 * N))
        self.covariance = 0.01 * root @ root.T / (3 * N)
        self.estimates = rng.normal(0.3, 0.12, 2 * N)
        information = np.linalg.inv(self.covariance)
        self.precision, self.shift = information + prior_precision(N), information @ self.estimates
        partitions = [(0,)]
        for _ in range(N - 1):
            partitions = [(*p, g) for p in partitions for g in range(max(p) + 2)]
        self.exact = {labels: self.log_posterior(labels) for labels in partitions}

    def log_posterior(self, labels):
        """The model as the docs state it, with no use of the Savage–Dickey ratio."""
        sizes, z = np.bincount(labels), spread(labels)
        g = len(sizes)
        prior = math.factorial(g) * math.prod(map(math.factorial, sizes)) / math.comb(N - 1, g - 1)
        coefficients = np.kron(np.diag(1 / sizes) + 1, np.eye(2)) / 6
        law = multivariate_normal(cov=self.covariance + z @ coefficients @ z.T)
        return math.log(prior / g) + law.logpdf(self.estimates)

    def best_fit(self, labels):
        z = spread(labels)
        return self.shift @ z @ np.linalg.solve(z.T @ self.precision @ z, z.T @ self.shift)

    def odds(self, labels, site, against):
        """Of the site's being in each group."""
        logs = [self.exact[moved(labels, site, g)] for g in range(max(labels) + 1)]
        return np.exp(np.array(logs) - self.exact[moved(labels, site, against)])


@pytest.fixture(scope="module", params=range(3))
def problem(request):
    return Problem(request.param)


def test_a_sites_odds_are_ratios_of_posteriors(problem):
    for partition in problem.exact:
        labels, odds = np.array(partition), np.empty(max(partition) + 1)
        pooled, sizes = pool(problem.precision, labels, len(odds))
        mean, covariance, _ = group_posterior(pooled, problem.shift, labels)
        for i, g in enumerate(partition):
            state = pooled, sizes, mean, covariance
            site_odds(problem.precision, problem.shift, *state, i, g, odds)
            assert_allclose(odds, problem.odds(partition, i, against=N), rtol=1e-8)


def test_the_tree_merges_by_least_loss_of_fit(problem):
    covariance, tree = np.linalg.inv(problem.precision), np.tile(np.arange(N), (N, 1))
    best = merge_tree(covariance @ problem.shift, covariance, tree)
    for fewer, more in pairwise(tree):
        pairs = combinations(set(more), 2)
        mergers = [canonical(np.where(more == h, g, more)) for g, h in pairs]
        assert canonical(fewer) == max(mergers, key=problem.best_fit)
    assert best == 1 + np.argmax([problem.exact[canonical(labels)] for labels in tree])


def test_a_climb_ends_where_no_single_move_gains(problem):
    constant = []
    for start in problem.exact:
        labels = np.array(start)
        log_posterior, log_spread = climb(problem.precision, problem.shift, labels, max(start) + 1)
        movable = np.flatnonzero(np.bincount(labels)[labels] > 1)
        odds = [problem.odds(labels, i, against=labels[i]) for i in movable]
        assert np.max(odds, initial=1) < 1 + 1e-5
        assert log_spread == pytest.approx(sum(np.log(row.sum()) for row in odds))
        constant.append(log_posterior - problem.exact[canonical(labels)])
    assert np.ptp(constant) < 1e-8


def test_the_sampler_draws_from_the_posterior(problem):
    uniforms = np.random.default_rng(0).random((30_000, N))
    draws = np.empty(uniforms.shape, np.int64)
    moments = np.empty((len(draws), 2, 2 * N))
    labels = np.zeros(N, np.int64)
    gibbs(problem.precision, problem.shift, labels, 1, 1.0, uniforms, draws, moments)
    counts = Counter(map(canonical, draws.tolist()))
    shares = [counts[labels] / len(draws) for labels in problem.exact]
    assert_allclose(shares, softmax(list(problem.exact.values())), atol=0.02)
