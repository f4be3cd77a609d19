"""A user's own clustering, which takes the place of a model's way to group the sites."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import ValidationInfo

from stsim._numeric import Ints
from stsim.errors import InputError
from stsim.models.batches import gathered, part_of
from stsim.models.estimator import Estimator
from stsim.models.outline import Outline
from stsim.models.results import Result, ResultBatch
from stsim.models.samples import Batch, FromSweep, Sample
from stsim.models.star.labels import checked_labels
from stsim.studies.components.base import Component
from stsim.studies.components.functions import FunctionCall
from stsim.studies.components.own_estimator import OwnEstimator, takes_batch
from stsim.studies.inputs import Inputs

ORACLE = "truth"
"""The `grouping` of a model that is given the true groups."""


class LabelError(InputError):
    """A user's function returned something other than one label for each site."""


class Grouping(Component):
    """A clustering of your own."""

    group: ClassVar[str] = "grouping"

    @classmethod
    def _for_functions(cls) -> type[FunctionCall]:
        return FunctionGrouping


class FunctionGrouping(FunctionCall, Grouping):
    """A function `f(sample, **settings)` that returns one label for each site."""

    given = ("sample",)

    def find(self, batch: Batch) -> ResultBatch:
        """The `groups` of a batch. An exception or a warning belongs to its own replication."""
        estimator = self._estimator
        return estimator.fit_batch(replace(batch, sweep=FromSweep()), estimator.outline)

    def try_out(self, batches: Iterable[Batch]) -> None:
        """Raise LabelError if that is what each of some batches of one comes to.

        Any other failure may lie in the data, and is left for the sweep to record.
        """
        error: BaseException | None = None
        for batch in batches:
            try:
                error = self.find(batch).errors.get(0)
            except (Exception, SystemExit) as raised:
                error = raised
            if not isinstance(error, LabelError):
                return
        if error is not None:
            raise error

    @cached_property
    def _estimator(self) -> OwnEstimator:
        function = self.bound()

        def analyse(data: Sample | Batch) -> Result:
            return Result(groups=_checked(function(data), data))

        return OwnEstimator(analyse, Outline(), whole_batch=takes_batch(function))


def _checked(found: Any, data: Sample | Batch) -> Ints:
    try:
        if isinstance(data, Sample):
            return checked_labels(found, data.weights.sites)
        if np.ndim(found) != 2 or len(found) != len(data):
            wanted = (len(data), data.weights.n)
            raise InputError(f"the labels have the shape {np.shape(found)}, and not {wanted}.")
        return np.array([checked_labels(labels, data.weights.sites) for labels in found])
    except InputError as error:
        raise LabelError(f"grouping: {error}") from None


def own_or_built_in(value: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
    """Validate a model's option `grouping`, which in a sweep may also name the user's function."""
    target = value.get("_target_", value.get("kind")) if isinstance(value, Mapping) else value
    if not (isinstance(target, str) and "." in target):
        return validate(value)
    inputs = info.context or Inputs()
    if isinstance(inputs.load(target), type):
        raise InputError(f"{target} is a class. Name a function f(sample) that returns labels.")
    return Grouping.parse(value, inputs)


def fit_with_groups(
    model: Estimator, batch: Batch, wanted: Outline, grouping: FunctionGrouping | Ints
) -> ResultBatch:
    """Fit a model to the groups that a user's function finds, or to the same labels (N,) in all."""
    if isinstance(grouping, FunctionGrouping):
        found = grouping.find(batch)
    else:
        found = ResultBatch(
            groups=np.tile(np.unique(grouping, return_inverse=True)[1], (len(batch), 1))
        )
    usable = np.delete(np.arange(len(batch)), list(found.errors))
    if found.groups is None or not usable.size:
        return found
    labels = found.groups[usable].astype(np.int64)
    part = part_of(batch, usable)
    part = replace(part, sweep=replace(part.sweep, groups=labels))
    fits = gathered([(usable, model.fit_batch(part, wanted))], len(batch))
    return replace(
        fits, errors={**fits.errors, **found.errors}, warnings={**fits.warnings, **found.warnings}
    )
