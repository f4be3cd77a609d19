"""The papers' studies against plain replications of them, and against what the papers found."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stsim
from stsim.models import fit_fstar, fit_star, fit_ustar
from stsim.processes import Streams
from stsim.processes.covariances import gehman_wei_covariance
from stsim.report.build import read_sections
from stsim.report.tables.comparison import scoreboard
from stsim.space import lattice
from stsim.studies.papers.aggregation import AggregationStudy
from stsim.studies.papers.fstar import LatticeStudy


@pytest.mark.parametrize("grouping", ["wald", "likelihood"])
def test_the_fstar_study_gives_what_the_models_give(grouping):
    study = LatticeStudy(lattice=3, G=3, T=80, rho=0.7, W="queen", grouping=grouping)
    data, queen = study.generate(Streams(0, 3)), lattice(3, 3, "queen").row_standardised()
    found = study.analyse(data)
    for r, y in enumerate(data["panel"]):
        fits = fit_star(y[:80], queen), fit_ustar(y[:80], queen), fit_fstar(y[:80], queen, grouping)
        rmse = [np.sqrt(np.mean((y[80:] - fit.one_step_forecasts(y[80:])) ** 2)) for fit in fits]
        assert_allclose(found["rmse"][r], rmse)
        assert found["n_groups"][r] == len(fits[2].coefficients)


def test_the_aggregation_study_gives_what_the_models_give():
    study = AggregationStudy(phi0=0.1, phi1=0.8, covariance="MOD", q=4)
    data, regions = study.generate(Streams(0)), study.regions
    z = data["panel"][0] - data["panel"][0, :200].mean(axis=0)
    y, found = z @ regions.matrix.T, study.analyse(data)
    fine = fit_star(z[:200], lattice(4).row_standardised(), "fgls")
    coarse = fit_star(y[:200], regions.weights, "fgls")
    assert_allclose([found["phi_y0"][0], found["phi_y1"][0]], coarse.estimates)
    for name, forecasts in {
        "msfe_aggregate": coarse.one_step_forecasts(y[200:]),
        "msfe_disaggregate": fine.one_step_forecasts(z[200:]) @ regions.matrix.T,
    }.items():
        assert_allclose(found[name], np.sum((y[200:] - forecasts) ** 2) / 100)


def test_the_moderate_covariance():
    covariance = gehman_wei_covariance("MOD", lattice(4))
    assert_allclose(np.diag(covariance), np.arange(16, 0, -1))
    assert_allclose(
        (covariance[0] / np.sqrt(16 * np.diag(covariance)))[[1, 2, 5, 3]], [0.5, 0.3, 0.3, 0.1]
    )


def scores(experiment, *overrides):
    stsim.run(experiment, [*overrides, "cluster=serial"])
    return {
        score.name: score for score in scoreboard(read_sections([f"results/{experiment}.zarr"]))
    }


@pytest.mark.slow
def test_the_aggregation_tables_reproduce(folder):
    found = scores("aggregation")
    assert [score.numbers for score in found.values()] == [72] * 5 + [54] * 2
    assert found.pop("table1a").rms_z <= 2.3
    assert max(score.rms_z for score in found.values()) <= 1.6


@pytest.mark.slow
def test_the_fstar_tables_reproduce_closely(folder):
    found = scores("fstar_lattice", "T=100,500")
    assert [score.verdict for score in found.values()] == [
        "close",
        "close",
        "within Monte Carlo error",
    ]


def test_the_stand_in_maps_groups_are_recovered(folder):
    found = stsim.run("fstar_distance", ["W=Kmax", "cluster=serial"])
    assert (found.rand_index == 1).mean() >= 0.93


def test_no_replication_fails_with_bishop_weights(folder):
    found = stsim.run(
        "fstar_wrong_w", ["W=bishop", "lattice=3", "replications=20", "cluster=serial"]
    )
    assert found.rmse.notnull().all()


@pytest.mark.slow
def test_the_moran_indices_tell_instant_from_lagged_dependence(folder):
    found = stsim.run("moran_power", ["r=0.5", "rho=0.4,0.6", "cluster=serial"]).sel(r=0.5)
    instant = (found.pii > found.pli).mean("replication")
    assert_allclose(1 - instant.sel(dependence="lagged"), [0.80, 0.88], atol=0.03)
    assert_allclose(
        instant.sel(dependence=["mixed_instant", "instant"], rho=0.6), [0.71, 0.96], atol=0.03
    )
    assert abs(found.pli.sel(dependence="instant", rho=0.6).mean()) < 0.005
