"""The general study: weights, a process and a noise, analysed by several methods."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from pydantic_core import PydanticKnownError

from stsim._numeric import Floats
from stsim.errors import InputError, naming
from stsim.models.estimator import Estimator
from stsim.models.truth import Truth
from stsim.processes import Law, Noise, Streams
from stsim.settings.base import Keyed, Names
from stsim.space import Weights
from stsim.studies.analysis import METHODS, Arrays, Constant, Outputs
from stsim.studies.components import Method, NoiseSource, Process, WeightsSource
from stsim.studies.components.process import PreparedProcess
from stsim.studies.components.reuse import reused_if_small
from stsim.studies.general.measures import AUXILIARY, MEASURES
from stsim.studies.general.method_analysis import PANEL, REGRESSOR, MethodAnalysis, SharedByMethods
from stsim.studies.general.selection import Selection, distinct
from stsim.studies.measure import Measure
from stsim.studies.study import Study

_TRIALS = 5  # replications in which a user's process may fail before its regressors are known
_CONSTANTS = {
    "truth": ("parameter",),
    "method_truth": (METHODS, "parameter"),
    "true_order": ("polynomial",),
    "method_true_order": (METHODS, "polynomial"),
}


class GeneralStudy(Study):
    """All methods see the same panels, whether or not their models suit the process."""

    analysis = frozenset({"methods", "parameters", "tests", "level"})
    measures: ClassVar[Mapping[str, Measure]] = MEASURES
    auxiliary_outputs = AUXILIARY

    weights: WeightsSource = Field(description="the sites and their true weights")
    process: Process = Field(description="what generates the panels")
    noise: NoiseSource = Field("independent", validate_default=True, description="its errors")  # type: ignore[assignment]
    methods: dict[str, Method] = Field(min_length=1, description="each under a name of your choice")
    T: Keyed[int] = Field(  # type: ignore[assignment]
        None, ge=1, validate_default=True, description="periods that the methods see"
    )
    horizon: int = Field(0, ge=0, description="further periods, which they forecast")
    parameters: Names | None = Field(None, description='those to store, such as ["phi*"]')
    tests: Names | None = Field(None, description="those to store, such as [psi=0, phi=truth]")
    level: float = Field(0.05, gt=0, lt=1, description="of tests; intervals cover 1 − level")

    @field_validator("T", mode="before")
    @classmethod
    def _usual_periods(cls, periods: Any, info: ValidationInfo) -> Any:
        if periods is not None:
            return periods
        if "process" not in info.data:  # its own error is the one to show
            return 1
        usual = info.data["process"].usual_periods()
        if usual is None:
            raise PydanticKnownError("missing")
        return usual

    @classmethod
    def parse(cls, values: Any, inputs: Any = None) -> Self:
        """The methods are named first, so that an error can say which one it is in."""
        if isinstance(values, Mapping) and "methods" in values:
            with naming("methods"):
                values = {**values, "methods": cls._name_methods(values["methods"])}
        return super().parse(values, inputs)

    @field_validator("methods", mode="before")
    @classmethod
    def _name_methods(cls, methods: Any) -> Any:
        """A list names each method by its `name` or kind, and a bare name stands for that kind."""
        if isinstance(methods, str):
            methods = [methods]
        if isinstance(methods, list):
            methods = _by_name(methods)
        if not isinstance(methods, dict):
            return methods
        return {
            name: {"kind": name} | (entry or {}) if isinstance(entry, dict | None) else entry
            for name, entry in methods.items()
        }

    @cached_property
    def _process(self) -> PreparedProcess:
        weights = self.weights.weights
        with naming("noise"):
            noise = reused_if_small(weights.n, self._build_noise, (self.noise, weights))
        with naming("process"):
            self.process.require_periods(self.T + self.horizon)
            build = partial(self.process.build, weights, noise)
            return reused_if_small(weights.n, build, (self.process, weights, noise))

    @cached_property
    def _truth(self) -> Truth:
        weights = self.weights.weights
        return self._process.known(weights, self.noise.links(weights))

    def _build_noise(self) -> Noise:
        return self.noise.build(self.weights.weights, Law(self.noise.law, self.noise.df))

    def _regressors(self) -> tuple[str, ...]:
        """Their names, as far as any method needs them before it has data."""
        if self._process.regressors is not None:
            return self._process.regressors
        if not any(method.names_its_regressors() for method in self.methods.values()):
            return ()
        for trial in range(_TRIALS):
            try:
                data = self.generate(Streams(trial))
            except Exception as error:
                failure = f"{type(error).__name__}: {error}"
            else:
                return tuple(key.removeprefix(REGRESSOR) for key in data if key != PANEL)
        raise InputError(f"process: {self.process.kind} fails with {failure}")

    @cached_property
    def _selection(self) -> Selection:
        return Selection(self.parameters, self.tests)

    @cached_property
    def _analyses(self) -> dict[str, MethodAnalysis]:
        true = self.weights.weights
        regressors = self._regressors()
        prepared = {}
        for name, method in self.methods.items():
            with naming(f"methods.{name}"):
                prepare = partial(self._prepare, method, regressors)
                prepared[name] = reused_if_small(
                    true.n, prepare, (method, true), (regressors, self.T)
                )
        outlines = [estimator.outline for _, estimator, _ in prepared.values()]
        self._selection.require_matches(outlines)
        setting = SharedByMethods(
            periods=self.T,
            horizon=self.horizon,
            level=self.level,
            selection=self._selection,
            parameters=self._selection.parameters(outlines),
            truth=self._truth,
        )
        return {name: MethodAnalysis(*parts, setting) for name, parts in prepared.items()}

    def _prepare(
        self, method: Method, regressors: Sequence[str]
    ) -> tuple[Method, Estimator, Weights]:
        true = self.weights.weights
        weights = method.weights.among(true) if method.weights else true
        estimator = method.prepare_estimator(weights, regressors)
        estimator.require_periods(self.T)
        estimator.outline = estimator.outline.for_periods(self.T)
        return method, estimator, weights

    def analyses(self) -> Mapping[str, MethodAnalysis]:
        return self._analyses

    def check(self) -> None:
        is_open = any(analysis.outline.is_open for analysis in self._analyses.values())
        if is_open or self.outputs():
            return
        if self.parameters is None:
            raise InputError("the methods have too many parameters to store. Set `parameters`.")
        raise InputError("nothing would be stored. Name something in `parameters` or `tests`.")

    @classmethod
    def remarks_after_run(
        cls, settings: Mapping[str, Any], labels: Mapping[str, Sequence[Any]]
    ) -> list[str]:
        selection = Selection(settings.get("parameters"), settings.get("tests"))
        return selection.unmatched(labels.get("parameter", ()), labels.get("test", ()))

    def sites(self) -> tuple[str, ...]:
        return self.weights.weights.sites

    def size(self) -> int:
        return (self.T + self.horizon) * self.weights.count_sites()

    def bytes_needed(self) -> int:
        shape = self.weights.count_sites(), self.T + self.horizon
        parts = [self.weights, self.process, self.noise, *self.methods.values()]
        parts += [method.weights for method in self.methods.values() if method.weights]
        return super().bytes_needed() + sum(part.bytes_needed(*shape) for part in parts)

    def outputs(self) -> Outputs:
        return self._outputs

    @cached_property
    def _outputs(self) -> Outputs:
        outlines = tuple(analysis.outline for analysis in self._analyses.values())
        choices = repr((list(self.methods), self.horizon, self.parameters, self.tests))
        return reused_if_small(self.weights.weights.n, self._joint_outputs, outlines, choices)

    def _joint_outputs(self) -> Outputs:
        dims: dict[str, tuple[str, ...]] = {}
        labels: dict[str, Sequence[Any]] = {METHODS: list(self.methods)}
        for analysis in self._analyses.values():
            for name, axes in analysis.outputs().items():
                dims[name] = (METHODS, *axes)
                labels |= {dim: distinct([labels.get(dim, ()), axes[dim]]) for dim in axes}
        # These two follow the order of the experiment's patterns, whichever method has them.
        outlines = [analysis.outline for analysis in self._analyses.values()]
        if "parameter" in labels:
            labels["parameter"] = self._selection.parameters(outlines)
        if "test" in labels:
            own_tests = distinct(outline.tests for outline in outlines)
            labels["test"] = self._selection.tests(labels.get("parameter", ()), own_tests)
        dims |= self._constant_dims(labels)
        return {name: {dim: labels[dim] for dim in dims[name]} for name in dims}

    def _constant_dims(self, labels: Mapping[str, Sequence[Any]]) -> dict[str, tuple[str, ...]]:
        dims = {name: own for name, own in _CONSTANTS.items() if own[-1] in labels}
        if any(analysis.outline.groups for analysis in self._analyses.values()):
            dims["true_groups"] = ()
        return dims

    def constants(self, labels: Mapping[str, Sequence[Any]]) -> dict[str, Constant]:
        parameters = labels.get("parameter", ())
        polynomials = labels.get("polynomial", ())
        count = len(labels[METHODS])
        truths = np.full((count, len(parameters)), np.nan)
        orders = np.full((count, len(polynomials)), np.nan)
        for row, name in enumerate(labels[METHODS]):
            if name in self._analyses:
                truths[row] = self._analyses[name].true_values(parameters)
            if name in self._analyses and polynomials:
                orders[row] = self._analyses[name].true_orders(polynomials)
        groups = self._truth.groups
        values = {
            "truth": self._shared_truths(labels[METHODS], parameters, truths),
            "method_truth": truths,
            "true_order": np.array([self._truth.orders.get(x, np.nan) for x in polynomials]),
            "method_true_order": orders,
            "true_groups": np.array(np.nan if groups is None else groups.max() + 1.0),
        }
        dims = self._constant_dims(labels)
        return {name: Constant(dims[name], values[name].astype(np.float64)) for name in dims}

    def stated_truths(self, parameters: Sequence[str], *, centred: bool = False) -> list[float]:
        """The truths of a user's own method, which are those that the process states."""
        truth = self._truth.centred() if centred else self._truth
        return [truth.stated(name) for name in parameters]

    def _shared_truths(
        self, methods: Sequence[str], parameters: Sequence[str], truths: Floats
    ) -> Floats:
        """Each parameter's truth where all methods that report it agree, and otherwise NaN.

        A method that announces no names is asked only about those that no other announces.
        """
        announced: dict[str, set[float | None]] = {name: set() for name in parameters}
        unannounced: dict[str, set[float | None]] = {name: set() for name in parameters}
        for method, row in zip(methods, truths.tolist(), strict=True):
            if method not in self._analyses:
                continue
            outline = self._analyses[method].outline
            own = set(parameters if outline.is_open else outline.parameters)
            found = unannounced if outline.is_open else announced
            for name, value in zip(parameters, row, strict=True):
                if name in own:
                    found[name].add(None if np.isnan(value) else value)
        shared = []
        for name in parameters:
            values = announced[name] or unannounced[name] or {self._truth.stated(name)}
            shared.append(values.pop() if len(values) == 1 else None)
        return np.array(shared, np.float64)

    def generate(self, streams: Streams) -> Arrays:
        periods = self.T + self.horizon
        drawn = self._process.simulate(streams, periods)
        is_pair = isinstance(drawn, tuple | list) and hasattr(drawn[-1], "items")
        panels, regressors = drawn if is_pair else (drawn, {})
        data = {PANEL: panels} | {f"{REGRESSOR}{x}": values for x, values in regressors.items()}
        shape = (len(streams), periods, len(self.sites()))
        for name, values in data.items():
            if np.shape(values) != shape:
                raise ValueError(
                    f"the process must return its {name} in the shape {shape}, "
                    f"not {np.shape(values)}"
                )
        return {name: np.asarray(values, np.float64) for name, values in data.items()}


def _by_name(entries: list[Any]) -> dict[str, Any]:
    methods = {}
    for entry in entries:
        settings = dict(entry) if isinstance(entry, dict) else {"kind": entry}
        name = str(settings.pop("name", settings.get("kind", settings.get("_target_"))))
        if name in methods:
            raise InputError(f"'{name}' appears twice. Give each its own `name`.")
        methods[name] = settings
    return methods
