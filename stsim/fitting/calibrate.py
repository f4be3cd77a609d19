"""An experiment that simulates a fitted model."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.fitting.cautions import persistence
from stsim.fitting.fitted_model import FittedModel, steps_taken
from stsim.fitting.noise import fitted_noise
from stsim.models.fit import Simulation
from stsim.space import Weights

_HORIZON = 4
_WIDTH = 100

Rows = list[list[Any]]


@dataclass
class Calibration:
    """An experiment's YAML `text`, and by their names the files that belong beside it.

    `notes` say what was chosen on the user's behalf.
    """

    name: str
    text: str = ""
    tables: dict[str, Rows] = field(default_factory=dict)
    weights: dict[str, Weights] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_table(self, role: str, rows: Rows) -> str:
        """Keep a table, and return the name of its file."""
        file = f"{self.name}.{role}.csv"
        self.tables[file] = rows
        return file

    def add_weights(self, role: str, weights: Weights) -> dict[str, Any]:
        """Keep a matrix, and return the component that reads it as it is."""
        file = f"{self.name}.{role}.json"
        self.weights[file] = weights
        return {"kind": "file", "path": file, "standardise": False}


def calibrate(fit: FittedModel, name: str) -> Calibration:
    """The experiment `name`, with the fit's weights, coefficients, regressors, noise and T."""
    model = fit.model
    if not model.stationary:
        raise InputError(
            f"this fit cannot be simulated: it is not stationary (spectral radius "
            f"{model.spectral_radius:.4g}). Try another --transform, other weights, or a model "
            "with fewer coefficients."
        )
    simulation = model.simulation()
    made = Calibration(name)
    weights = made.add_weights("weights", fit.weights)
    further = {role: made.add_weights(role, matrix) for role, matrix in fit.further.items()}
    noise = _noise(fit, simulation, made, further)
    process = dict(simulation.process)
    if simulation.regressors:
        process["regressors"] = _regressors(simulation.regressors, model.sites, made)
    centre = {"centre": True} if fit.centred or fit.transforms.trend_terms else {}
    if "detrend" in fit.transforms.names:
        made.notes.append(
            "No trend is simulated or removed, so the study does not show the bias from detrending."
        )
    methods = {fit.method.kind: fit.method.identity() | further | centre}
    methods |= {rival: {"kind": rival} | centre for rival in simulation.rivals}

    periods = len(model.panel)
    lines = [
        "# Written by `stsim calibrate`. The panels are on the scale of the fit, after its",
        f"# transforms: {' '.join(steps_taken(fit).split()) or 'none'}.",
        *(f"# {line}" for note in made.notes for line in textwrap.wrap(note, _WIDTH - 2)),
        _entry("description", f"Simulations of a fitted {model.title}"),
        "study: general",
        "seed: 1",
        "replications: 1000",
        "",
        _entry("weights", weights),
        f"horizon: {_HORIZON if periods > 1 else 0} # periods to forecast",
        _entry("parameters", simulation.parameters),
        "tests: []",
        "grid:",
        f"  T: [{periods}] # add longer series, to see what more data would give",
        *_block("methods", methods),
        "",
        *_block("process", process),
        "",
        *_block("noise", noise),
    ]
    made.text = "\n".join(lines) + "\n"
    return made


def _noise(
    fit: FittedModel, simulation: Simulation, made: Calibration, further: Mapping[str, Any]
) -> dict[str, Any]:
    shocks = fit.model.shocks[simulation.unsettled :]
    noise = fitted_noise(shocks, fit.weights, simulation.rho)
    periods, n = shocks.shape
    size = "one period" if periods == 1 else f"{periods} periods"
    made.notes.append(
        f"The noise is normal. It has {noise.description}, which is what residuals of "
        f"{size} at {n} sites support."
    )
    if persistence(fit.model) is not None:
        made.notes.append(
            "Unlike the residuals, it is independent over time. So the study is likely to show "
            "less spread than the estimates really have."
        )
    settings = noise.settings | {"law": "normal"}
    if noise.covariance is not None:
        sites = fit.model.sites
        rows = [[site, *row] for site, row in zip(sites, noise.covariance.tolist(), strict=True)]
        settings["path"] = made.add_table("covariance", [["site", *sites], *rows])
    for role, matrix in fit.further.items():
        if matrix is simulation.error_weights:
            settings["weights"] = further[role]
    return settings


def _regressors(
    regressors: Mapping[str, Floats], sites: tuple[str, ...], made: Calibration
) -> dict[str, Any]:
    """The component that holds the regressors at the data's own values."""
    columns = {"site": "site", "time": "period"}
    for role in columns:
        while columns[role] in regressors:
            columns[role] += "_"
    values = np.stack(list(regressors.values()), axis=-1)
    rows: Rows = [[*columns.values(), *regressors]]
    for t, i in np.ndindex(values.shape[:2]):
        rows.append([sites[i], t + 1, *values[t, i].tolist()])
    made.notes.append(
        "The regressors keep the data's own values, which start again in a longer series."
    )
    path = made.add_table("regressors", rows)
    return {"kind": "file", "path": path, "options": columns, "repeat": True}


def _block(key: str, entries: Mapping[str, Any]) -> list[str]:
    return [f"{key}:", *(_entry(name, value, "  ") for name, value in entries.items())]


def _entry(key: str, value: Any, indent: str = "") -> str:
    """JSON is YAML in which every id is quoted. Lines are broken between values only."""
    text = json.dumps(_literal(value), ensure_ascii=False, separators=(",\n", ": "))
    words = f"{key}: {text}".replace(" ", "\0").replace("\n", " ")
    lines = textwrap.wrap(
        words,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + "  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\0", " ")


def _literal(value: Any) -> Any:
    """A value whose text Hydra will not interpolate. It leaves keys alone anyway."""
    if isinstance(value, Mapping):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_literal, value))
    return value.replace("${", r"\${") if isinstance(value, str) else value
