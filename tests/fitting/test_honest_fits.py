"""A fit says when it may mislead, and its intervals cover what they claim."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stsim
from stsim.data import read_panel, write_weights
from stsim.errors import DataWarning
from stsim.fitting.calibrate import calibrate
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import lattice

ROOK = lattice(3).row_standardised()
WIDE = lattice(10).row_standardised()
DYNAMIC_MODELS = ["star", "ustar", "fstar", "starima", "arima", "var", "simultaneous", "dynamic"]


def simulate(weights, periods, count=1):
    process = LinearProcess(star_dynamics(weights, 0.5, 0.3), Noise.sar(weights, 0.3))
    return process.simulate(Streams(1, count), periods)


def labelled(values, first=1901):
    years = pd.Index(range(first, first + len(values)), name="year")
    return pd.DataFrame(values, years, list("abcdefghi"))


@pytest.fixture
def weights(folder):
    path = folder / "weights.csv"
    pd.DataFrame(lattice(3).dense(), list("abcdefghi"), list("abcdefghi")).to_csv(path)
    return path


@pytest.mark.parametrize(("transform", "terms"), [((), 1), ("detrend", 2)])
def test_the_bias_from_centring_is_named_and_its_remedy_works(transform, terms):
    panels = simulate(WIDE, 20, 8)
    fits = [stsim.fit(panel, WIDE, transform=transform) for panel in panels]
    (caution,) = [line for line in fits[0].cautions() if "biases phi" in line]
    stated = float(caution.split("by about ")[1].split(",")[0])
    assert stated == pytest.approx(-terms * 1.5 / 19, rel=0.2)
    assert np.mean([fit.params["phi"] - 0.5 for fit in fits]) == pytest.approx(stated, rel=0.35)
    assert caution in fits[0].summary()
    remedy = {"model": "dynamic", "terms": "time_space_recursive"}
    assert 'model="dynamic", terms="time_space_recursive"' in caution
    corrected = [stsim.fit(panel, WIDE, **remedy).params["tau"] for panel in panels]
    assert np.mean(corrected) == pytest.approx(0.5, abs=0.03)


def test_no_such_caution_without_cause():
    assert "biases" not in stsim.fit(simulate(ROOK, 2000)[0], ROOK).summary()
    assert "biases" not in stsim.fit(simulate(WIDE, 20)[0], WIDE, centre=False).summary()


def test_white_noise_of_five_periods(cli):
    noise = Streams(2).normal(5, 100)[0]
    pd.DataFrame(noise, pd.Index(range(2001, 2006), name="year"), WIDE.sites).to_csv("short.csv")
    write_weights(WIDE, "wide.json")
    cli("fit short.csv --weights wide.json --json")
    assert "--model dynamic" in json.loads(cli.out)["cautions"][-1]


def test_fstar_says_that_it_takes_its_groups_as_known():
    assert "take the groups as known" in stsim.fit(simulate(ROOK, 200)[0], ROOK, "fstar").summary()


@pytest.mark.parametrize("model", ["starima", "arima", "var", "minnesota_var"])
def test_an_explosive_fit_of_any_family_says_so(model):
    panel = (20 + simulate(ROOK, 150)[0]) * 1.05 ** np.arange(150)[:, None]
    fit = stsim.fit(panel, ROOK, model)
    assert "(not stationary)" in fit.summary()
    assert any("not stationary" in line for line in fit.cautions())
    with pytest.warns(DataWarning, match="may explode"):
        fit.forecast(2)


def test_each_white_noise_test_says_what_it_assumes():
    fit = stsim.fit(simulate(ROOK, 200)[0], ROOK, "starima", test_lags=3)
    assert "white noise up to lag 3, not robust" in fit.summary()
    assert "robust to correlated" in next(iter(fit.model.residual_tests(ROOK, 3)))


@pytest.mark.parametrize("model", DYNAMIC_MODELS)
def test_forecast_errors_have_the_true_models_spread(model):
    """A long series gives nearly the true STAR model, whose errors are Σ AʰΣAʰ′."""
    fit = stsim.fit(simulate(ROOK, 4000)[0], ROOK, model, **({"ar": 3} if model == "arima" else {}))
    transition = 0.5 * np.eye(9) + 0.3 * ROOK.dense()
    powers = [np.linalg.matrix_power(transition, h) for h in range(3)]
    covariance = Noise.sar(ROOK, 0.3).covariance()
    true = np.sqrt(np.cumsum([np.diagonal(p @ covariance @ p.T) for p in powers], axis=0))
    lower, upper = fit.forecast_interval(3)
    # ARIMA ignores the neighbours, and the default system excludes their lags.
    tolerance = 0.12 if model in ("arima", "simultaneous") else 0.05
    assert_allclose((upper - lower) / 2 / 1.96, true, rtol=tolerance)


def test_intervals_after_differences_are_those_of_the_integrated_model():
    levels = simulate(ROOK, 100)[0].cumsum(axis=0)
    outside = stsim.fit(np.exp(levels / 50), ROOK, transform="log,difference", centre=False)
    inside = stsim.fit(levels / 50, ROOK, "starima", d=1, centre=False)
    for ours, theirs in zip(outside.forecast_interval(5), inside.forecast_interval(5), strict=True):
        assert_allclose(np.log(ours), theirs, atol=0.015)


@pytest.mark.slow
def test_intervals_after_growth_cover():
    levels = np.cumprod(1 + simulate(ROOK, 204, 60) / 100, axis=1)
    covered = []
    for panel in levels:
        lower, upper = stsim.fit(panel[:200], ROOK, transform="growth").forecast_interval(4, 0.8)
        covered.append((lower < panel[200:]) & (panel[200:] < upper))
    assert_allclose(np.mean(covered, axis=(0, 2)), 0.8, atol=0.06)


def test_options_apply_to_a_panel_that_was_read_before(weights):
    frame = labelled(simulate(ROOK, 100)[0])
    fit = stsim.fit(read_panel(frame), weights, start=1961)
    assert_allclose(fit.params, stsim.fit(frame.loc[1961:], weights).params)


@pytest.fixture
def long_table(folder):
    x = labelled(Streams(3).normal(43, 9)[0])
    y = labelled(simulate(ROOK, 43)[0]) + 5 * x
    return pd.DataFrame({"y": y.stack(), "x": x.stack()}).rename_axis(["year", "site"]), x


def test_the_responses_options_do_not_reach_regressors_that_are_given_apart(weights, long_table):
    table, x = long_table
    options = {"model": "dynamic", "value": "y", "time": "year", "site": "site"}
    apart = stsim.fit(table.reset_index(), weights, regressors={"x": x}, **options)
    together = stsim.fit(table.reset_index(), weights, regressors="x", **options)
    assert_allclose(apart.params, together.params)


@pytest.mark.slow
def test_the_command_line_takes_future_regressors(cli, weights, long_table):
    table, x = long_table
    table.loc[:1940].to_csv("past.csv")
    table.loc[1941:, ["x"]].to_csv("future.csv")
    line = "fit past.csv --weights weights.csv --model dynamic --value y --regressors x --json"
    assert "warning" not in cli(f"{line} --future future.csv --out report")
    fit = stsim.fit("past.csv", weights, "dynamic", value="y", regressors="x")
    expected = fit.forecast(3, {"x": x.loc[1941:]})
    assert json.loads(cli.out)["forecasts"]["1943"] == pytest.approx(expected.loc[1943].to_dict())
    cli(f"{line} --future future.csv --forecast 2")
    assert list(json.loads(cli.out)["forecasts_upper"]) == ["1941", "1942"]
    assert "3 period(s) from 1941" in cli(f"{line} --future future.csv --forecast 4", status=2)


def test_a_users_own_preset_can_be_fitted(cli, weights):
    Path("conf/method").mkdir(parents=True)
    Path("conf/method/ours.yaml").write_text("kind: arima\nar: 2\nrobust: true\n")
    frame = labelled(simulate(ROOK, 100)[0])
    frame.to_csv("panel.csv")
    expected = stsim.fit(frame, weights, "arima", ar=2, robust=True)
    cli("fit panel.csv --weights weights.csv --model ours --json")
    assert json.loads(cli.out)["se"] == pytest.approx(expected.se.to_dict())


@pytest.mark.parametrize(
    ("options", "is_biased"),
    [
        ({"effects": "none", "transform": "centre"}, True),
        ({"effects": "site", "transform": "detrend"}, True),
        ({"effects": "site", "transform": "centre"}, False),
    ],
)
def test_a_regression_names_the_bias_from_a_transform(options, is_biased):
    fit = stsim.fit(Streams(2).normal(12, 100)[0], WIDE, "dynamic", **options)
    assert (abs(fit.params["tau"]) > 2 * fit.se["tau"]) == is_biased
    assert any("biases tau" in line for line in fit.cautions()) == is_biased


def test_residuals_that_persist_are_named_also_in_a_calibration():
    panel = Streams(2).normal(12, 100)[0] + Streams(3).normal(100)
    pooled = stsim.fit(panel, WIDE, "sar")
    assert "with those of the period before" in pooled.summary()
    assert "independent over time" in " ".join(calibrate(pooled, "pooled").notes)
    assert stsim.fit(panel, WIDE, "sar", effects="site").cautions() == []


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"model": "sar"}, "site effects, or time lags, or differences"),
        ({"model": "sar", "effects": "site"}, "time lags, or differences"),
        ({"model": "sar", "effects": "both", "transform": "difference"}, "time lags"),
        ({"model": "star"}, "a model with more time lags, or differences"),
        ({"model": "starima", "d": 1}, "a model with more time lags"),
    ],
)
def test_a_caution_advises_only_what_the_fit_lacks(options, advice):
    panel = Streams(2).normal(60, 9)[0].cumsum(axis=0).cumsum(axis=0).cumsum(axis=0)
    assert f"as independent. Try {advice}." in stsim.fit(panel, ROOK, **options).summary()


def test_one_big_site_brings_a_caution_whose_remedy_works(faults):
    fit = stsim.fit("one_big_site.csv", "w.gal")
    assert fit.se["phi"] == pytest.approx(0.016, abs=0.001)
    assert "robust=true" in fit.cautions()[0]
    robust = stsim.fit("one_big_site.csv", "w.gal", robust=True)
    assert robust.se["phi"] == pytest.approx(0.05, abs=0.002)
    assert robust.cautions() == []


def test_no_remedy_for_a_trend_names_the_effects_that_the_fit_has():
    panel = Streams(2).normal(12, 100)[0]
    for effects in ("site", "both"):
        fit = stsim.fit(panel, WIDE, "dynamic", effects=effects, transform="detrend")
        assert "biases tau" in fit.summary()
        assert f"effects={effects}" not in fit.summary()


def test_printed_forecasts_have_their_intervals_and_one_warning(cli, weights, long_table):
    long_table[0].loc[:1940].to_csv("past.csv")
    cli("fit past.csv --weights weights.csv --model dynamic --value y --regressors x --forecast 2")
    assert cli.err.count("warning") == 1
    *_, table, as_csv = cli.out.split("\n\n")
    fit = stsim.fit("past.csv", weights, "dynamic", value="y", regressors="x")
    with pytest.warns(DataWarning):
        expected = [frame.loc[1942, "i"] for frame in (fit.forecast(2), *fit.forecast_interval(2))]
    assert_allclose([float(x) for x in table.split()[-3:]], expected, rtol=1e-5)
    assert as_csv.startswith("time,a,b")


def test_a_terminal_gets_cautions_broken_between_words(cli, monkeypatch, weights):
    labelled(simulate(ROOK, 8)[0]).to_csv("short.csv")
    monkeypatch.setenv("COLUMNS", "70")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    printed = cli("fit short.csv --weights weights.csv")
    assert "biases phi" in printed
    assert max(map(len, printed.splitlines())) <= 70
