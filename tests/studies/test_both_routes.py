"""The open experiments give the values of the papers' own studies, on the same panels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stsim.engine.config.plan import make_plan
from stsim.processes import Streams


def only_cell(experiment, overrides):
    plan = make_plan(experiment, overrides.split())
    (cell,) = plan.design.cells
    return plan.study.parse(plan.design.settings(cell), plan.inputs)


def both_routes(own, general):
    """The paper's values, and each method's by output. Equal streams give both the same panels."""
    data = own.generate(Streams(5, 20))
    same = general.generate(Streams(5, 20))
    panels = data["panel"] if "panel" in data else np.stack([data["earlier"], data["later"]], 1)
    assert_allclose(same["panel"], panels, atol=1e-12)
    with np.errstate(all="ignore"):
        by_method = {name: each.run(same).values for name, each in general.analyses().items()}
        return own.analyse(data), by_method


def mean_square(values):
    return (values["forecast_rmse"] ** 2).mean(axis=1)


@pytest.mark.parametrize(
    ("cell", "weights", "grouping"),
    [
        ("lattice=5 G=3 T=100 rho=0.7", "rook", "wald"),
        ("lattice=3 G=6 T=1000 rho=0", "queen", "wald"),
        ("lattice=3 G=2 T=100 rho=0", "rook", "likelihood"),
    ],
)
def test_flexible_star(folder, cell, weights, grouping):
    own = only_cell("fstar_lattice", f"{cell} W={weights} grouping={grouping}")
    paper, general = both_routes(
        own, only_cell("flexible_star", f"{cell} assumed_weights={weights}")
    )
    for name in ("n_groups", "rand_index", "plain_rand_index"):
        assert_allclose(general[grouping][name], paper[name])
    rmse = [np.sqrt(mean_square(general[method])) for method in ("star", "ustar", grouping)]
    assert_allclose(np.transpose(rmse), paper["rmse"])


@pytest.mark.parametrize(("covariance", "q"), [("IND", 8), ("MOD", 4), ("HIGH", 2), ("MOD", 1)])
def test_spatial_aggregation(folder, covariance, q):
    cell = f"coefficients=0.1/0.8 covariance={covariance} q={q}"
    paper, general = both_routes(
        only_cell("aggregation", cell), only_cell("spatial_aggregation", cell)
    )
    assert_allclose(general["regions"]["estimate"].T, [paper["phi_y0"], paper["phi_y1"]])
    assert_allclose(general["regions"]["p_value"][:, -1], paper["p_white_noise"], rtol=1e-6)
    assert_allclose(q * mean_square(general["regions"]), paper["msfe_aggregate"])
    assert_allclose(q * mean_square(general["sites"]), paper["msfe_disaggregate"])


@pytest.mark.parametrize("dependence", ["instant", "lagged", "mixed_instant", "mixed_lagged"])
def test_moran_indices(folder, dependence):
    cell = f"dependence={dependence} r=0.75 rho=0.4"
    own = only_cell("moran_power", cell)
    paper, general = both_routes(own, only_cell("moran_indices", cell))
    found = general["indices"]
    assert_allclose(found["p_value"].T, [paper[f"p_{x}"] for x in ("sti", "pli", "pii")])
    expected = [paper[x] for x in ("sti", "pli", "pii", "correlation")]
    assert_allclose(found["statistic"].T[[0, 1, 2, 4]], expected)
    for name in ("right_verdict", "right_index_larger"):
        assert_allclose(found[name], own.measures[name].compute(paper, own.resolved()))
