"""The report on a model fitted to a user's data."""

from collections.abc import Sequence
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

from stsim.diagnostics.autocorrelation import (
    space_time_acf,
    space_time_pacf,
)
from stsim.diagnostics.moran import Statistic, identify, moran_functions
from stsim.errors import InputError
from stsim.fitting.comparison import Comparison
from stsim.fitting.fitted_model import FittedModel
from stsim.report.document import Figure, Section, Table
from stsim.report.figures import fit_plots
from stsim.report.tables.layout import listing
from stsim.summaries.words import counted

_LAGS = 10


def fit_sections(fit: FittedModel, forecasts: pd.DataFrame | None = None) -> list[Section]:
    """The model, the data, and their dependence. A part that the data are too few for says so."""
    lags = max(1, min(_LAGS, len(fit.model.panel) // 4))
    model = _model_section(fit, lags)
    if len(fit.data.times) == 1:
        note = "Each site has a point. A rising cloud means that neighbours are alike."
        scatter = Figure(
            "scatter", "Moran scatterplot", note, partial(fit_plots.moran_scatter, fit)
        )
        return [model, Section("data", "Data", fit.notes(), figures=[scatter])]
    draw = partial(fit_plots.series, fit, forecasts)
    series = Figure("series", "The series", "Each site has a line.", draw)
    sections = [model, Section("data", "Data", fit.notes(), figures=[series])]
    for name, title, build in (
        ("correlations", "Space-time autocorrelation", _correlations),
        ("moran", "Moran functions", _moran),
    ):
        try:
            sections.append(Section(name, title, *build(fit, lags)))
        except InputError as error:
            sections.append(Section(name, title, [f"Not available: {error}"]))
    return sections


def _model_section(fit: FittedModel, lags: int) -> Section:
    model = fit.model
    pairs = zip(model.estimates, model.standard_errors, strict=True)
    rows = {name: [pair] for name, pair in zip(model.names, pairs, strict=True)}
    note = "Standard errors in parentheses."
    columns = ["estimate"]
    if (intervals := model.derived_tables().get("intervals")) is not None:
        rows = {name: [*row, *intervals.loc[name]] for name, row in rows.items()}
        columns += ["2.5%", "97.5%"]
    estimates = listing("estimates", "Estimates", note, ["parameter"], rows, columns, None)
    tables = [table for table in (estimates, _residual_tests(fit, lags)) if table.rows]
    figures = []
    if model.site_groups and fit.weights.coordinates is not None:
        note = "Lines join neighbours, unless there are too many to see."
        figures.append(Figure("map", "Map of the groups", note, partial(fit_plots.group_map, fit)))
    size = f"{counted(len(fit.data.sites), 'site')} and {counted(len(model.panel), 'period')}."
    verbatim = "\n".join([*model.notes(), *model.test_lines()])
    return Section("model", model.title, [size], tables, figures, verbatim, cautions=fit.cautions())


def _correlations(fit: FittedModel, lags: int) -> tuple[list[str], list[Table], list[Figure]]:
    values = fit.model.panel - fit.model.panel.mean(axis=0)
    found = {
        "ACF": space_time_acf(values, fit.weights, lags, 2),
        "PACF": space_time_pacf(values, fit.weights, lags, 2),
    }
    columns = [f"{name}, order {order}" for name in found for order in range(3)]
    rows = {
        lag + 1: [
            (c.values[lag, k], c.standard_errors[lag, k]) for c in found.values() for k in range(3)
        ]
        for lag in range(lags)
    }
    note = "Of the transformed series. Standard errors and 95% bands allow for correlated sites."
    title = "Space-time ACF and PACF"
    figure = Figure("functions", title, note, partial(fit_plots.correlograms, found))
    return [], [listing("functions", title, note, ["time lag"], rows, columns)], [figure]


def _moran(fit: FittedModel, lags: int) -> tuple[list[str], list[Table], list[Figure]]:
    functions = moran_functions(fit.uncentred.values, fit.weights, lags)
    p = functions.sampled_p_values()
    names = get_args(Statistic)[1:]
    masks = vars(identify(p["sti"], p["pli"], p["pii"]))
    verdicts = [next(word for word, mask in masks.items() if mask[k]) for k in range(lags)]
    if p["moran"][0] < 0.05:  # periods that are hardly correlated show no STI, whatever Moran's I
        verdicts = [verdict.replace("none", "instant") for verdict in verdicts]
    rows = {
        (k + 1, verdict): [x for name in names for x in (getattr(functions, name)[k], p[name][k])]
        for k, verdict in enumerate(verdicts)
    }
    text = (
        f"In the last period Moran's I is {functions.moran[0]:.3f} (p = {p['moran'][0]:.3f}). "
        f"The verdict on its spatial dependence, against the period before, is: {verdicts[0]}."
    )
    note = (
        "The two-step rule of López and Chasco (2007), at level 0.05. If STI is significant, "
        "dependence is instant if only PII is, lagged if only PLI is, mixed if both are, and "
        "undetermined if neither is. Otherwise it is instant if Moran's I is significant, and "
        "else none. P-values are from 999 permutations. The series are transformed, but not "
        "centred."
    )
    columns = [text for name in names for text in (name.upper(), f"p of {name.upper()}")]
    table = listing(
        "functions", "The indices by time lag", note, ["time lag", "verdict"], rows, columns
    )
    figure = Figure(
        "functions",
        "The Moran functions",
        "Filled markers are significant.",
        partial(fit_plots.moran, functions, p),
    )
    return [text], [table], [figure]


def _residual_tests(fit: FittedModel, lags: int) -> Table:
    lags = min(lags, 5)
    rows = fit.model.residual_tests(fit.weights, lags)
    note = (
        f"Up to time lag {lags}. A small p-value means that the residuals are not white noise. "
        "A test that the data are too few for is left out; the multivariate one needs four periods "
        "for each site."
    )
    numbers: dict[Any, Sequence[Any]] = {k: [t.statistic, t.df, t.p_value] for k, t in rows.items()}
    columns = ["χ²", "df", "p"]
    return listing("residuals", "Residual tests", note, ["test"], numbers, columns, [3, 0, 3])


def comparison_section(comparison: Comparison) -> Section:
    """Tables 6 to 8 of Otranto and Mucciardi (2017), for the user's data."""
    tables = []
    if len(rand := comparison.rand_index) > 1:
        rows = {
            name: np.where(np.arange(1, len(rand)) > i, rand.iloc[i, 1:], np.nan).tolist()
            for i, name in enumerate(rand.index[:-1])
        }
        title = "Adjusted Rand index between the groupings"
        tables.append(
            listing("table6", title, "", ["weights"], rows, list(rand.columns[1:]), 3, "6")
        )
    for number, (name, sites) in enumerate(comparison.estimates.items(), 1):
        pairs = [f"{model}_{x}" for x in ("phi", "psi") for model in ("fstar", "ustar")]
        rows = {
            (row["group"], site): [
                *((row[x], row[f"{x}_se"]) for x in pairs),
                row["weight_inside"],
                row["weight_outside"],
            ]
            for site, row in sites.sort_values("group", kind="stable").iterrows()
        }
        columns = ["φ FSTAR", "φ USTAR", "ψ FSTAR", "ψ USTAR", "weight inside", "weight outside"]
        note = (
            "Standard errors in parentheses. The weights are a site's mean weight on the other "
            "sites of its group, and on the rest."
        )
        title = f"FSTAR and USTAR estimates with {name}"
        tables.append(
            listing(f"table7_{number}", title, note, ["group", "site"], rows, columns, 3, "7")
        )
    held_out = comparison.held_out
    note = (
        f"One-step forecasts of the last {comparison.holdout} periods on the transformed scale, "
        "from transforms, groups and models fitted without them. Positive is worse than FSTAR."
    )
    rows = {name: row.tolist() for name, row in held_out.drop(columns="fstar_rmse").iterrows()}
    title = "Held-out RMSE relative to FSTAR (%)"
    tables.append(
        listing("table8", title, note, ["weights"], rows, ["STAR", "USTAR", "sparse VAR"], 2, "8")
    )
    return Section("comparison", "Weights and models compared", tables=tables)
