"""One method of the general study in one cell: from a batch of panels to the stored arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from stsim._numeric import Floats, Ints
from stsim._seeds import Seeds
from stsim.errors import InputError, listed
from stsim.models.estimator import Estimator
from stsim.models.outline import Outline
from stsim.models.results import Columns, ResultBatch, columns
from stsim.models.samples import Batch
from stsim.studies.analysis import Analysis, Arrays, OutputBatch, Outputs
from stsim.studies.components.grouping import ORACLE, FunctionGrouping, fit_with_groups
from stsim.studies.components.method import Method
from stsim.studies.components.model_methods import ModelMethod
from stsim.studies.components.reuse import reused, reused_if_small
from stsim.studies.general import group_scores, verdicts
from stsim.studies.general.selection import TRUTH, Selection, distinct, hypothesis
from stsim.studies.general.true_values import TrueValues
from stsim.studies.general.views import MethodView, Periods


@dataclass(frozen=True)
class SharedByMethods:
    """What all methods of a cell share.

    `parameters` are the stored ones that they announce. `identity` has those settings of the study
    that shape their values, besides the data.
    """

    periods: Periods
    level: float
    selection: Selection
    parameters: Sequence[str]
    keep_groups: bool
    identity: Mapping[str, Any]


class MethodAnalysis(Analysis):
    """A method, prepared for the sites or regions that it sees."""

    def __init__(
        self,
        method: Method,
        estimator: Estimator,
        view: MethodView,
        truths: TrueValues,
        shared: SharedByMethods,
    ) -> None:
        self._method = method
        self._estimator = estimator
        self._view = view
        self._shared = shared
        self.truths = truths
        self._grouping = self._given_grouping()

    def _given_grouping(self) -> FunctionGrouping | Ints | None:
        """The user's function or the true labels, if the model is not to find its own groups."""
        grouping = vars(self._method).get("grouping")
        if grouping is None or not isinstance(self._method, ModelMethod):
            return None
        if grouping != ORACLE:
            return grouping if isinstance(grouping, FunctionGrouping) else None
        groups = self.truths.truth.groups
        if groups is not None:
            count = len(np.unique(groups))
            if (given := getattr(self._method, "G", None)) not in (None, count):
                raise InputError(f"G is {given}, but there are {count} true group(s). Leave G out.")
            return groups
        if self._view.fits is not None and self.truths.of_sites.groups is not None:
            raise InputError(
                "grouping is truth, but a region has sites of two groups. Set `at: sites`, or "
                "choose regions that lie within the groups."
            )
        raise InputError(
            "grouping is truth, but the process has no groups. Choose one that has, or define "
            "`true_groups` in your own."
        )

    def try_grouping(self, trials: Iterable[Arrays]) -> None:
        """Raise InputError if a user's clustering gives unusable labels for all these data."""
        grouping = self._grouping
        if isinstance(grouping, FunctionGrouping):
            shared = self._shared
            batches = (self._view.split(x, shared.periods, shared.level, None)[0] for x in trials)
            reused(lambda: grouping.try_out(batches), (grouping,), self._view.weights.n)

    @property
    def outline(self) -> Outline:
        """What the method announces, stored or not."""
        return self._estimator.outline

    def identity(self) -> dict[str, Any]:
        study = dict(self._shared.identity)
        if self._method.weights:
            study.pop("assumed_weights", None)
        own = self._method.identity() | {"level": self._shared.level}
        return own | {"#study": study} if study else own

    def selection(self) -> set[str]:
        if not self.outline.is_open:
            return set()
        chosen = self._shared.selection
        patterns = {"parameter": chosen.parameter_patterns, "test": chosen.test_patterns}
        return {
            f"{dim}:{pattern}"
            for dim, given in patterns.items()
            for pattern in (["*"] if given is None else given)
        }

    def outputs(self) -> Outputs:
        shared = self._shared
        tests = shared.selection.test_patterns
        judged = list(verdicts.outputs(self.outline, self.truths.truth))
        choices = repr(
            (shared.periods.horizon, shared.parameters, tests, shared.keep_groups, judged)
        )
        return reused_if_small(self._view.weights.n, self._announced, (self.outline,), choices)

    def left_out(self) -> str:
        """The patterns of those parameters that are not stored because they are too many."""
        shared = self._shared
        find = partial(shared.selection.left_out, self.outline, shared.parameters)
        choices = repr((shared.selection.parameter_patterns, shared.parameters))
        return reused_if_small(self._view.weights.n, find, (self.outline,), choices)

    def _announced(self) -> Outputs:
        return self._outputs(self._stored, self.outline.drops_terms)

    @cached_property
    def _stored(self) -> Outline:
        """The part of the outline that the experiment stores."""
        offered = set(self.outline.parameters)
        parameters = [name for name in self._shared.parameters if name in offered]
        tests = self._shared.selection.tests(parameters, self.outline.tests)
        return replace(self.outline, parameters=parameters, tests=tests)

    @cached_property
    def _wanted(self) -> Outline:
        own_tests = [name for name in self._stored.tests if name in self.outline.tests]
        return replace(self._stored, tests=own_tests)

    def _stored_of(self, found: ResultBatch) -> Outline:
        """The same for a method whose names are known only from its results."""
        selection = self._shared.selection
        offered = distinct([found.estimates, found.se, found.lower])
        parameters = selection.open_parameters(offered)
        tested = [name for name in parameters if name in found.se or name in found.dropped]
        return Outline(
            parameters=parameters,
            tests=selection.tests(tested, list(found.p_values)),
            statistics=list(found.statistics),
            orders=list(found.orders),
            groups=found.groups is not None,
            confidence=found.confidence is not None,
        )

    def _outputs(self, stored: Outline, has_limits: bool) -> Outputs:
        by_parameter = {"parameter": stored.parameters}
        by_horizon = {"horizon": list(range(1, self._shared.periods.horizon + 1))}
        outputs: Outputs = {
            "estimate": by_parameter,
            "se": by_parameter,
            "p_value": {"test": stored.tests},
            "statistic": {"quantity": stored.statistics},
            "order": {"polynomial": stored.orders},
            "forecast_rmse": dict(by_horizon),
            "forecast_coverage": dict(by_horizon),
        }
        if has_limits:
            outputs |= {"lower": by_parameter, "upper": by_parameter}
        kept_sites = self._view.weights.sites if self._shared.keep_groups else ()
        outputs |= group_scores.outputs(stored, kept_sites)
        outputs |= verdicts.outputs(self.outline, self.truths.truth)
        return {name: axes for name, axes in outputs.items() if all(map(len, axes.values()))}

    def run(self, data: Arrays, seeds: Seeds | None = None) -> OutputBatch:
        batch, actual = self._view.split(data, self._shared.periods, self._shared.level, seeds)
        found = self._fit(batch)
        stored = self._stored_of(found) if self.outline.is_open else self._stored
        has_limits = bool(stored.drops_terms or found.lower or found.dropped)
        outputs = self._outputs(stored, has_limits)
        known = self._by_name(found, stored, len(batch))
        known |= self._forecasts(found, actual)
        known |= group_scores.scores(found, self.truths.truth.groups)
        known |= verdicts.scores(found, self.truths.truth, self._shared.level)
        failed = list(found.errors)
        values = {}
        for name, axes in outputs.items():
            values[name] = np.full((len(batch), *map(len, axes.values())), np.nan)
            values[name][:] = known.get(name, np.nan)
            values[name][failed] = np.nan
        notes = _unstored_warnings(found) if self.outline.is_open and not outputs else {}
        groups = columns(batch.weights.sites, known["groups"]) if "groups" in known else {}
        return OutputBatch(
            outputs, values, dict(found.errors), notes | dict(found.warnings), groups
        )

    def _fit(self, batch: Batch) -> ResultBatch:
        if self._grouping is None:
            return self._estimator.fit_batch(batch, self._wanted)
        return fit_with_groups(self._estimator, batch, self._wanted, self._grouping)

    def _by_name(self, found: ResultBatch, stored: Outline, count: int) -> dict[str, Floats]:
        names = stored.parameters
        estimates = _table(found.estimates, names, count)
        se = _table(found.se, names, count)
        values = {
            "estimate": estimates,
            "se": se,
            "p_value": _table(self._p_values(found, stored.tests), stored.tests, count),
            "statistic": _table(found.statistics, stored.statistics, count),
            "order": _table(found.orders, stored.orders, count),
        }
        if not (found.lower or found.dropped):
            return values
        # A dropped term's interval is the point zero, and a kept one's is the normal one.
        dropped = _table(found.dropped, names, count)
        half = ndtri(1 - self._shared.level / 2) * se
        for key, sign, own in (("lower", -1, found.lower), ("upper", 1, found.upper)):
            limits = np.select([dropped == 1, dropped == 0], [0, estimates + sign * half], np.nan)
            given = _table(own, names, count)
            values[key] = np.where(np.isnan(given), limits, given)
        return values

    def _p_values(self, found: ResultBatch, tests: Sequence[str]) -> Columns:
        """The method's own p-values, and where it gives none the normal tests of parameters."""
        p_values = dict(found.p_values)
        for test in tests:
            name, value = hypothesis(test)
            if name not in found.estimates:
                continue
            null = self._true_value(name) if value == TRUTH else float(value)
            se = found.se.get(name, np.nan)
            # Without a positive standard error, an estimate is fixed by construction.
            z = (found.estimates[name] - null) / np.where(se > 0, se, np.nan)
            normal = 2 * ndtr(-np.abs(z))
            if name in found.dropped and not np.isnan(null):
                normal[found.dropped[name] == 1] = float(null == 0)
            own = p_values.get(test, normal)
            p_values[test] = np.where(np.isnan(own), normal, own)
        return p_values

    def _true_value(self, name: str) -> float:
        if name not in self._tested_truths:
            self._tested_truths[name] = self.truths.values([name])[0]
        return self._tested_truths[name]

    @cached_property
    def _tested_truths(self) -> dict[str, float]:
        names = self._stored.parameters
        return dict(zip(names, self.truths.values(names), strict=True))

    def _forecasts(self, found: ResultBatch, actual: Floats) -> dict[str, Floats]:
        if found.forecast is None:
            return {}
        errors = actual - found.forecast
        if self._view.scored_on is not None:
            errors = self._view.scored_on.apply(errors)
        values = {"forecast_rmse": np.sqrt(np.mean(errors**2, axis=2))}
        if found.forecast_se is not None:
            margins = ndtri(1 - self._shared.level / 2) * found.forecast_se - np.abs(errors)
            inside = np.where(np.isnan(margins), np.nan, margins >= 0)
            values["forecast_coverage"] = inside.mean(axis=2)
        return values


def _table(found: Mapping[str, Floats], names: Iterable[str], count: int) -> Floats:
    """Some columns as an array (count, names), with NaN for those that are absent."""
    names = list(names)
    table = np.full((count, len(names)), np.nan)
    for position, name in enumerate(names):
        if name in found:
            table[:, position] = found[name]
    return table


def _unstored_warnings(found: ResultBatch) -> dict[int, str]:
    """For each replication that has estimates, the warning that none of them is stored."""
    names: dict[int, list[str]] = {}
    for name, column in found.estimates.items():
        for position in np.flatnonzero(~np.isnan(column)).tolist():
            names.setdefault(position, []).append(name)
    return {
        position: f"nothing is stored, because `parameters` matches none of {listed(sorted(own))}"
        for position, own in names.items()
        if position not in found.errors
    }
