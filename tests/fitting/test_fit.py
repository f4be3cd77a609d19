import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from libpysal.weights import W
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score

import stsim
from stsim.engine.config.plan import make_plan
from stsim.errors import DataWarning
from stsim.models import MODELS, fit_star, fit_ustar
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import lattice

SITES = ["<b>", "A&B_1%", "=1+1", "01001", "NA", "$x^{", "St. Mary's", "_z", "${k}"]
ROOK = lattice(3).row_standardised()

FILES = "panel.csv --weights weights.csv"


@pytest.fixture
def frame(folder):
    dynamics = star_dynamics(ROOK, np.repeat([0.7, 0.0], [5, 4]), 0.2)
    (y,) = LinearProcess(dynamics, Noise.independent(9)).simulate(Streams(1), 150)
    frame = pd.DataFrame(y + 20 + np.arange(9), pd.Index(range(1851, 2001), name="year"), SITES)
    frame.to_csv("panel.csv")
    pd.DataFrame(lattice(3).dense(), SITES, SITES).to_csv("weights.csv")
    pd.DataFrame(ROOK.coordinates, pd.Index(SITES, name="id"), ["x", "y"]).to_csv("places.csv")
    return frame


def test_means_are_removed_and_return_in_the_forecasts(frame):
    y = frame.to_numpy()
    expected = fit_star(y - y.mean(axis=0), ROOK)
    graph = W(
        {
            site: [SITES[j] for j in np.flatnonzero(row)]
            for site, row in zip(SITES, ROOK.dense(), strict=True)
        }
    )
    for data, weights in ((y, lattice(3).dense()), (frame, "weights.csv"), (frame, graph)):
        fit = stsim.fit(data, weights)
        assert_allclose([fit.params[["phi", "psi"]], fit.se], [expected.params, expected.se])
        assert_allclose(fit.forecast(2), expected.forecast(2) + y.mean(axis=0))
    assert (list(fit.forecast(2).index), list(fit.forecast(2))) == ([2001, 2002], SITES)
    assert_allclose(stsim.fit(y, ROOK, centre=False).params, fit_star(y, ROOK).params)


def test_groups_are_labelled_in_the_order_of_the_data(frame):
    fit = stsim.fit(frame, "weights.csv", "fstar", grouping="likelihood")
    assert fit.groups.to_dict() == dict(zip(SITES, [2] * 5 + [1] * 4, strict=True))
    assert fit.params["phi[2]"] == pytest.approx(0.7, abs=0.08)
    assert fit.confidence.min() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [name for name in MODELS if name != "sarar"]
)  # it needs a regressor
def test_every_model_fits_and_calibrates_from_the_command_line(cli, frame, model):
    cli(f"fit {FILES} --model {model} --json --forecast 2")
    found = json.loads(cli.out)
    fit = stsim.fit(frame, "weights.csv", model)
    assert found["params"] == pytest.approx(fit.params.to_dict())
    assert found["forecasts"]["2002"] == pytest.approx(fit.forecast(2).loc[2002].to_dict())
    cli(f"calibrate {FILES} --model {model} --name own")
    swept = stsim.run("own", ["replications=2", "cluster=serial", "parameters=['*']"])
    assert (swept.status == 1).all()
    truth = swept.truth.sel(T=150, replication=0).to_series().dropna()
    if model == "fstar":
        assert truth["phi[=1+1]"] == pytest.approx(fit.params[f"phi[{fit.groups['=1+1']}]"])
    else:
        names = [name for name in fit.params.index if not name.startswith("c[")]
        assert_allclose(truth[names], fit.params[names], atol=1e-12)


def test_a_calibrated_experiment_has_the_residuals_covariance(cli, frame):
    cli(f"calibrate {FILES} --name own")
    assert "exists already" in cli(f"calibrate {FILES} --name own", status=2)
    plan = make_plan("own")
    study = plan.study.parse(plan.design.settings((150,)), plan.inputs)
    weights = study.weights.weights
    residuals = stsim.fit(frame, "weights.csv").residuals[list(weights.sites)].to_numpy()
    assert_allclose(
        study.noise.build(weights, None).covariance(), residuals.T @ residuals / (149 - 2 / 9)
    )


def test_an_explosive_fit_is_not_calibrated(cli, frame):
    frame.mul(1.05 ** np.arange(150), axis=0).to_csv("panel.csv")
    assert "--transform" in cli(f"calibrate {FILES} --name own", status=2)
    assert not list(Path().glob("experiments/*"))


def test_the_comparison_of_section_5(frame):
    fits = {
        "rook": stsim.fit(frame, "weights.csv", "fstar"),
        "far": stsim.fit(frame, "places.csv", "fstar", rule="Kmax"),
    }
    found, groups = stsim.compare(fits, holdout=5), fits["rook"].groups
    assert_allclose(
        found.rand_index.loc["rook", "far"], adjusted_rand_score(groups, fits["far"].groups)
    )

    row, same = found.estimates["rook"].loc["NA"], (groups == groups["NA"]).to_numpy()
    assert_allclose(row.weight_inside, ROOK.dense()[4, same].sum() / (same.sum() - 1))
    assert_allclose(row.weight_outside, ROOK.dense()[4, ~same].mean())
    assert_allclose(row.ustar_psi, stsim.fit(frame, "weights.csv", "ustar").params["psi[NA]"])

    y = (frame - frame[:-5].mean()).to_numpy()
    rmse = np.sqrt(np.mean((y[-5:] - fit_ustar(y[:-5], ROOK).one_step_forecasts(y[-5:])) ** 2))
    held_out = found.held_out.loc["rook"]
    assert_allclose(held_out.fstar_rmse * (1 + held_out.ustar / 100), rmse)


@pytest.mark.slow
def test_the_report_keeps_awkward_ids_as_text(cli, frame):
    more = "--weights places.csv --rule knn:2,Kmax --coordinates places.csv"
    assert "Table 8" in cli(f"fit {FILES} {more} --model fstar --forecast 3 --out report")
    page = Path("report/index.html").read_text(encoding="utf-8")
    assert ">&lt;b&gt;<" in page
    assert all(
        words in page for words in ("Map of the groups", "verdict", "PACF", "Residual tests")
    )
    assert page.count("<b>") == page.count("</b>")
    for path in Path("report").rglob("*.csv"):
        assert not re.search("(^|,)=", path.read_text(encoding="utf-8"), re.MULTILINE)
    assert set(stsim.data.read_panel("report/forecasts.csv").sites) == set(SITES)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--model stra", "Did you mean 'star'"),
        ("--model var lag=2", "Did you mean 'lags'"),
        ("--transform lgo", "Did you mean 'log'"),
        ("--forecast 0", "from 1"),
        ("--compare", "must be fstar"),
        ("missing=trim", "Write --missing"),
        ("--weights-option link=directed", "Did you mean 'links'"),
    ],
)
def test_bad_options(cli, frame, words, message):
    assert message in cli(f"fit {FILES} {words}", status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("panel", "weights", "words"),
    [
        ("irish_wind/wind.csv", "within150km.gal", "--transform sqrt --model starima ma=1"),
        ("us_income/income.csv", "contiguity.gal", "--transform growth --model fstar"),
        (
            "lesage_employment/employment.csv",
            "contiguity.gal",
            "--transform growth:12 --model spatial_var",
        ),
        (
            "cigarettes/cigarettes.csv",
            "contiguity.csv",
            "--value logc --regressors logp,logy --model dynamic",
        ),
    ],
)
def test_shuffling_a_real_panel_changes_nothing(cli, reference, panel, weights, words):
    path = reference.data / panel
    table = pd.read_csv(path, dtype=str)
    table.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2).to_csv(
        "mixed.csv", index=False
    )
    rest = f"--weights {path.parent / weights} {words} --json --forecast 2"
    assert cli(f"fit mixed.csv {rest}") == cli(f"fit {path} {rest}")
    assert len(json.loads(cli.out)["params"]) >= 2


def test_an_explosive_fit_says_so(frame):
    fit = stsim.fit(frame.mul(1.05 ** np.arange(150), axis=0), "weights.csv")
    assert "(not stationary)" in fit.summary()
    with pytest.warns(DataWarning, match="may explode"):
        fit.forecast(2)


def test_a_calibrated_var_has_the_fits_own_covariance_and_truths(cli, frame):
    cli(f"calibrate {FILES} --model var lags=3 --name own")
    written = pd.read_csv("experiments/own.covariance.csv", index_col=0).to_numpy()
    assert_allclose(written, stsim.fit(frame, "weights.csv", "var", lags=3).model.noise_covariance)
    assert stsim.run("own", ["replications=2", "cluster=serial"]).truth.count() == 2 * 9


def test_a_mask_is_matched_by_id(frame):
    mask = np.zeros((2, 9, 9), bool)
    mask[1], mask[0, 0, 1] = np.eye(9), True
    fit = stsim.fit(frame, "weights.csv", "simultaneous", mask=mask.tolist(), sites=SITES)
    assert f"w0[{SITES[0]}>{SITES[1]}]" in fit.params
    with pytest.raises(stsim.InputError, match="order is not guessed"):
        stsim.fit(frame, "weights.csv", "simultaneous", mask=mask.tolist())


def test_regressors_are_matched_by_id_in_the_fit_and_in_its_forecasts(frame):
    x = pd.DataFrame(np.random.default_rng(0).normal(size=frame.shape), frame.index, SITES)
    options = {"terms": ["tau", "beta"], "nested": "static", "transform": "difference"}
    fit = stsim.fit(
        (frame + 50 * x)[:-1],
        "weights.csv",
        "dynamic",
        regressors={"x": x[:-1][SITES[::-1]]},
        **options,
    )
    assert fit.params["beta[x]"] == pytest.approx(50, abs=0.2)
    assert list(fit.tests.index) == ["LR of static", "Wald of static"]
    assert "LR of static" in fit.summary()
    forecast = fit.forecast(1, {"x": x[-1:][SITES[::-1]]})
    assert_allclose(forecast, (frame + 50 * x)[-1:], atol=6)


def test_a_cross_section_is_fitted(reference):
    expected = reference.values("sar_us_income")["fits"]["intercept_only"]
    income = np.log(reference.frame("us_income/income.csv")).loc[[2009]]
    fit = stsim.fit(
        income, reference.data / "us_income/contiguity.gal", "dynamic", terms="sar", effects="none"
    )
    assert_allclose(
        [fit.params["delta"], fit.se["delta"]], [expected["delta"], expected["delta_se"]], rtol=1e-5
    )
