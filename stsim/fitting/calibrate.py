"""An experiment that simulates a fitted model."""

import json
import textwrap
from typing import Any

from stsim.fitting.fitted_model import FittedModel

_HORIZON = 4


def covariance_rows(fit: FittedModel) -> list[list[Any]]:
    """The errors' covariance as a table with ids above and beside it."""
    shocks = fit.model.shocks[fit.model.simulation().unsettled :]
    rows = (shocks.T @ shocks / len(shocks)).tolist()
    sites = fit.model.sites
    return [["site", *sites], *([site, *row] for site, row in zip(sites, rows, strict=True))]


def _literal(value: Any) -> Any:
    """A value whose text Hydra will not interpolate."""
    if isinstance(value, list | tuple):
        return list(map(_literal, value))
    return value.replace("${", r"\${") if isinstance(value, str) else value


def experiment_text(fit: FittedModel, weights_file: str, covariance_file: str) -> str:
    """The YAML of an experiment with the fit's weights, coefficients, noise covariance and T."""
    model = fit.model
    simulation = model.simulation()
    centre = {"centre": True} if fit.centred else {}
    methods = {fit.method.kind: fit.method.identity() | centre}
    methods |= {rival: {"kind": rival} | centre for rival in simulation.rivals}
    lines = [
        "# Written by `stsim calibrate`. The panels are on the scale of the fit, after its",
        f"# transforms: {', '.join(fit.transforms.names) or 'none'}.",
        _entry("description", f"Simulations of a fitted {model.title}"),
        "study: general",
        "seed: 1",
        "replications: 1000",
        "",
        _entry("weights", {"kind": "file", "path": weights_file, "standardise": False}),
        _entry("noise", {"kind": "covariance", "path": covariance_file, "law": "normal"}),
        f"horizon: {_HORIZON} # periods to forecast",
        _entry("parameters", simulation.parameters),
        "tests: []",
        "grid:",
        f"  T: [{len(model.panel)}] # add longer series, to see what more data would give",
        "methods:",
        *(_entry(name, settings, "  ") for name, settings in methods.items()),
        "",
        "process:",
        *(_entry(key, value, "  ") for key, value in simulation.process.items()),
    ]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any, indent: str = "") -> str:
    """JSON is YAML in which every id is quoted. Lines are broken between values only."""
    text = json.dumps(_literal(value), ensure_ascii=False, separators=(",\n", ": "))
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
