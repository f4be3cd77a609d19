"""The general study: weights, a process and a noise, analysed by several methods."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator
from scipy.special import ndtr, ndtri

from stsim._numeric import Floats
from stsim._settings import Names
from stsim.diagnostics.rand import rand_index
from stsim.errors import InputError, naming, suggest
from stsim.processes import Law, Streams
from stsim.space import Weights
from stsim.studies import calibration
from stsim.studies.analysis import Arrays, Outputs
from stsim.studies.components.method import Method, Promise, Result, Sample
from stsim.studies.components.noise import NoiseSource
from stsim.studies.components.process import PreparedProcess, Process
from stsim.studies.components.weights import WeightsSource
from stsim.studies.study import Measure, Study, indicator

_FEW_PARAMETERS = 20


def _error(values: Arrays, _: object = None) -> Floats:
    return values["estimate"] - values["truth"][:, None]


def _covered(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    margin = ndtri(1 - settings["level"] / 2) * values["se"] - np.abs(_error(values))
    return indicator(margin >= 0, margin)


def _right_order(values: Arrays, _: object) -> Floats:
    gaps = np.abs(values["order"] - values["true_order"][:, None]).sum(axis=-1, keepdims=True)
    return np.broadcast_to(indicator(gaps == 0, gaps), values["order"].shape)


def _right_count(values: Arrays, _: object) -> Floats:
    gaps = values["n_groups"] - values["true_groups"][:, None]
    return indicator(gaps == 0, gaps)


class GeneralStudy(Study):
    """All methods see the same panels, whether or not their models suit the process."""

    analysis = frozenset({"methods", "parameters", "tests", "level"})
    measures: ClassVar[Mapping[str, Measure]] = {
        "bias": Measure("estimate", _error),
        "mse": Measure("estimate", lambda v, _: _error(v) ** 2),
        "coverage": Measure("estimate", _covered),
        "rejection": Measure(
            "p_value", lambda v, s: indicator(v["p_value"] < s["level"], v["p_value"])
        ),
        "right_order": Measure("order", _right_order),
        "correct_groups": Measure("n_groups", _right_count),
    }

    weights: WeightsSource = Field(description="the sites and their true weights")
    process: Process = Field(description="what generates the panels")
    noise: NoiseSource = Field("independent", validate_default=True, description="its errors")  # type: ignore[assignment]
    methods: dict[str, Method] = Field(min_length=1, description="each under a name of your choice")
    T: int = Field(ge=1, description="periods that the methods see")
    horizon: int = Field(0, ge=0, description="further periods, which they forecast")
    parameters: Names | None = Field(None, description='those to store, such as ["phi*"]')
    tests: Names | None = Field(None, description='those to store, such as ["psi=0"]')
    level: float = Field(0.05, gt=0, lt=1, description="of tests; intervals cover 1 − level")

    @field_validator("methods", mode="before")
    @classmethod
    def _name_methods(cls, methods: Any) -> Any:
        """A list names each method by its `name` or kind, and a bare name stands for that kind."""
        if isinstance(methods, str):
            methods = [methods]
        if isinstance(methods, list):
            entries, methods = methods, {}
            for entry in entries:
                entry = dict(entry) if isinstance(entry, dict) else {"kind": entry}
                name = str(entry.pop("name", entry.get("kind", entry.get("_target_"))))
                if name in methods:
                    raise InputError(f"'{name}' appears twice. Give each its own `name`.")
                methods[name] = entry
        if not isinstance(methods, dict):
            return methods
        return {
            name: {"kind": name} | (entry or {}) if isinstance(entry, dict | None) else entry
            for name, entry in methods.items()
        }

    @cached_property
    def _generator(self) -> PreparedProcess:
        weights = self.weights.weights
        with naming("noise"):
            noise = self.noise.build(weights, Law(self.noise.law, self.noise.df))
        with naming("process"):
            return self.process.build(weights, noise)

    @cached_property
    def _plans(self) -> list[tuple[Method, Weights, Promise]]:
        true, regressors, plans = self.weights.weights, self._generator.regressors, []
        for name, method in self.methods.items():
            with naming(f"methods.{name}"):
                weights = method.weights.weights if method.weights else true
                if weights.n != true.n:
                    raise InputError(f"its weights have {weights.n} sites, the true ones {true.n}.")
                weights = true if weights is true else weights.select(true.sites)
                promise = method.promise(weights, regressors)
                if promise.least_periods > self.T:
                    raise InputError(
                        f"T is {self.T}, but it needs {promise.least_periods} periods."
                    )
            plans.append((method, weights, promise))
        return plans

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        promises = [promise for _, _, promise in self._plans]

        def offered(field: str) -> list[str]:
            return list(dict.fromkeys(name for p in promises for name in getattr(p, field)))

        if self.parameters is None:  # not the hundreds of a VAR, which nobody tabulates
            few = [p.parameters for p in promises if len(p.parameters) <= _FEW_PARAMETERS]
            parameters = list(dict.fromkeys(name for names in few for name in names))
        else:
            parameters = _chosen("parameters", self.parameters, offered("parameters"))
        tests = [*(f"{name}=0" for name in parameters), *offered("tests")]
        return {
            "parameter": parameters,
            "test": tests if self.tests is None else _chosen("tests", self.tests, tests),
            "quantity": offered("statistics"),
            "polynomial": offered("orders"),
        }

    def check(self) -> None:
        if not self.outputs():
            raise InputError("the methods have too many parameters to store. Set `parameters`.")

    def sites(self) -> tuple[str, ...]:
        return self.weights.weights.sites

    def size(self) -> int:
        return (self.T + self.horizon) * len(self.sites())

    def outputs(self) -> Outputs:
        # Not "method": xarray would take `sel(method=…)` for its own option, and ignore it.
        labels: dict[str, Sequence[Any]] = {
            "methods": list(self.methods),
            "horizon": list(range(1, self.horizon + 1)),
            **self._labels,
            **calibration.CLASSES,
        }
        dims = {
            "estimate": "methods parameter",
            "se": "methods parameter",
            "truth": "parameter",
            "p_value": "methods test",
            "statistic": "methods quantity",
            "order": "methods polynomial",
            "true_order": "polynomial",
            "forecast_rmse": "methods horizon",
            "forecast_coverage": "methods horizon",
        }
        if any(promise.groups for _, _, promise in self._plans):
            dims |= {"n_groups": "methods", "rand_index": "methods", "true_groups": ""}
        if any(promise.confidence for _, _, promise in self._plans):
            dims |= dict.fromkeys(calibration.OUTPUTS, "methods confidence")
        outputs = {name: {dim: labels[dim] for dim in dims[name].split()} for name in dims}
        return {name: axes for name, axes in outputs.items() if all(axes.values())}

    def generate(self, streams: Streams) -> Arrays:
        drawn = self._generator.simulate(streams, self.T + self.horizon)
        panels, regressors = drawn if isinstance(drawn, tuple) else (drawn, {})
        shape = (len(streams), self.T + self.horizon, len(self.sites()))
        if np.shape(panels) != shape:
            raise ValueError(f"the process must return the shape {shape}, not {np.shape(panels)}")
        return {"panel": panels} | {f"regressor {x}": values for x, values in regressors.items()}

    def analyse(self, data: Arrays) -> Arrays:
        generator, count = self._generator, len(data["panel"])
        values = {
            name: np.full((count, *map(len, axes.values())), np.nan)
            for name, axes in self.outputs().items()
        }
        for r in range(count):
            for m, plan in enumerate(self._plans):
                result, errors = self._apply(*plan, {k: v[r] for k, v in data.items()})
                for name, row in self._rows(result, errors):
                    if name in values:
                        values[name][r, m] = row
        truths = {
            "truth": [generator.truth(name) for name in self._labels["parameter"]],
            "true_order": _picked(generator.orders, self._labels["polynomial"]),
            "true_groups": np.nan if generator.groups is None else generator.groups.max() + 1,
        }
        for name in truths.keys() & values.keys():
            values[name][:] = truths[name]
        return values

    def _apply(
        self, method: Method, weights: Weights, promise: Promise, data: Arrays
    ) -> tuple[Result, Floats | None]:
        """A method's result on its own copy of one replication, and its forecast errors."""
        past, actual = data["panel"][: self.T], data["panel"][self.T :]
        level = past.mean(axis=0) if method.centre else 0.0
        regressors = {k.removeprefix("regressor "): v for k, v in data.items() if k != "panel"}
        sample = Sample(
            past - level,
            weights,
            {x: values[: self.T].copy() for x, values in regressors.items()},
            {x: values[self.T :].copy() for x, values in regressors.items()},
            self.horizon,
        )
        result = method.analyse(sample)
        promise.check(result, actual.shape)
        return result, None if result.forecast is None else actual - level - result.forecast

    def _rows(self, result: Result, errors: Floats | None) -> Iterator[tuple[str, Any]]:
        labels, true_groups = self._labels, self._generator.groups
        estimates, se = (_picked(x, labels["parameter"]) for x in (result.estimates, result.se))
        p = 2 * ndtr(-np.abs(np.divide(estimates, se)))
        zero_tests = {
            f"{name}=0": value for name, value in zip(labels["parameter"], p, strict=True)
        }
        yield "estimate", estimates
        yield "se", se
        yield "p_value", _picked(zero_tests | dict(result.p_values), labels["test"])
        yield "statistic", _picked(result.statistics, labels["quantity"])
        yield "order", _picked(result.orders, labels["polynomial"])
        if errors is not None:
            yield "forecast_rmse", np.sqrt(np.mean(errors**2, axis=1))
            if result.forecast_se is not None:
                inside = np.abs(errors) <= ndtri(1 - self.level / 2) * result.forecast_se
                yield "forecast_coverage", inside.mean(axis=1)
        if result.groups is not None:
            yield "n_groups", len(set(result.groups.tolist()))
            if true_groups is not None:
                yield "rand_index", rand_index(true_groups, result.groups)
                if result.confidence is not None:
                    yield from calibration.tally(
                        result.groups, result.confidence, true_groups
                    ).items()


def _picked(found: Mapping[str, float], names: Iterable[str]) -> list[float]:
    return [found.get(name, np.nan) for name in names]


def _chosen(key: str, patterns: Iterable[str], names: Sequence[str]) -> list[str]:
    """The names that fit patterns in which `*` is any text, in the order of the patterns."""
    chosen = []
    for pattern in patterns:
        expression = ".*".join(map(re.escape, pattern.split("*")))
        if not (fitting := [name for name in names if re.fullmatch(expression, name)]):
            raise InputError(f"{key}: no method reports '{pattern}'. {suggest(pattern, names)}")
        chosen += fitting
    return list(dict.fromkeys(chosen))
