"""What a model family provides: options, and an estimator whose single fits are labelled."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.errors import EstimationError, InputError
from stsim.models.batches import gathered, once, part_of, steps_ahead
from stsim.models.estimator import Estimator, one_by_one
from stsim.models.fit import Fit
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, Columns, Result, ResultBatch
from stsim.models.samples import Batch, Sample, checked_panel
from stsim.models.truth import Equations, Truth
from stsim.settings.base import Settings
from stsim.space.weights import Weights

_WORKING_BYTES = 2**27  # a batch whose fits would take more memory is fitted in pieces


class ModelOptions(Settings):
    """The options of one model. Sweeps, `stsim fit` and `stsim list` all take them from here."""

    further_weights: ClassVar[Mapping[str, str]] = {}
    """The name and meaning of each optional matrix that the model takes besides its weights."""

    def fits_levels(self) -> bool:
        """Whether the model has intercepts or effects of its own, and so needs no centring."""
        return False

    def uses_regressors(self) -> bool:
        """Whether a model that takes regressors does so under these options."""
        return True

    def bytes_needed(self, sites: int, periods: int) -> int:
        """The memory that a fit needs besides the panel, worked out without taking any."""
        return 0


OptionsT = TypeVar("OptionsT", bound=ModelOptions)
FitT = TypeVar("FitT", bound=Fit)


class Model(Estimator, Generic[OptionsT, FitT]):
    """A model with its options, prepared for some weights and the names of the regressors.

    `name` chooses it in YAML and in `stsim.fit`, and the first line of its docstring describes it
    in `stsim list`. `further` holds those of the options' `further_weights` that were given.
    """

    name: ClassVar[str]
    options_class: ClassVar[type[ModelOptions]]
    takes_regressors: ClassVar[bool] = False
    has_other_forms: ClassVar[bool] = False
    """Whether other options can give the same process with other values under the same names."""

    def __init__(
        self,
        options: OptionsT,
        weights: Weights,
        regressors: Sequence[str] = (),
        further: Mapping[str, Weights] | None = None,
    ) -> None:
        self.options = options
        self.weights = weights
        self.regressors = tuple(regressors)
        self.further = dict(further or {})
        self.outline = self.prepare()

    @abstractmethod
    def prepare(self) -> Outline:
        """Do what all fits share, and raise InputError if the options do not suit the weights."""

    @abstractmethod
    def _fit(self, sample: Sample) -> FitT:
        """Fit a panel that has been checked."""

    def fit(self, panel: Any, regressors: Mapping[str, Any] | None = None) -> FitT:
        """Fit one panel (T, N), with regressors of its shape."""
        values = checked_panel(panel, self.weights.n, self.outline.least_periods)
        return self._fit(Sample(values, self.weights, regressors or {}))

    def fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        """Fit the finite panels, as many at a time as memory allows."""
        periods = batch.panels.shape[1]
        errors: dict[int, BaseException] = {}
        is_finite = once(batch, "finite", lambda: np.isfinite(batch.panels).all(axis=(1, 2)))
        for position in np.flatnonzero(~is_finite).tolist():
            try:
                checked_panel(batch.panels[position], self.weights.n, periods)
            except InputError as error:
                errors[position] = error.with_traceback(None)

        needed = self._replication_bytes(periods) * (1 + steps_ahead(batch))
        step = max(1, _WORKING_BYTES // max(1, needed))
        usable = np.flatnonzero(is_finite)
        waiting = [usable[start : start + step] for start in range(0, len(usable), step)]
        parts: list[tuple[Ints, ResultBatch]] = []
        while waiting:
            positions = waiting.pop()
            try:
                parts.append((positions, self._fit_batch(part_of(batch, positions), wanted)))
            except EstimationError as error:
                if not error.replications:
                    raise
                errors |= {int(positions[r]): own for r, own in error.replications.items()}
                rest = np.delete(positions, list(error.replications))
                if rest.size:
                    waiting.append(rest)
        found = gathered(parts, len(batch))
        return replace(found, errors={**found.errors, **errors})

    def _replication_bytes(self, periods: int) -> int:
        """The memory that each further replication of a batch takes."""
        return self.options.bytes_needed(self.weights.n, periods)

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        """Fit the replications one by one. A family overrides this to be fast.

        It may then `refuse` some replications, and is called again with the others.
        """
        return one_by_one(partial(self._analyse, wanted=wanted), batch, self.outline)

    def _analyse(self, sample: Sample, wanted: Outline) -> Result:
        fit = self.fit(sample.panel, sample.regressors)
        tests = fit.requested_tests() if wanted.tests else {}
        return Result(
            estimates=dict(zip(fit.names, fit.estimates.tolist(), strict=True)),
            se=dict(zip(fit.names, fit.standard_errors.tolist(), strict=True)),
            p_values={name: test.p_value for name, test in tests.items()},
            statistics={CONVERGED: fit.converged} if CONVERGED in wanted.statistics else {},
            forecast=lambda known: fit.forecast(known.horizon, known.panel),
        )

    def _columns(self, table: Floats, wanted: Outline) -> Columns:
        """The wanted columns of a table (R, K) that has one for each parameter of the outline."""
        return {name: table[:, self._positions[name]] for name in wanted.parameters}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.outline.parameters)}

    def truth(self, truth: Truth, names: Sequence[str]) -> Mapping[str, float]:
        """The values at which this model is the process.

        Where there are none, the model is wrong for the process. A parameter then has the value
        that the process states under its name, provided that the two mean the same by it.
        """
        stated = {name: truth.stated(name) for name in names if self._means_the_same(truth, name)}
        is_complete = len(stated) == len(names) and not np.isnan(list(stated.values())).any()
        if is_complete and self.weights is truth.weights and not self.has_other_forms:
            return stated
        equations = truth.equations()
        exact = {} if equations is None else self._exact_values(equations)
        return stated | {name: exact[name] for name in names if name in exact}

    def _means_the_same(self, truth: Truth, name: str) -> bool:
        """Whether a value that the process states under a parameter's name is one of it."""
        return True

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        """The parameters at which this model has these equations; nothing if there are none."""
        return {}
