"""A calibrated experiment gives the spread of estimates that the true model gives."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stsim
from stsim.data import write_weights
from stsim.fitting.noise import fitted_noise
from stsim.processes import Noise, Streams
from stsim.space import lattice

WIDE = {"weights": {"kind": "rook", "rows": 10}, "T": 20}
LONG = {"weights": {"kind": "rook", "rows": 3}, "T": 80}
FACTOR = {"kind": "factor", "loadings": [np.linspace(0.3, 1.2, 100).tolist()]}
SLOPES = {"beta": {"x": 1, "z": -2}, "regressors": {"x": {"sd": 10}, "z": {"sd": 0.1}}}
SECTION = {"weights": {"kind": "queen", "rows": 12}, "T": 1, "process": {"kind": "sar"} | SLOPES}
ARMA = {"kind": "starima", "coefficients": {"phi_1_0": 0.5, "phi_1_1": 0.2, "theta_1_0": -0.4}}
DESIGNS = {
    "star with N > T": (WIDE | {"process": "star"}, "star", {}),
    "a common factor": (WIDE | {"process": "star", "noise": FACTOR}, "star", {}),
    "sar errors": (WIDE | {"process": "star", "noise": {"kind": "sar", "rho": 0.7}}, "star", {}),
    "ustar": (LONG | {"process": {"kind": "ustar", "spread": 0.1}}, "ustar", {}),
    "starima": (WIDE | {"process": ARMA}, "starima", {"ma": [0]}),
    "arima": (LONG | {"process": {"kind": "star", "psi": 0}}, "arima", {}),
    "var": (LONG | {"process": "star", "noise": "equicorrelated"}, "var", {}),
    "simultaneous": (LONG | {"process": "simultaneous", "T": 400}, "simultaneous", {}),
    "dynamic": (WIDE | {"process": {"kind": "dynamic", "site_sd": 1} | SLOPES}, "dynamic", {}),
    "a cross-section": (SECTION, "sar", {}),
    "sarar": (SECTION | {"noise": "sar"}, "sarar", {}),
}


def spreads(store):
    return store.estimate.isel(methods=0).std("replication").squeeze().to_series().dropna()


def write_data(replay):
    """One replication as a long table."""
    index = pd.MultiIndex.from_product([range(1, len(replay.data["panel"]) + 1), replay.sites])
    columns = {key.removeprefix("regressor "): x.ravel() for key, x in replay.data.items()}
    pd.DataFrame(columns, index.set_names(["year", "site"])).to_csv("data.csv")
    return [name for name in columns if name != "panel"]


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_the_spread_is_the_true_models(cli, name):
    design, model, options = DESIGNS[name]
    method = {"kind": model, "centre": model in ("star", "ustar", "starima", "arima")} | options
    common = ["replications=200", "cluster=serial", "parameters=['*']", "horizon=0"]
    Path("known.yaml").write_text(json.dumps(design | {"methods": {model: method}}))
    known = spreads(stsim.run("known.yaml", common))
    source = design["weights"]
    write_weights(lattice(source["rows"], contiguity=source["kind"]), "weights.json")
    ratios = []
    for index in range(3):
        regressors = write_data(stsim.replay("results/known.zarr", index))
        words = [f"{key}={value}" for key, value in options.items()]
        if regressors:
            words += ["--regressors", ",".join(regressors)]
        data = "data.csv --value panel --time year --site site --weights weights.json"
        cli(f"calibrate {data} --model {model} {' '.join(words)} --name own{index}")
        ratios.append(spreads(stsim.run(f"own{index}", common)) / known)
    mean = pd.concat(ratios, axis=1).mean(axis=1)
    # Impacts with a pole at δ = 1 have no variance to speak of, and one site's estimate is noisy.
    mean = mean[~mean.index.str.match("short|long")].groupby(lambda x: x.partition("[")[0]).mean()
    assert mean.between(0.75, 1.25).all(), mean


ROOK = lattice(10).row_standardised()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "periods", "words"),
    [
        (Noise.independent(100, 4), 1, "independent sites with one variance"),
        (Noise.independent(100, 4), 20, "independent sites with one variance"),
        (Noise.independent(100, np.linspace(1, 9, 100)), 20, "independent sites with a variance"),
        (Noise.sar(ROOK, 0.6), 20, "SAR errors"),
        (Noise.from_factors(np.full((100, 1), 0.35)), 20, "one common factor"),
        (
            Noise.from_factors(Streams(5).normal(100, 2)[0]),
            40,
            "common factors",
        ),  # at times a faint third
        (Noise.sar(ROOK, 0.6), 1000, "own covariance"),
    ],
)
def test_the_noise_is_the_simplest_that_fits(noise, periods, words):
    found = [
        fitted_noise(shocks, ROOK).description for shocks in noise.draw(Streams(1, 10), periods)
    ]
    assert sum(words in description for description in found) >= 8, found


def by_group(*values):
    return {"by_group": list(values)}


GROUPED = {
    "an intercept and a slope": (
        {"intercept": by_group(1, -1), "tau": by_group(0.6, 0.1), "beta": {"x[1]": by_group(1, 2)}},
        ["terms=[intercept,phi,psi,beta]"],
    ),
    "further lags and site effects": (
        {"further_lags": {"phi_2_0": by_group(0.3, -0.3)}, "beta": by_group(1, 2), "site_sd": 1},
        ["terms=[phi,psi,phi_2_0,beta]", "effects=site"],
    ),
    "slopes alone": ({"tau": 0, "eta": 0, "beta": by_group(1, 2)}, ["terms=[beta]"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", GROUPED)
def test_a_grouped_fit_with_any_terms_is_the_truth_of_its_experiment(cli, name):
    process, options = GROUPED[name]
    design = LONG | {"process": {"kind": "dynamic", "delta": 0} | process, "methods": ["cd"]}
    Path("known.yaml").write_text(json.dumps(design))
    stsim.run("known.yaml", ["replications=1", "cluster=serial"])
    (regressor,) = write_data(stsim.replay("results/known.zarr", 0))
    write_weights(lattice(3), "weights.json")
    data = "data.csv --value panel --time year --site site --weights weights.json"
    words = f"{data} --regressors {regressor} --model fstar grouping=least_squares G=2"
    shown = cli(f"fit {words} {' '.join(options)}")
    cli(f"calibrate {words} {' '.join(options)} --name own")
    found = stsim.run("own", ["replications=100", "cluster=serial"]).isel(methods=0).squeeze()
    truth = found.method_truth.to_series().groupby("parameter").first()
    assert f"{truth[f'group2.beta[{regressor}]']:.4f}" in shown
    assert truth.notnull().all()
    bias = (found.estimate - found.method_truth).mean("replication")
    assert np.all(abs(bias) < found.estimate.std("replication"))
    assert found.misclassified.mean() < 0.01
    assert found.forecast_rmse.notnull().all()
