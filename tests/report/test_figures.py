"""Declared and automatic figures, and averages, against the numbers that they should show."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas
from numpy.testing import assert_allclose

import stsim
from stsim.report.build import read_sections

N = 40
EXPERIMENT = {
    "name": "mine",
    "replications": N,
    "cluster": "serial",
    "weights": {"kind": "rook", "rows": 2},
    "process": {"kind": "star", "phi": 0.4},
    "methods": {"ustar": "ustar", "ols": "star", "fgls": {"kind": "star", "estimator": "fgls"}},
    "horizon": 2,
    "grid": {"T": [30, 60], "process.psi": [0, 0.2, 0.4]},
}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return stsim.run(EXPERIMENT, out=tmp_path_factory.mktemp("figures"))


def lines(ax):
    return {line.get_label(): line for line in ax.lines if line.get_label()[0] != "_"}


def drawn(figure):
    canvas = Canvas()
    figure.draw(canvas)
    return canvas


def test_curves_have_a_panel_for_each_row_and_column(found):
    where = {"parameter": ["phi", "psi"]}
    keys = {"x": "psi", "rows": "parameter", "columns": "T", "labels": {"ols": "OLS"}}
    figure = stsim.plot(found, "bias", where=where, size=(5, 4), **keys)
    assert figure.get_size_inches().tolist() == [5, 4]
    assert [ax.get_title() for ax in figure.axes] == ["T = 30", "T = 60", "", ""]
    errors = (found.estimate - found.method_truth).sel(T=60, parameter="psi", methods="ols")
    assert_allclose(lines(figure.axes[3])["OLS"].get_xydata()[:, 1], errors.mean("replication"))
    band = figure.axes[3].collections[0].get_paths()[0].vertices[:, 1]
    reach = 2 * errors.std("replication", ddof=1) / np.sqrt(N)
    assert_allclose(band.max(), (errors.mean("replication") + reach).max())


def test_a_method_keeps_its_colour_in_any_selection(found):
    def colour(dataset, measure, **where):
        figure = stsim.plot(dataset, measure, x="T", where={"psi": 0, **where})
        return lines(figure.axes[0]).get("fgls", figure.axes[0].lines[0]).get_color()

    usual = colour(found, "msfe")
    assert colour(found, "rmse", parameter="phi") == usual
    assert colour(found.sel(methods=["fgls", "ols"]), "msfe") == usual
    assert colour(found, "msfe", methods="fgls") == usual != colour(found, "msfe", methods="ols")


def test_relative_curves_are_paired(found):
    where = {"psi": 0.2, "horizon": 1}
    figure = stsim.plot(found, "forecast_rmse", x="T", where=where, relative="percent")
    rmse = np.sqrt((found.forecast_rmse.sel(where) ** 2).mean("replication"))
    expected = 100 * (rmse.sel(methods="ols") / rmse.sel(methods="ustar") - 1)
    assert list(lines(figure.axes[0])) == ["ols", "fgls"]
    assert_allclose(lines(figure.axes[0])["ols"].get_ydata(), expected)


def test_shares_distributions_and_heat_maps_show_the_replications(found):
    where = {"parameter": "phi", "methods": "ols"}
    cell = where | {"T": 30, "psi": 0}
    estimates = found.estimate.sel(cell).values
    (ax,) = stsim.plot(found, "estimate", kind="shares", where=cell, classes=[0.3, 0.4]).axes
    widths = [np.ptp(bars.get_paths()[0].vertices[:, 0]) for bars in ax.collections]
    assert_allclose(widths, 100 * np.histogram(estimates, [-9, 0.3, 0.4, 9])[0] / N)

    (ax,) = stsim.plot(found, "estimate", kind="distribution", where=cell).axes
    x, density = ax.lines[0].get_data()
    assert_allclose(np.trapezoid(density, x), 1)
    assert np.trapezoid(x * density, x) == pytest.approx(estimates.mean(), abs=0.01)

    (ax,) = stsim.plot(found, "estimate", kind="heat_map", x="psi", y="T", where=where).axes
    means = found.estimate.sel(where).mean("replication").values.ravel()
    assert_allclose([float(text.get_text()) for text in ax.texts], means, atol=0.006)


def test_a_pattern_that_names_a_pool_also_selects_its_parameters(found):
    where = {"T": 30, "psi": 0, "parameter": "phi[*]"}
    (ax,) = stsim.plot(found, "bias", kind="map", where=where).axes
    assert len(ax.collections[-1].get_paths()) == 4


def table(found, text):
    return read_sections([found], [f"report.tables.t={text}", "report.parameter=phi"])[0].tables[0]


def test_an_average_over_parameters_has_the_error_of_each_replications_mean(found):
    cell = "where:{T:30,psi:0,methods:ustar}"
    ((bias, rmse),) = table(found, f"{{measures:[bias,rmse],average:'phi*',{cell}}}").entries
    own = found.sel(T=30, psi=0, methods="ustar", parameter=[f"phi[{k}]" for k in (1, 2, 3, 4)])
    errors = (own.estimate - own.method_truth).values
    assert_allclose(bias[:3], [errors.mean(), errors.mean(axis=1).std(ddof=1) / np.sqrt(N), N])
    roots = np.sqrt((errors**2).mean(axis=0))
    delta_method = (errors**2 / (2 * roots)).mean(axis=1).std(ddof=1) / np.sqrt(N)
    assert_allclose(rmse[:2], [roots.mean(), delta_method])


def test_an_average_over_cells_and_its_note(found):
    shown = table(found, "{measures:bias,average:psi,where:{T:30,methods:ols,parameter:phi}}")
    errors = (found.estimate - found.method_truth).sel(T=30, methods="ols", parameter="phi")
    error = np.sqrt((errors.var("replication", ddof=1) / N).sum()) / 3
    assert_allclose(shown.entries[0][0][:3], [errors.mean(), error, 3 * N])
    assert "means over ψ. All entries are for T = 30 and the parameter φ." in shown.note


def test_automatic_figures_say_something(found):
    figures = {figure.name: figure for figure in read_sections([found])[0].figures}
    power = drawn(figures["power"])
    assert power.get_supxlabel() == "ψ"
    assert [ax.get_title() for ax in power.axes] == ["T = 30", "T = 60"]
    forecasts = drawn(figures["forecasts"])
    assert len(forecasts.axes) == 6
    assert forecasts.get_supylabel() == "Forecast RMSE above ustar (%)"
    assert lines(power.axes[0])["ols"].get_color() == lines(forecasts.axes[0])["ols"].get_color()


@pytest.mark.slow
def test_a_grid_with_too_many_axes_gets_advice_and_no_figure(cli):
    axes = "T=11,12 psi=0,0.1,0.2 noise.variance=1,2,3 process.phi=0,0.1,0.2 level=0.1,0.2"
    run = f"run star_estimators {axes} horizon=1 replications=2 ~methods.fgls cluster=serial"
    cli(run)
    (section,) = read_sections(["results/star_estimators.zarr"])
    assert "forecasts" not in [figure.name for figure in section.figures]
    assert "{measure: mean_forecast_rmse, x: T, average: others}" in " ".join(section.advice)
    figure = "report.figures.f={measure:msfe,x:T}"
    for command in ("report results/star_estimators.zarr", run):
        assert "54 panels" in cli(f"{command} {figure} --out other", status=2)
    assert not Path("other").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measure": "bais", "x": "T"}, "Did you mean 'bias'"),
        ({"measure": "bias", "x": "psy"}, "Did you mean 'psi'"),
        ({"measure": "bias", "x": "horizon"}, "bias has no dimension 'horizon'"),
        ({"measure": "bias"}, "needs one x"),
        ({"measure": "bias", "kind": "heatmap"}, "Did you mean 'heat_map'"),
        ({"measure": "bias", "x": "T", "lines": "T"}, "both the x and the lines"),
        ({"measure": "bias", "x": "T", "average": "beta*"}, "no parameter fits"),
        ({"measure": "median", "x": "T", "relative": "percent"}, "cannot be relative"),
        ({"measure": "msfe", "kind": "map"}, "one value for each site"),
        (
            {"measure": "bias", "x": "T", "where": {"methods": "ustar", "parameter": "phi"}},
            "no value",
        ),
    ],
)
def test_a_mistake_in_a_figure_is_named(found, keys, message):
    with pytest.raises(stsim.InputError, match=message):
        stsim.plot(found, **keys)


@pytest.mark.slow
def test_a_declared_figure_is_written_and_a_table_fits_its_page(found, folder):
    figure = "report.figures.f={measure:msfe,x:T,size:[3,2],caption:Ours}"
    wide = "report.tables.t={measures:msfe,columns:[psi,T,methods],width:3}"
    page = stsim.write_report(found, out=".", overrides=[figure, wide])
    assert sorted(path.name for path in Path("figures").iterdir()) == ["mine_f.pdf", "mine_f.png"]
    assert ">Ours</h3>" in page.read_text(encoding="utf-8")
    assert Path("tables/mine_t.tex").read_text().count("continued") >= 2


@pytest.mark.slow
def test_a_map_shows_how_often_each_polygon_is_misassigned(folder):
    pytest.importorskip("libpysal")

    def strip(k):
        ring = [[k, 0], [k + 1, 0], [k + 1, 2], [k, 2], [k, 0]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"id": "dcba"[k]}, "geometry": geometry}

    def wrong_about_b(sample):
        return [1, 0, 0, 0]

    features = {"type": "FeatureCollection", "features": [strip(k) for k in range(4)]}
    Path("map.geojson").write_text(json.dumps(features))
    experiment = EXPERIMENT | {"grid": {}, "T": 30, "replications": 3, "keep_groups": True}
    experiment["weights"] = {"kind": "file", "path": "map.geojson"}
    experiment["process"] = {"kind": "fstar", "phi": [0.5, 0.1], "psi": [0.1, 0.5]}
    experiment["methods"] = {"mine": {"kind": "fstar", "grouping": wrong_about_b}}
    found = stsim.run(experiment)
    summary = stsim.summarise(found, "misassigned")
    assert dict(zip(summary.site, summary.value, strict=True)) == {"a": 0, "b": 1, "c": 0, "d": 0}
    (ax,) = stsim.plot(found, "misassigned", kind="map").axes
    sites = ax.collections[-1]
    darkest = sites.get_facecolors()[:, :3].sum(axis=1).argmin()
    assert sites.get_paths()[darkest].get_extents().bounds == (2, 0, 1, 2)


@pytest.mark.slow
def test_regions_and_selected_sites_are_not_passed_off_as_the_whole_map(folder):
    experiment = EXPERIMENT | {"T": 30, "replications": 6, "keep_groups": True}
    experiment["grid"] = {"aggregate.q": [2, 4]}
    experiment["process"] = {"kind": "fstar", "phi": [0.5, 0.4], "psi": [0.1, 0.2]}
    experiment["methods"] = {"whole": "fstar", "parts": {"kind": "fstar", "at": "sites"}}
    found = stsim.run(experiment)
    for where in ({}, {"q": 2, "methods": "whole"}):
        with pytest.raises(stsim.InputError, match="whole fits regions"):
            stsim.plot(found, "misassigned", kind="map", where=where)
    assert len(stsim.plot(found, "misassigned", kind="map", where={"q": 4}).axes) == 2
    assert len(stsim.plot(found, "misassigned", kind="map", where={"methods": "parts"}).axes) == 2
    everywhere = stsim.summarise(found.isel(site=[3, 2, 1, 0]), "misassigned")
    assert everywhere.value.max() > 0
    assert stsim.summarise(found.isel(site=[2, 3]), "misassigned").value.isna().all()
