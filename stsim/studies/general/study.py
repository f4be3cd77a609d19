"""The general study: weights, a process and a noise, analysed by several methods."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from pydantic_core import PydanticKnownError

from stsim.errors import InputError, listed, naming, suggest
from stsim.models.estimator import Estimator
from stsim.models.outline import Outline
from stsim.models.truth import Truth
from stsim.processes import Law, Noise, Streams
from stsim.settings.base import Keyed, Names
from stsim.space import Aggregation
from stsim.studies.analysis import METHODS, SELECTING, Arrays, Constant, Outputs
from stsim.studies.components import Aggregate, Method, NoiseSource, Process, WeightsSource
from stsim.studies.components.lattices import sized_like
from stsim.studies.components.process import PreparedProcess
from stsim.studies.components.reuse import reused_if_small
from stsim.studies.general.constants import constant_dims, constants_of
from stsim.studies.general.measures import AUXILIARY, MEASURES
from stsim.studies.general.method_analysis import MethodAnalysis, SharedByMethods
from stsim.studies.general.method_entries import named_methods, with_sized_lattices
from stsim.studies.general.selection import FEW_PARAMETERS, Selection, distinct
from stsim.studies.general.true_values import TrueValues
from stsim.studies.general.views import (
    PANEL,
    REGRESSOR,
    MethodView,
    Periods,
    SharedData,
    is_at_sites,
)
from stsim.studies.measure import Measure
from stsim.studies.study import Study

_TRIALS = 5  # replications in which a user's code may fail before a run is refused
_SHAPING_VALUES = ("assumed_weights", "aggregate", "forecasts")


class GeneralStudy(Study):
    """All methods see the same panels, whether or not their models suit the process."""

    analysis = frozenset({"methods", "level", "truth", *_SHAPING_VALUES, *SELECTING})
    measures: ClassVar[Mapping[str, Measure]] = MEASURES
    auxiliary_outputs = frozenset(AUXILIARY)
    long_names = AUXILIARY

    weights: WeightsSource = Field(description="the sites and their true weights")
    process: Process = Field(description="what generates the panels")
    noise: NoiseSource = Field("independent", validate_default=True, description="its errors")  # type: ignore[assignment]
    methods: dict[str, Method] = Field(min_length=1, description="each under a name of your choice")
    T: Keyed[int] = Field(  # type: ignore[assignment]
        None, ge=1, validate_default=True, description="periods that the methods see"
    )
    horizon: int = Field(0, ge=0, description="further periods, which they forecast")
    parameters: Names | None = Field(
        None,
        description='those to store, such as ["phi*"]; "group*" gives the coefficients of each '
        "true group, such as group1.phi, for a method that fits groups",
    )
    tests: Names | None = Field(None, description="those to store, such as [psi=0, phi=truth]")
    level: float = Field(0.05, gt=0, lt=1, description="of tests; intervals cover 1 − level")
    assumed_weights: WeightsSource | None = Field(
        None,
        description="the weights of every method that has none of its own; a lattice without a "
        "size takes that of the true lattice",
    )
    aggregate: Aggregate | None = Field(
        None, description="merges the sites into regions, on which all forecasts are scored"
    )
    forecasts: Literal["ahead", "successive"] = Field(
        "ahead",
        description="ahead forecasts the whole horizon from the last fitted period; successive "
        "forecasts each period from all before it, with fixed coefficients",
    )
    keep_groups: bool = Field(
        False, description="also store each site's found label, from 0, as the output `groups`"
    )
    truth: dict[str, float] = Field(
        {}, description="true values by parameter, which hold for every method that reports it"
    )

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
                values = {**values, "methods": named_methods(values["methods"])}
        return super().parse(values, inputs)

    @field_validator("methods", mode="before")
    @classmethod
    def _complete_methods(cls, methods: Any, info: ValidationInfo) -> Any:
        return with_sized_lattices(named_methods(methods), info.data.get("weights"), info.context)

    @field_validator("assumed_weights", mode="before")
    @classmethod
    def _size_lattice(cls, weights: Any, info: ValidationInfo) -> Any:
        return sized_like(info.data.get("weights"), weights, info.context)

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
        return tuple(key.removeprefix(REGRESSOR) for key in next(self._trials()) if key != PANEL)

    def _trials(self) -> Iterator[Arrays]:
        """The data of a few replications, one at a time. A user's process may fail in some."""
        failures = []
        for trial in range(_TRIALS):
            try:
                yield self.generate(Streams(trial))
            except Exception as error:
                failures.append(f"{type(error).__name__}: {error}")
        if len(failures) == _TRIALS:
            raise InputError(f"process: {self.process.kind} fails with {failures[-1]}")

    @cached_property
    def _selection(self) -> Selection:
        return Selection(self.parameters, self.tests)

    @cached_property
    def _regions(self) -> Aggregation | None:
        """None if no two sites are merged."""
        true = self.weights.weights
        aggregate = self.aggregate
        if aggregate is None:
            return None

        def build() -> Aggregation | None:
            labels = aggregate.labels(self.weights)
            return Aggregation(true, labels, aggregate.how) if len(set(labels)) < true.n else None

        with naming("aggregate"):
            return reused_if_small(true.n, build, (aggregate, true))

    @cached_property
    def _analyses(self) -> dict[str, MethodAnalysis]:
        true = self.weights.weights
        regressors = self._regressors()
        sources = (true, self.assumed_weights, self._regions)
        prepared = {}
        for name, method in self.methods.items():
            with naming(f"methods.{name}"):
                prepare = partial(self._prepare, method, regressors)
                prepared[name] = reused_if_small(
                    true.n, prepare, (method, *sources), (regressors, self.T)
                )
        truths = {
            name: TrueValues(estimator, view, self._truth, regressors, self.truth)
            for name, (estimator, view) in prepared.items()
        }
        shared = self._shared([own.outline for own in truths.values()])
        analyses = {}
        for name, (estimator, view) in prepared.items():
            with naming(f"methods.{name}"):
                estimator.require_process(self._truth)
                own = truths[name]
                method = self.methods[name]
                analyses[name] = MethodAnalysis(method, own.estimator, view, own, shared)
        return analyses

    def _prepare(self, method: Method, regressors: Sequence[str]) -> tuple[Estimator, MethodView]:
        view = MethodView.of(method, self.weights.weights, self.assumed_weights, self._regions)
        estimator = method.prepare_estimator(view.weights, regressors)
        estimator.require_periods(self.T)
        estimator.outline = estimator.outline.for_periods(self.T)
        return estimator, view

    def _shared(self, outlines: Sequence[Outline]) -> SharedByMethods:
        self._selection.require_matches(outlines)
        shaping = [*_SHAPING_VALUES, "truth"] if self._selection.tests_truths else _SHAPING_VALUES
        identity = {} if self.model_fields_set.isdisjoint(shaping) else self.identity()
        return SharedByMethods(
            periods=Periods(self.T, self.horizon, self.forecasts == "successive"),
            level=self.level,
            selection=self._selection,
            parameters=self._selection.parameters(outlines),
            keep_groups=self.keep_groups,
            identity={key: value for key, value in identity.items() if key in shaping},
        )

    def analyses(self) -> Mapping[str, MethodAnalysis]:
        return self._analyses

    def check(self) -> None:
        if self.forecasts == "successive" and not self.horizon:
            raise InputError("forecasts is successive, but horizon is 0. Set it to 1 or more.")
        for name, analysis in self._analyses.items():
            with naming(f"methods.{name}"):
                analysis.try_grouping(self._trials())
        outlines = [analysis.outline for analysis in self._analyses.values()]
        if any(outline.is_open for outline in outlines):
            return
        for name in self.truth:
            if not any(name in outline.parameters for outline in outlines):
                nearest = suggest(name, distinct(outline.parameters for outline in outlines))
                raise InputError(f"truth: no method reports '{name}'. {nearest}")
        if self.outputs():
            return
        if self.parameters is None:
            raise InputError("the methods have too many parameters to store. Set `parameters`.")
        raise InputError("nothing would be stored. Name something in `parameters` or `tests`.")

    def notes_before_run(self) -> list[str]:
        crowded: dict[str, list[str]] = {}
        for name, analysis in self._analyses.items():
            if patterns := analysis.left_out():
                crowded.setdefault(patterns, []).append(name)
        notes = [
            f"{listed(names)} {'has' if len(names) == 1 else 'have'} more than {FEW_PARAMETERS} "
            f"parameters, so these are not stored: {patterns}. "
            "To choose what is stored, set `parameters`."
            for patterns, names in crowded.items()
        ]
        own = [name for name, method in self.methods.items() if "." in method.kind]
        if own and self.forecasts == "successive":
            notes.append(
                f"a method of yours ({listed(own)}) keeps its coefficients fixed over the "
                "successive forecasts only if its `forecast` is a function. Otherwise it is fitted "
                "again for each period."
            )
        return notes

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
        sites = self.weights.count_sites()
        regions = self.aggregate.count_regions(sites) if self.aggregate else sites
        periods = self.T + self.horizon
        parts = [self.weights, self.process, self.noise, self.assumed_weights, self.aggregate]
        parts += [method.weights for method in self.methods.values()]
        needed = sum(part.bytes_needed(sites, periods) for part in parts if part)
        for method in self.methods.values():
            needed += method.bytes_needed(sites if is_at_sites(method) else regions, periods)
        return super().bytes_needed() + needed

    def outputs(self) -> Outputs:
        return self._outputs

    @cached_property
    def _outputs(self) -> Outputs:
        outlines = tuple(analysis.outline for analysis in self._analyses.values())
        choices = [getattr(self, key) for key in ("horizon", *SELECTING)]
        key = repr((list(self.methods), choices, self.aggregate is None, self.process.kind))
        return reused_if_small(self.weights.weights.n, self._joint_outputs, outlines, key)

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
        dims |= constant_dims(self._true_values(), labels, self.aggregate is not None)
        return {name: {dim: labels[dim] for dim in dims[name]} for name in dims}

    def _true_values(self) -> dict[str, TrueValues]:
        return {name: analysis.truths for name, analysis in self._analyses.items()}

    def constants(self, labels: Mapping[str, Sequence[Any]]) -> dict[str, Constant]:
        return constants_of(self._true_values(), labels, self.aggregate is not None)

    def stated_truths(self, parameters: Sequence[str], *, centred: bool = False) -> list[float]:
        """The truths of a user's own method, which are those that the process states."""
        truth = self._truth.centred() if centred else self._truth
        return [truth.stated(name) for name in parameters]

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
        return SharedData({name: np.asarray(values, np.float64) for name, values in data.items()})
