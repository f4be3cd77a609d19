"""The examples of the page on designs."""

import pytest

import stsim


@pytest.mark.slow
def test_the_examples_of_designs(follow, cli):
    follow("designs.md")
    delta = stsim.open("results/unequal.zarr").estimate.sel(parameter="delta", delta=0.4)
    means = delta.mean("replication")
    assert means.sel(methods="ols") > 0.43 > means.sel(methods="ml") > 0.33
    assert stsim.open("results/trend.zarr").p_value.sel(methods="cd", test="CD").notnull().all()
    groups = stsim.open("results/two_kinds.zarr").sel(methods="found")
    phi = groups.estimate.sel(parameter=["group1.phi", "group2.phi"]).mean("replication")
    assert phi.values == pytest.approx([0.6, 0.2], abs=0.02)
    assert groups.misclassified.mean() < 0.05
