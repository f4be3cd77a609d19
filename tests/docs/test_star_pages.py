import numpy as np
from numpy.testing import assert_allclose


def test_the_fit_of_other_terms_finds_each_regions_slope(follow):
    fit = follow("models/star.md")["fit"]
    assert_allclose(fit.params[["beta[price][1]", "beta[price][2]"]], [-1.0, -0.2], atol=0.1)


def test_the_posterior_intervals_hold_the_true_coefficients(follow):
    page = follow("models/grouping.md")
    lower, upper = page["fit"].intervals().to_numpy().T
    true = np.column_stack([page["phi"], page["psi"]]).ravel()
    assert np.mean((lower < true) & (true < upper)) > 0.8
