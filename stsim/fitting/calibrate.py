"""An experiment that simulates a fitted model."""

import json
import textwrap
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.fitting.fitted import FittedModel, estimator
from stsim.models.fit import Fit
from stsim.models.regression.result import DynamicFit
from stsim.models.simultaneous.estimation import SimultaneousFit
from stsim.models.star.estimation import StarFit
from stsim.models.starima.result import StarimaFit
from stsim.models.var.estimation import VarFit

_HORIZON = 4


def covariance_rows(fit: FittedModel) -> list[list[Any]]:
    """The errors' covariance as a table with ids above and beside it."""
    sites, rows = fit.model.sites, _covariance(fit.model).tolist()
    return [["site", *sites], *([site, *row] for site, row in zip(sites, rows, strict=True))]


def _covariance(model: Fit) -> Floats:
    """The errors' covariance, allowing for the degrees of freedom that the fit used."""
    if isinstance(model, VarFit):
        return model.noise_covariance
    residuals = model.residuals
    if isinstance(model, StarimaFit):  # the first residuals lack their lags, so are too large
        season = model._options.season
        reach = max((term.reach(season) for term in model._coefficients), default=0)
        residuals = residuals[max(reach - model._options.skip, 0) :]
    if isinstance(model, DynamicFit):
        return residuals.T @ residuals * model.sigma2 / np.mean(np.sum(residuals**2, axis=0))
    used = np.count_nonzero(model.standard_errors > 0) / len(model.sites)
    return residuals.T @ residuals / (len(residuals) - used)


def _parameters(fit: FittedModel) -> list[str]:
    """Those that the sweep should store: all, or a VAR's own first lags."""
    if isinstance(fit.model, VarFit):
        return [_literal(f"a_1[{site},{site}]") for site in fit.model.sites]
    return ["*"]


def _literal(text: str) -> str:
    return text.replace("${", r"\${")  # or Hydra would interpolate it


def experiment_text(fit: FittedModel, weights_file: str, covariance_file: str) -> str:
    """The YAML of an experiment with the fit's weights, coefficients, noise covariance and T."""
    model, kind = fit.model, fit._method.kind
    defaults = estimator(kind, {}).resolved()
    own = {key: value for key, value in fit._method.resolved().items() if value != defaults[key]}
    centre = {"centre": True} if fit._centred else {}
    methods = {kind: {"kind": kind} | own | centre}
    if isinstance(model, StarFit):
        methods |= {rival: {"kind": rival} | centre for rival in ("star", "ustar") if rival != kind}
    lines = [
        "# Written by `stsim calibrate`. The panels are on the scale of the fit, after its",
        f"# transforms: {', '.join(fit._transforms.names) or 'none'}.",
        _entry("description", f"Simulations of a fitted {model.title}"),
        "study: general",
        "seed: 1",
        "replications: 1000",
        "",
        _entry("weights", {"kind": "file", "path": weights_file, "standardise": False}),
        _entry("noise", {"kind": "covariance", "path": covariance_file, "law": "normal"}),
        f"horizon: {_HORIZON} # periods to forecast",
        _entry("parameters", _parameters(fit)),
        "tests: []",
        "grid:",
        f"  T: [{len(model.panel)}] # add longer series, to see what more data would give",
        "methods:",
        *(_entry(name, settings, "  ") for name, settings in methods.items()),
        "",
        "process:",
        *(_entry(key, value, "  ") for key, value in _process(fit).items()),
    ]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any, indent: str = "") -> str:
    """JSON is YAML in which every id is quoted. Lines are broken between values only."""
    text = json.dumps(value, ensure_ascii=False, separators=(",\n", ": "))
    words = f"{key}: {text}".replace(" ", "\0").replace("\n", " ")
    lines = textwrap.wrap(
        words,
        100,
        initial_indent=indent,
        subsequent_indent=indent + "  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\0", " ")


def _process(fit: FittedModel) -> dict[str, Any]:
    model, kind, sites = fit.model, fit._method.kind, list(fit.model.sites)
    literal = list(map(_literal, sites))

    def by_site(values: Any) -> dict[str, Any]:
        return dict(zip(sites, values.tolist(), strict=True))

    if isinstance(model, StarFit):
        phi, psi = np.nan_to_num(model.coefficients).T  # islands have no ψ
        if kind == "star":
            return {"kind": kind, "phi": float(phi[0]), "psi": float(psi[0])}
        if kind == "ustar":
            return {"kind": kind, "phi": by_site(phi), "psi": by_site(psi)}
        return {
            "kind": kind,
            "phi": phi.tolist(),
            "psi": psi.tolist(),
            "groups": by_site(model.groups + 1),
        }
    if isinstance(model, StarimaFit):
        orders = {name: getattr(fit._method, name) for name in ("d", "D", "season")}
        return {"kind": kind, "coefficients": model.params[list(model.kept)].to_dict()} | orders
    if isinstance(model, VarFit):
        return {"kind": "var", "sites": literal, "matrices": model.coefficients.tolist()}
    if isinstance(model, SimultaneousFit):
        matrices = {"sites": literal, "matrices": model.matrices.tolist()}
        return {"kind": kind, "intercept": by_site(model.intercepts)} | matrices
    if isinstance(model, DynamicFit):
        return _dynamic_process(model)
    raise InputError(
        f"there is no process for the model {kind}. Calibrate starima or ustar instead."
    )


def _dynamic_process(model: DynamicFit) -> dict[str, Any]:
    """The effects are drawn afresh, and regressors as AR(1) series with their variation in time."""
    process: dict[str, Any] = {"kind": "dynamic", "delta": 0.0, "tau": 0.0, "eta": 0.0, "beta": {}}
    for name, value in model.params.items():
        term, _, regressor = name.partition("[")
        process[term] = process.get(term, {}) | {regressor[:-1]: value} if regressor else value
    for key, effects in (("site_sd", model.site_effects), ("time_sd", model.time_effects)):
        process[key] = 0.0 if effects is None else float(effects.std())
    used = {x for slopes in process.values() if isinstance(slopes, dict) for x in slopes}
    moving = {x: v - v.mean(axis=0) for x, v in model.regressors.items() if x in used}
    moving = {x: values for x, values in moving.items() if values.any()}
    if moving:
        process["regressor_sd"] = {x: float(values.std()) for x, values in moving.items()}
        process["persistence"] = float(
            np.mean([np.sum(v[1:] * v[:-1]) / np.sum(v**2) for v in moving.values()])
        )
    return process
