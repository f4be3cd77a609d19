"""The general study: its design, its cautions, and each method's performance."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stsim.engine.config.report_options import TableOptions
from stsim.errors import listed
from stsim.report.document import Section, Table
from stsim.report.sections.any_study import laid_out
from stsim.report.sections.grouping import grouping_tables
from stsim.report.tables.combined import declared_tables
from stsim.settings.base import is_keyed
from stsim.settings.keys import flatten
from stsim.studies.analysis import METHODS
from stsim.studies.components import GROUPS
from stsim.studies.general.convergence import CONVERGED
from stsim.studies.general.measures import BASELINE
from stsim.summaries.results import Results
from stsim.summaries.summary import COUNT, VALUE, has_values, scaled, slices, stacked
from stsim.summaries.words import label
from stsim.user_code import snapshots

_QUANTILES = ("quantile_05", "quantile_25", "median", "quantile_75", "quantile_95")
_WITHOUT_ESTIMATES = ("rejection", "forecast_rmse", "statistic")  # these open such a report
_ENOUGH_FOR_TAILS = 50
_MOST_COLUMNS = 14  # of the opening table
_MOST_ROWS = 100


def general_section(results: Results) -> Section:
    """The report on a store of the general study."""
    titled = [name for name in results.usual_measures if results.measures[name].title]
    alone = [name for name in titled if not results.measures[name].given]
    results.summarise(*alone, *(x for x in _QUANTILES if x in results.measures))
    results.summarise(*titled)
    tables = [*_opening_table(results), *filter(None, (_table(results, x) for x in titled))]
    tables += _quantile_table(results)
    if _known(results, "n_groups"):
        is_folded = bool(results.options.wanted_tables)
        tables = [
            replace(x, detail=x.detail or is_folded) for x in grouping_tables(results)
        ] + tables
    cautions = list(_cautions(results))
    return Section("", "Methods compared", [], tables, design=_design(results), cautions=cautions)


def _known(results: Results, name: str) -> bool:
    return name in results.measures and has_values(results.summary(name))


def _opening_table(results: Results) -> list[Table]:
    """The usual measures of the estimates side by side, unless the user has tables.

    Many methods go down the rows. If that makes the table long, it keeps to bias and RMSE instead.
    """
    if results.options.wanted_tables or not _known(results, "estimate"):
        return []
    measures = ["estimate", "empirical_se"]
    if _known(results, "bias"):
        measures = ["bias", "empirical_se", "rmse", "coverage"]
    layout: dict[str, Any] = {"columns": [METHODS, "measure"], "errors": "note"}
    methods = len(results.design.labels[METHODS])
    if methods * len(measures) > _MOST_COLUMNS:
        is_long = results.summary("estimate")[VALUE].count() > _MOST_ROWS
        if is_long and "rmse" in measures and 2 * methods <= _MOST_COLUMNS:
            measures = ["bias", "rmse"]
        else:
            layout = {"rows": [METHODS], "columns": ["measure"]}
    return declared_tables(results, "summary", TableOptions(measures=measures, **layout))[0]


def _table(results: Results, name: str) -> Table | None:
    """The table of one measure, unless it would say nothing."""
    measure = results.measures[name]
    summary = results.summary(name)
    values = summary[VALUE].values
    level = results.shared("level")
    words = {"level": "the level", "cover": "one less the level"}
    if level:
        words = {"level": f"{100 * level:g}", "cover": f"{100 * (1 - level):g}"}
    if measure.given == BASELINE:
        if not np.nan_to_num(values).any():
            return None
        words["baseline"] = results.measure_inputs.baseline(measure)
    if name == "statistic":  # the table of counts has what did not converge
        summary = summary.drop_sel(quantity=[CONVERGED], errors="ignore")
    if not has_values(summary):
        return None
    title = measure.title.format(**words)
    if measure.percent:
        summary = scaled(summary, 100)
        title += " (points)" if measure.given == BASELINE else " (%)"
    note = measure.note.format(**words)
    digits = 1 if measure.percent else None
    table = laid_out(results, summary, name, title, note, columns=[METHODS], digits=digits)
    leads = not (results.options.wanted_tables or _known(results, "estimate"))
    return replace(table, detail=not (leads and name in _WITHOUT_ESTIMATES))


def _quantile_table(results: Results) -> list[Table]:
    if not _known(results, "estimate"):
        return []
    headings = [results.measures[name].heading for name in _QUANTILES]
    summary = stacked("#quantile", dict(zip(headings, results.summarise(*_QUANTILES), strict=True)))
    title = "Quantiles of the estimates"
    return [laid_out(results, summary, "quantiles", title, columns=["#quantile"], detail=True)]


def _cautions(results: Results) -> Iterator[str]:
    if results.store.attrs["stsim_format"] == 1 and results.summary("failures")[VALUE].sum():
        yield (
            "The first release wrote this store, and dropped a replication for all methods if one "
            "of them failed. The others' summaries may be distorted by that."
        )
    if not _known(results, "estimate"):
        return
    names = ("truth", "estimate", "empirical_se", "quantile_05", "quantile_95")
    truth, estimate, sd, low, high = (
        summary[VALUE].values for summary in results.summarise(*names)
    )
    if unknown := _named(results, np.isnan(truth) & ~np.isnan(estimate)):
        yield (
            f"No true value is known for {unknown}, in at least some cells. There they have no "
            "bias, RMSE or coverage, and no test of the true value."
        )
    can_tell = (results.summary("estimate")[COUNT].values >= _ENOUGH_FOR_TAILS) & (high > low)
    if wild := _named(results, can_tell & (sd > high - low)):  # a normal law has 0.3 times that
        yield (
            f"A few extreme values dominate the estimates of {wild}, in at least some cells. There "
            "the bias, SD, RMSE and their Monte Carlo errors are unreliable. Use the median bias "
            "and the median absolute error."
        )


def _named(results: Results, found: Any) -> str:
    """The parameters and methods at which an array over a summary of estimates is ever true."""
    labels = results.design.labels
    anywhere = found.reshape(-1, *found.shape[-2:]).any(axis=0)
    by_parameters: dict[str, list[str]] = {}
    for method, row in zip(labels[METHODS], anywhere, strict=True):
        if row.any():
            parameters = listed(np.array(labels["parameter"])[row], 5)
            by_parameters.setdefault(parameters, []).append(method)
    return "; ".join(f"{names} by {listed(methods)}" for names, methods in by_parameters.items())


def _design(results: Results) -> dict[str, str]:
    design = {}
    for key in ("weights", "process", "noise"):
        kinds = listed(dict.fromkeys(_kind(component["kind"]) for component in results.values(key)))
        settings = dict(results.shared(key) or {})
        if built_in := GROUPS[key].built_in().get(kinds):
            for name, field in built_in.model_fields.items():
                # A default is worth showing if it is a coefficient, and is not switched off.
                is_idle = not (is_keyed(field) and field.default)
                if is_idle and settings.get(name) == field.default:
                    settings.pop(name, None)
        design[key.capitalize()] = _described(kinds, settings)
    design["Periods"] = f"T = {results.spelled('T')}"
    if any(results.values("horizon")):
        design["Periods"] += f", and {results.spelled('horizon')} more to forecast"
    methods = list(_methods(results))
    are_bare = methods == results.design.labels[METHODS]
    design["Methods"] = ", ".join(methods) if are_bare else "\n".join(methods)
    if results.shared("parameters") is None and (bare := _without_estimates(results)):
        design["Parameters"] = (
            f"None is stored for {listed(bare)}. A method with many stores only those that the key "
            "parameters names."
        )
    return design


def _without_estimates(results: Results) -> list[str]:
    methods = results.design.labels[METHODS]
    if "estimate" not in results.measures:
        return methods
    having = [labels[METHODS] for labels, _ in slices(results.summary("estimate"), [METHODS])]
    return [method for method in methods if method not in having]


def _methods(results: Results) -> Iterator[str]:
    """Each method, with the settings that tell it from its defaults or from others of its kind."""
    shared = results.shared("methods") or {}
    methods = {name: flatten(shared.get(name) or {}) for name in results.design.labels[METHODS]}
    for name, own in methods.items():
        alike = [other for other in methods.values() if other.get("kind") == own.get("kind")]
        alike.append(own | _defaults(own.get("kind", "")))
        special = {key: x for key, x in own.items() if any(o.get(key) != x for o in alike)}
        described = _described(_kind(own.get("kind", name)), special)
        yield name if described == name else f"{name}: {described}"


def _defaults(kind: str) -> dict[str, Any]:
    """Those of a built-in method's settings that have a plain default."""
    built_in = GROUPS["method"].built_in().get(kind)
    fields = built_in.model_fields if built_in else {}
    return {name: field.default for name, field in fields.items() if not field.is_required()}


def _kind(target: str) -> str:
    """A component's name, without the digest that follows the name of a notebook's function."""
    return snapshots.without_fingerprints(target)


def _described(kind: str, settings: Mapping[str, Any]) -> str:
    given = {key: x for key, x in settings.items() if key != "kind" and x not in (None, [], {})}
    texts = [f"{key} = {_text(value)}" for key, value in given.items()]
    return f"{kind} ({listed(texts, 12)})" if texts else kind


def _text(value: Any) -> str:
    """A setting in short. The provenance has it in full."""
    if isinstance(value, Mapping) and "kind" in value:
        return _kind(value["kind"])
    if isinstance(value, Mapping):
        return "{" + listed((f"{key}: {_text(x)}" for key, x in value.items()), 6) + "}"
    if isinstance(value, list):
        return f"[{listed(map(_text, value), 6)}]"
    return str(value).lower() if isinstance(value, bool) else label(value)
