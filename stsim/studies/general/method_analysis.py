"""One method of the general study in one cell: from a batch of panels to the stored arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from stsim._numeric import Floats
from stsim._seeds import Seeds
from stsim.diagnostics.rand import rand_index
from stsim.errors import listed
from stsim.models.estimator import Estimator
from stsim.models.outline import Outline
from stsim.models.results import Columns, ResultBatch
from stsim.models.samples import Batch
from stsim.models.truth import Truth
from stsim.space import Weights
from stsim.studies import confidence
from stsim.studies.analysis import Analysis, Arrays, OutputBatch, Outputs
from stsim.studies.components.method import Method
from stsim.studies.components.reuse import reused_if_small
from stsim.studies.general.selection import TRUTH, Selection, distinct, hypothesis

PANEL = "panel"
REGRESSOR = "regressor "
"""A batch's data are its `PANEL`, and each regressor under its name after this prefix."""


@dataclass(frozen=True)
class SharedByMethods:
    """What all methods of a cell share. `parameters` are the stored ones that they announce."""

    periods: int
    horizon: int
    level: float
    selection: Selection
    parameters: Sequence[str]
    truth: Truth


class MethodAnalysis(Analysis):
    """A method, prepared for the weights that it is to use."""

    def __init__(
        self, method: Method, estimator: Estimator, weights: Weights, setting: SharedByMethods
    ) -> None:
        self._method = method
        self._estimator = estimator
        self._weights = weights
        self._setting = setting
        truth = setting.truth.on_scale_of(weights, estimator.further.get("error_weights", weights))
        self._truth = truth.centred() if method.centre else truth

    @property
    def outline(self) -> Outline:
        """What the method announces, stored or not."""
        return self._estimator.outline

    def identity(self) -> dict[str, Any]:
        return self._method.identity() | {"level": self._setting.level}

    def selection(self) -> set[str]:
        if not self.outline.is_open:
            return set()
        chosen = self._setting.selection
        patterns = {"parameter": chosen.parameter_patterns, "test": chosen.test_patterns}
        return {
            f"{dim}:{pattern}"
            for dim, given in patterns.items()
            for pattern in (["*"] if given is None else given)
        }

    def outputs(self) -> Outputs:
        setting = self._setting
        choices = repr((setting.horizon, setting.parameters, setting.selection.test_patterns))
        return reused_if_small(self._weights.n, self._announced, (self.outline,), choices)

    def _announced(self) -> Outputs:
        return self._outputs(self._stored, self.outline.drops_terms)

    def true_values(self, names: Sequence[str]) -> list[float]:
        """The truth of each of these parameters; NaN for those that have none, or are not its."""
        own = set(names if self.outline.is_open else self.outline.parameters)
        reported = [name for name in names if name in own]
        known = self._estimator.truth(self._truth, reported) if reported else {}
        return [known.get(name, np.nan) if name in own else np.nan for name in names]

    def true_orders(self, names: Sequence[str]) -> list[float]:
        """The orders that it should select."""
        known = self._estimator.true_orders(self._truth)
        return [known.get(name, np.nan) for name in names]

    @cached_property
    def _stored(self) -> Outline:
        """The part of the outline that the experiment stores."""
        offered = set(self.outline.parameters)
        parameters = [name for name in self._setting.parameters if name in offered]
        tests = self._setting.selection.tests(parameters, self.outline.tests)
        return replace(self.outline, parameters=parameters, tests=tests)

    @cached_property
    def _wanted(self) -> Outline:
        own_tests = [name for name in self._stored.tests if name in self.outline.tests]
        return replace(self._stored, tests=own_tests)

    def _stored_of(self, found: ResultBatch) -> Outline:
        """The same for a method whose names are known only from its results."""
        selection = self._setting.selection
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
        by_horizon = {"horizon": list(range(1, self._setting.horizon + 1))}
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
        if stored.groups:
            outputs |= {"n_groups": {}, "rand_index": {}}
        if stored.confidence:
            outputs |= dict.fromkeys(confidence.OUTPUTS, confidence.CLASSES)
        return {name: axes for name, axes in outputs.items() if all(map(len, axes.values()))}

    def run(self, data: Arrays, seeds: Seeds | None = None) -> OutputBatch:
        batch, actual = self._split(data, seeds)
        found = self._estimator.fit_batch(batch, self._wanted)
        stored = self._stored_of(found) if self.outline.is_open else self._stored
        has_limits = bool(stored.drops_terms or found.lower or found.dropped)
        outputs = self._outputs(stored, has_limits)
        known = self._by_name(found, stored, len(batch))
        known |= self._forecasts(found, actual)
        known |= self._groups(found)
        failed = list(found.errors)
        values = {}
        for name, axes in outputs.items():
            values[name] = np.full((len(batch), *map(len, axes.values())), np.nan)
            values[name][:] = known.get(name, np.nan)
            values[name][failed] = np.nan
        notes = _unstored_warnings(found) if self.outline.is_open and not outputs else {}
        return OutputBatch(outputs, values, dict(found.errors), notes | dict(found.warnings))

    def _split(self, data: Arrays, seeds: Seeds | None) -> tuple[Batch, Floats]:
        """What the method sees, and the periods that it is to forecast."""
        periods = self._setting.periods
        panels = data[PANEL]
        if self._method.centre:
            panels = panels - panels[:, :periods].mean(axis=1, keepdims=True)
        regressors = {key.removeprefix(REGRESSOR): x for key, x in data.items() if key != PANEL}
        batch = Batch(
            panels=panels[:, :periods],
            weights=self._weights,
            regressors={name: x[:, :periods] for name, x in regressors.items()},
            future={name: x[:, periods:] for name, x in regressors.items()},
            horizon=self._setting.horizon,
            level=self._setting.level,
            _seeds=seeds,
        )
        return batch, panels[:, periods:]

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
        half = ndtri(1 - self._setting.level / 2) * se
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
            self._tested_truths[name] = self.true_values([name])[0]
        return self._tested_truths[name]

    @cached_property
    def _tested_truths(self) -> dict[str, float]:
        names = self._stored.parameters
        return dict(zip(names, self.true_values(names), strict=True))

    def _forecasts(self, found: ResultBatch, actual: Floats) -> dict[str, Floats]:
        if found.forecast is None:
            return {}
        errors = actual - found.forecast
        values = {"forecast_rmse": np.sqrt(np.mean(errors**2, axis=2))}
        if found.forecast_se is not None:
            margins = ndtri(1 - self._setting.level / 2) * found.forecast_se - np.abs(errors)
            inside = np.where(np.isnan(margins), np.nan, margins >= 0)
            values["forecast_coverage"] = inside.mean(axis=2)
        return values

    def _groups(self, found: ResultBatch) -> dict[str, Floats]:
        if found.groups is None:
            return {}
        groups = np.nan_to_num(found.groups).astype(np.int64)
        changes = np.diff(np.sort(groups, axis=1), axis=1)
        values = {"n_groups": 1.0 + np.count_nonzero(changes, axis=1)}
        true_groups = self._truth.groups
        if true_groups is not None:
            values["rand_index"] = rand_index(true_groups, groups)
            if found.confidence is not None:
                values |= confidence.tally(groups, found.confidence, true_groups)
        has_groups = ~np.isnan(found.groups).any(axis=1)
        return {name: np.where(has_groups, array.T, np.nan).T for name, array in values.items()}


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
