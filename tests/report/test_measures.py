"""`stsim.summarise` against plain NumPy, and the studies whose summaries once were wrong."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import norm

import stsim
from stsim.report.build import read_sections

FIXTURES = Path(__file__).parents[1] / "fixtures"
N = 200

pytestmark = pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")


def one(summary, measure, **labels):
    rows = summary[summary.measure == measure]
    for name, label in labels.items():
        rows = rows[rows[name] == label]
    (row,) = rows.itertuples()
    return row


def fickle(sample):
    """Least squares for φ with a skewed interval. It fails, warns or lacks a number by chance."""
    import warnings

    x, y = sample.panel[:-1].ravel(), sample.panel[1:].ravel()
    phi = x @ y / (x @ x)
    chance = sample.panel[0, 0]
    if chance > 1.5:
        raise ArithmeticError("too large")
    if chance > 1:
        warnings.warn("rather large", stacklevel=1)
    if chance < -1:
        phi = np.inf if chance < -1.5 else np.nan
    return stsim.Result(
        {"phi": phi}, {"phi": 0.1}, lower={"phi": phi - 0.05}, upper={"phi": phi + 0.1}
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    experiment = {
        "name": "own",
        "replications": N,
        "weights": {"kind": "scatter", "rule": "knn:2", "n": 6},
        "process": {"kind": "star", "phi": 0.5},
        "methods": {"ols": "star", "fgls": {"kind": "star", "estimator": "fgls"}, "own": fickle},
        "T": 30,
        "horizon": 2,
        "grid": {"process.psi": [0, 0.1], "weights.n": [6]},
        "cluster": "serial",
    }
    out = tmp_path_factory.mktemp("own")
    found = stsim.run(experiment, out=out)
    return found.sel(n=6), stsim.summarise(found, pool="p*"), out / "own.zarr"


@pytest.mark.slow
def test_the_columns(study):
    _, summary, _ = study
    assert list(summary) == [
        *["psi", "n_axis", "methods", "parameter", "test", "horizon"],
        *["measure", "value", "mcse", "n"],
    ]
    assert summary.value.notna().all()
    assert not summary.duplicated(list(summary)[:7]).any()


def test_the_measures_of_estimates(study):
    found, summary, _ = study
    cell = found.sel(psi=0.1)
    ols, e, _ = cell.estimate.sel(parameter="psi").values.T
    s = cell.se.sel(parameter="psi", methods="fgls").values
    expected = {
        "truth": 0.1,
        "relative_bias": e.mean() / 0.1 - 1,
        "median_bias": np.median(e) - 0.1,
        "median_absolute_error": np.median(abs(e - 0.1)),
        "quantile_05": np.quantile(e, 0.05),
        "quantile_975": np.quantile(e, 0.975),
        "interval_length": 2 * norm.ppf(0.975) * s.mean(),
        "relative_efficiency": np.mean((ols - 0.1) ** 2) / np.mean((e - 0.1) ** 2),
    }
    for measure, value in expected.items():
        row = one(summary, measure, psi=0.1, methods="fgls", parameter="psi")
        assert (row.value, row.n) == (pytest.approx(value), N), measure
    errors = cell.estimate.sel(methods="fgls", parameter=["phi", "psi"]) - [0.5, 0.1]
    pooled = one(summary, "pooled_rmse", psi=0.1, methods="fgls", parameter="p*")
    assert pooled.value == pytest.approx(np.sqrt((errors**2).mean().item()))


def test_forecast_rmse_is_the_root_of_the_mean_square(study):
    found, summary, _ = study
    ols, fgls, _ = np.sqrt(np.mean(found.forecast_rmse.sel(psi=0, horizon=2).values ** 2, axis=0))
    at = {"psi": 0, "horizon": 2, "methods": "fgls"}
    assert one(summary, "forecast_rmse", **at).value == pytest.approx(fgls)
    assert one(summary, "paired_forecast_rmse", **at).value == pytest.approx(fgls - ols)


def test_size_adjusted_power_finds_its_null_cell(study):
    found, summary, store = study
    null, other = found.p_value.sel(methods="fgls", test="psi=0").values
    at = {"methods": "fgls", "test": "psi=0"}
    power = one(summary, "size_adjusted_power", psi=0.1, **at)
    assert power.value == np.mean(other < np.sort(null)[N // 20])
    size = one(summary, "size_adjusted_power", psi=0, **at)
    assert (size.value, size.mcse) == (pytest.approx(0.05), 0)
    assert set(summary.query("measure == 'size_adjusted_power'").test) == {"psi=0"}
    named = stsim.summarise(store, "size_adjusted_power", size_at={"phi=0": {"psi": 0.1}})
    assert one(named, "size_adjusted_power", psi=0.1, methods="ols", test="phi=0").mcse == 0


def test_mishaps_are_counted_and_cost_only_their_own_method(study):
    found, summary, _ = study
    cell = found.sel(psi=0, parameter="phi")
    failed = cell.method_status.sel(methods="own").values == 2
    ols, _, e = cell.estimate.values.T
    kept = np.isfinite(e)
    counts = {
        "failures": failed.sum(),
        "infinite": np.isinf(e).sum(),
        "missing": np.isnan(e[~failed]).sum(),
    }
    for measure, count in counts.items():
        assert one(summary, measure, psi=0, methods="own").value == count > 0
        assert one(summary, measure, psi=0, methods="ols").value == 0
    assert one(summary, "warnings", psi=0, methods="own").value > 0

    at = {"psi": 0, "parameter": "phi"}
    assert one(summary, "bias", methods="ols", **at).n == N
    expected = {
        "bias": e[kept].mean() - 0.5,
        "paired_bias": (e - ols)[kept].mean(),
        "coverage": np.mean((e[kept] >= 0.4) & (e[kept] <= 0.55)),
        "interval_length": 0.15,
    }
    for measure, value in expected.items():
        row = one(summary, measure, methods="own", **at)
        assert (row.value, row.n) == (pytest.approx(value), kept.sum()), measure


def test_the_page_opens_with_cautions_and_marks_what_rests_on_less(study):
    from stsim.report.build import read_sections
    from stsim.report.page import page_html
    from stsim.report.tables.text_formats import markdown

    sections = read_sections([study[2]])
    tables = {table.name: table for table in sections[0].tables}
    assert [name for name in tables if not tables[name].detail] == ["counts", "summary"]
    first_row = markdown(tables["bias"]).splitlines()[4]
    assert [("†" in text) for text in first_row.split("|")[-4:-1]] == [False, False, True]
    page = page_html(
        "", sections, [], dict.fromkeys(("own_" + f.name for f in sections[0].figures), b"")
    )
    order = ["Weights", "own failed in", "too large", "table-own_summary", "<img", "<details"]
    assert sorted(order, key=page.index) == order


def test_the_figures_show_the_parameter_that_most_methods_estimate(study):
    (section,) = read_sections([study[2]])
    assert "Distribution of the estimates of φ (phi)" in [x.title for x in section.figures]


def test_summarise_refuses_what_it_cannot_do(study):
    _found, _, store = study
    with pytest.raises(stsim.InputError, match="Did you mean 'median_bias'"):
        stsim.summarise(store, "medain_bias")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_export(study, cli, suffix):
    found, _, store = study
    cli(f"export {store} all.{suffix}")
    cli(f"export {store} out/summary.{suffix} --summary")
    estimates = found.estimate.sel(psi=0.1, methods="fgls", parameter="psi").values
    at = {"psi": 0.1, "methods": "fgls", "parameter": "psi"}
    if suffix == "nc":
        with xr.open_dataset("all.nc") as arrays, xr.open_dataset("out/summary.nc") as summary:
            assert_allclose(arrays.estimate.sel(at).squeeze(), estimates)
            assert arrays.failed.sum() == (found.method_status == 2).sum()
            assert_allclose(summary.bias.sel(at), estimates.mean() - 0.1)
        return
    read = pd.read_csv if suffix == "csv" else pd.read_parquet
    rows = read(f"all.{suffix}")
    own = rows.query("psi == 0.1 and methods == 'fgls' and parameter == 'psi'")
    assert_allclose(own[own.output == "estimate"].value, estimates)
    assert (rows.output == "failed").sum() == (found.method_status == 2).sum()
    bias = one(read(f"out/summary.{suffix}").dropna(subset="parameter"), "bias", **at)
    assert bias.value == pytest.approx(estimates.mean() - 0.1)


def test_export_refuses_other_formats_and_places(study, cli):
    assert ".parquet" in cli(f"export {study[2]} all.xlsx", status=2)
    assert "inside the store" in cli(f"export {study[2]} {study[2]}/all.csv", status=2)
    assert not list(Path().iterdir())


def test_damage_is_named(study, cli):
    shutil.copytree(study[2], "own.zarr")
    next(Path("own.zarr/estimate").glob("c*")).unlink()
    for command in ("report own.zarr", "export own.zarr all.csv"):
        assert "estimate/c" in cli(command, status=2)
    assert [path.name for path in Path().iterdir()] == ["own.zarr"]


@pytest.mark.slow
def test_unconverged_fits_leave_every_measure_or_none(folder):
    found = stsim.run(FIXTURES / "studies" / "unconverged.yaml", ["cluster=serial"])
    stopped = int((found.statistic.sel(quantity="converged") == 0).sum())
    summary = stsim.summarise(found)
    assert one(summary, "unconverged").value == stopped > 0
    assert set(summary[summary.parameter.notna() & summary.mcse.notna()].n) == {200 - stopped}
    assert one(stsim.summarise(found, unconverged="keep"), "bias").n == 200


def sometimes_without_psi(sample):
    psi = 0.4 if sample.panel[0, 0] > 0 else np.inf
    return {"phi": 0.8, "psi": psi}


def test_a_pool_leaves_out_a_replication_that_lacks_one_of_its_parameters(folder):
    experiment = {
        "name": "pooled",
        "T": 5,
        "weights": {"kind": "rook", "rows": 3},
        "process": {"kind": "star", "phi": 0.5, "psi": 0},
        "methods": {"own": sometimes_without_psi},
        "replications": 20,
        "cluster": "serial",
    }
    summary = stsim.summarise(stsim.run(experiment), pool="p*")
    pooled = one(summary, "pooled_rmse")
    assert pooled.value == pytest.approx(np.sqrt((0.3**2 + 0.4**2) / 2))
    assert pooled.n == one(summary, "rmse", parameter="psi").n < 20


def wild_unless_converged(sample):
    converged = sample.rng().uniform() < 0.8
    estimate = sample.panel.mean() if converged else 50.0
    return stsim.Result({"phi": estimate}, statistics={"converged": converged})


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "replications"), [("omit", 40), ("keep", 60)])
def test_a_cell_stops_at_the_error_that_its_table_prints(folder, rule, replications):
    experiment = {
        "name": "stops",
        "T": 20,
        "weights": {"kind": "rook", "rows": 3},
        "process": "star",
        "methods": {"wild": wild_unless_converged},
        "replications": 60,
        "precision": {"measure": "bias", "mcse": 0.1, "floor": 40},
        "report": {"unconverged": rule},
        "cluster": "serial",
    }
    summary = stsim.summarise(stsim.run(experiment))
    assert one(summary, "failures").n == replications
    assert (one(summary, "bias").mcse <= 0.1) == (rule == "omit")


def test_forecast_rmse_is_not_below_that_of_the_noise(folder):
    found = stsim.run(FIXTURES / "studies" / "forecast_rmse.yaml", ["cluster=serial"])
    assert found.forecast_rmse.mean() == pytest.approx(0.94, abs=0.005)
    assert one(stsim.summarise(found), "forecast_rmse").value == pytest.approx(1, abs=0.005)


@pytest.mark.slow
def test_one_methods_failures_leave_anothers_bias_as_it_is(folder):
    found = stsim.run(FIXTURES / "studies" / "shared_failure.yaml", ["cluster=serial"])
    summary = stsim.summarise(found)
    bias = one(summary, "bias", methods="uncorrected", parameter="eta")
    assert (round(bias.value, 3), bias.n) == (0.016, 1000)
    assert one(summary, "failures", methods="corrected").value == 111
    assert one(summary, "paired_bias", parameter="eta").n == 889


@pytest.fixture(params=["now", "released"])
def summary_of(request, folder):
    """The summary of a study as it is run now, or from the store that the first release wrote."""

    def summary(name):
        if request.param == "released":
            shutil.unpack_archive(FIXTURES / "studies" / "format_1.zip")
        else:
            stsim.run(FIXTURES / "studies" / f"{name}.yaml", ["cluster=serial"], out=".")
        return stsim.summarise(f"{name}.zarr")

    return summary


@pytest.mark.slow
def test_a_dropped_term_is_zero_and_not_rejected(summary_of):
    summary = summary_of("pruned_tests")
    sizes = {
        name: one(summary, "rejection", methods=name, test="phi_1_1=0")
        for name in ("full", "pruned", "bic")
    }
    assert {row.n for row in sizes.values()} == {100}
    assert sizes["bic"].value < sizes["pruned"].value == pytest.approx(0.05, abs=0.04)
    coverage = one(summary, "coverage", methods="pruned", parameter="phi_1_1")
    assert (coverage.value, coverage.n) == (pytest.approx(1 - sizes["pruned"].value), 100)
    assert not summary.query("measure == 'missing'").value.any()


@pytest.mark.slow
def test_the_truth_belongs_to_the_method(summary_of):
    summary = summary_of("truth_differences")
    assert one(summary, "truth", methods="levels", parameter="phi_1_0").value == 1
    assert abs(one(summary, "bias", methods="star", parameter="phi").value) < 0.01
    summary = summary_of("truth_season")
    assert one(summary, "truth", methods="same_model_as_lag4").value == 0.5
    assert one(summary, "truth", methods="seasonal").value == 0.5
    assert "bias" not in set(summary.query("methods == 'other_season'").measure)


@pytest.mark.slow
def test_what_is_zero_by_construction_is_not_tested(summary_of):
    summary = summary_of("zero_impacts")
    assert set(summary.query("measure in ('rejection', 'coverage')").methods) == {"spatial"}
    assert not summary.query("measure == 'bias' and methods == 'nonspatial'").value.any()


def test_a_released_store_of_a_users_code_is_summarised_without_running_it(folder, monkeypatch):
    from stsim.studies.inputs import Inputs

    monkeypatch.setattr(Inputs, "load", None)
    summary = stsim.summarise(FIXTURES.parent / "released" / "stores" / "own.zarr")
    assert one(summary, "truth", methods="own", psi=0).value == 0.4
