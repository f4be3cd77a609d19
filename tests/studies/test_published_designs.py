"""The components and measures that published designs need, against the papers' own studies."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.spatial.distance import pdist

import stsim
from stsim.errors import InputError
from stsim.processes import Streams
from stsim.studies.papers.aggregation import AggregationStudy
from stsim.studies.papers.moran import MoranStudy

SLOPES = {"kind": "sar", "delta": 0, "beta": {"a": 1, "b": 1, "c": 1}}
MATRIX = [[1, -0.5, 0.2], [-0.5, 1, 0.4], [0.2, 0.4, 1]]


def test_two_periods_are_those_of_the_papers_study(study):
    settings = {"dependence": "mixed_lagged", "rho": 0.6, "r": 0.75}
    design = {"weights": {"kind": "queen", "rows": 10}, "methods": ["space_time_moran"], "T": None}
    made = study(process={"kind": "two_periods"} | settings, **design)
    own = MoranStudy(**settings).generate(Streams(0, 3))
    assert_array_equal(made.generate(Streams(0, 3))["panel"], np.stack(list(own.values()), axis=1))
    with pytest.raises(InputError, match="gives 2 periods, but T and horizon ask for 60"):
        study(process="two_periods")


@pytest.mark.parametrize("covariance", ["IND", "MOD", "HIGH"])
def test_the_covariances_give_the_panels_of_the_papers_study(study, covariance):
    made = study(
        weights={"kind": "rook", "rows": 4},
        process={"kind": "star", "phi": 0.1, "psi": 0.8, "burn_in": 1},
        noise={"kind": "gehman_wei", "covariance": covariance},
        T=300,
    )
    own = AggregationStudy(phi0=0.1, phi1=0.8, covariance=covariance, q=4)
    assert_array_equal(made.generate(Streams(0, 2))["panel"], own.generate(Streams(0, 2))["panel"])


def test_the_stand_in_map_has_the_papers_distances(study):
    kernel = study(weights="standin_map").weights.build()
    distances = pdist(kernel.coordinates)
    found = [distances.min(), distances.mean(), distances.max()]
    assert_allclose(found, [3.77, 22.32, 48.05], atol=0.01)
    assert_allclose(kernel.dense()[0, 1], np.exp(-0.5 * (distances[0] / distances.max()) ** 2))
    boundaries = study(weights={"kind": "standin_map", "rule": "BM"}).weights.weights
    assert boundaries.sites == kernel.sites
    assert boundaries.matrix.nnz < 6 * 12


@pytest.mark.parametrize(
    ("source", "expected"),
    [({"correlation": MATRIX}, MATRIX), ({"correlation_decay": -0.5}, toeplitz([1, -0.5, 0.25]))],
)
def test_regressors_have_their_correlations(study, source, expected):
    made = study(weights={"kind": "none", "n": 500}, process=SLOPES | {"regressors": source})
    _, *regressors = made.generate(Streams(0)).values()
    assert_allclose(np.cov([x.ravel() for x in regressors]), expected, atol=0.025)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"correlation": [[1, 0], [0, 1]]}, "3 rows of 3 numbers, for a, b, c"),
        ({"correlation": toeplitz([1, 0.9, -0.9]).tolist()}, "positive definite"),
        ({"correlation": 1.5}, "correlation is 1.5, but it should be less than 1"),
        ({"correlation": 0.2, "correlation_decay": 0.2}, "exclude each other"),
    ],
)
def test_impossible_correlations_are_refused(study, source, message):
    with pytest.raises(InputError, match=message):
        study(process=SLOPES | {"regressors": source})


@pytest.mark.slow
def test_measures_of_groups_and_of_the_whole_forecast_period(folder):
    design = {
        "weights": {"kind": "rook", "rows": 3},
        "process": "fstar",
        "methods": ["ustar", "fstar"],
        "T": 150,
        "grid": {"horizon": [2, 5]},
    }
    Path("mine.yaml").write_text(json.dumps(design))
    data = stsim.run("mine.yaml", ["replications=40", "cluster=serial"])
    cell = data.isel({name: 0 for name in data.n_groups.dims if name.startswith("horizon")})

    def value(measure):
        table = stsim.summarise("results/mine.zarr", measure)
        table = table[table.methods == "fstar"]
        return table.value.to_numpy().reshape(2, -1)[0]

    msfe = (cell.forecast_rmse**2).mean("horizon")
    own, baseline = (msfe.sel(methods=name).values for name in ("fstar", "ustar"))
    assert_allclose(value("mean_forecast_rmse"), np.sqrt(own).mean())
    assert_allclose(value("msfe_increase"), np.mean(100 * (own / baseline - 1)))
    assert_allclose(value("msfe_lower"), np.mean(own < baseline))
    found = cell.sel(methods="fstar")
    counts = np.bincount(found.n_groups.astype(int), minlength=int(data.n_groups.max()) + 1)
    assert_allclose(value("group_counts"), counts[1:] / 40)
    assert_allclose(value("exact_recovery"), (found.rand_index == 1).mean())


def test_blocks_can_be_given_by_their_number_of_sites(study):
    blocks = {"kind": "random_blocks", "size": 4}
    first, second = (study(weights=blocks | x).weights.weights for x in ({"n": 12}, {"blocks": 3}))
    assert_array_equal(first.dense(), second.dense())
    with pytest.raises(InputError, match="n is 10, but must be a multiple of size, 4"):
        study(weights=blocks | {"n": 10})
    with pytest.raises(InputError, match="blocks and n exclude each other"):
        study(weights=blocks | {"n": 12, "blocks": 2})
