"""The group `regressors`: where the explanatory variables of a process come from."""

import json
from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, get_args

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from stsim._numeric import Floats
from stsim.data import read_panel
from stsim.data.advice import EXPERIMENT, advising, show_notes
from stsim.data.ids import in_order
from stsim.errors import InputError, listed
from stsim.processes.laws import Distribution, Law, LawName
from stsim.processes.regressors import (
    Regressors,
    function_regressors,
    given_regressors,
    held_fixed,
    random_regressors,
)
from stsim.space import Weights
from stsim.space.by_site import site_order
from stsim.space.operators import multiplier_bytes
from stsim.studies.components.base import Component
from stsim.studies.components.functions import FunctionCall
from stsim.studies.components.reader_options import options_variant
from stsim.studies.inputs import Inputs

_LEAST_EIGENVALUE = 1e-10


class RegressorSource(Component):
    """A source for the values of one regressor or of several. Its kind is `random` by default."""

    group: ClassVar[str] = "regressors"
    usual_kind = "random"

    @classmethod
    def _named(cls, value: Any) -> dict[str, Any]:
        """The name of a law stands for random regressors with that law."""
        if isinstance(value, str) and value in get_args(LawName):
            value = {"law": value}
        return super()._named(value)

    @classmethod
    def _for_functions(cls) -> type[FunctionCall]:
        return FunctionRegressors

    def read(self, names: Sequence[str], inputs: Inputs) -> None:
        """Read from any file what these regressors need, once their names are known."""

    def known_periods(self) -> int | None:
        """The number of periods for which values are given, unless any number can be drawn."""
        return None

    def require_periods(self, periods: int) -> None:
        """Raise InputError if there are no values for so many periods."""

    def own_persistence(self) -> float | None:
        """The AR(1) coefficient, if this source sets one in place of the process's."""
        return None

    @abstractmethod
    def build(self, names: Sequence[str], weights: Weights, persistence: float) -> Regressors:
        """The regressors of these names. `persistence` is the AR(1) coefficient to use, if any."""


class DrawnRegressors(RegressorSource):
    """Regressors that are drawn at random, either in each replication or once for all."""

    fixed: bool = Field(
        False,
        description="draw them once, and keep them in all replications, and in all cells with the "
        "same sites, periods and burn-in; give `dynamic` a burn_in, since its default varies",
    )
    seed: int = Field(0, ge=0, description="of that one draw")

    def _held(self, regressors: Regressors) -> Regressors:
        return held_fixed(regressors, self.seed) if self.fixed else regressors


class RandomRegressors(DrawnRegressors, kind="random"):
    """x = mean + sd·(I − aW)⁻¹v, where v is drawn from any law."""

    law: str | dict[str, list[float] | float] = Field(
        "normal",
        description="of v: a law of the noise, or one of NumPy's such as {uniform: [0, 10]}, whose "
        "draws are not scaled and are independent over time",
    )
    df: float = Field(5.0, description="the degrees of freedom of the t and skewed (χ²) laws")
    mean: float = Field(0.0, description="added to x")
    sd: float = Field(1.0, gt=0, description="multiplies x; a law of the noise has variance 1")
    spatial: float = Field(
        0.0, description="the spatial coefficient a; the variance of x grows with it"
    )
    persistence: float | None = Field(
        None,
        description="the AR(1) coefficient of v, at the same variance; by default, the process's",
    )
    correlation: Annotated[float, Field(ge=0, lt=1)] | list[list[float]] = Field(
        0.0,
        description="between the v of any two regressors of this source; or their matrix, in the "
        "order of the slopes",
    )
    correlation_decay: float = Field(
        0.0, gt=-1, lt=1, description="or r, for the correlation r^|i − j| of regressors i and j"
    )
    constant: bool = Field(False, description="keep each site's value in all periods")

    @field_validator("law")
    @classmethod
    def _one_law(cls, law: Any) -> Any:
        if isinstance(law, str):
            return law.lower()
        if len(law) != 1:
            raise InputError(f"give one law with its arguments, as in {{poisson: 3}}, not {law}.")
        return law

    @model_validator(mode="after")
    def _suit_each_other(self) -> Self:
        if self.constant and self.persistence:
            raise InputError("a constant regressor has no persistence. Remove one of the two.")
        if self.correlation and self.correlation_decay:
            raise InputError("correlation and correlation_decay exclude each other. Remove one.")
        is_mixed = self.persistence or self.correlation or self.correlation_decay
        if isinstance(self._law(), Distribution) and is_mixed:
            raise InputError(
                f"persistence and correlation would change the law {self.law}. Remove them, or "
                "name a law of the noise and give its mean and sd."
            )
        return self

    def _law(self) -> Law | Distribution:
        if isinstance(self.law, str):
            return Law(self.law, self.df)  # type: ignore[arg-type]
        ((name, arguments),) = self.law.items()
        distribution = Distribution(name, tuple(np.ravel(arguments).tolist()))
        distribution.check()
        return distribution

    def bytes_needed(self, sites: int, periods: int) -> int:
        return multiplier_bytes(sites) if self.spatial else 0

    def own_persistence(self) -> float | None:
        is_independent_in_time = not isinstance(self.law, str)
        return 0.0 if is_independent_in_time or self.constant else self.persistence

    def _correlation(self, names: Sequence[str]) -> float | Floats:
        count = len(names)
        if (self.correlation or self.correlation_decay) and count < 2:
            raise InputError(
                "correlation needs several regressors from one source. Write it directly under "
                "process.regressors."
            )
        if self.correlation_decay:
            places = np.arange(count)
            return self.correlation_decay ** np.abs(places[:, None] - places)
        if not isinstance(self.correlation, list):
            return self.correlation
        if [len(row) for row in self.correlation] != [count] * count:
            raise InputError(
                f"correlation must have {count} rows of {count} numbers, for {listed(names)}."
            )
        matrix = np.array(self.correlation)
        is_correlation = np.array_equal(matrix, matrix.T) and np.all(matrix.diagonal() == 1)
        if not (is_correlation and np.linalg.eigvalsh(matrix)[0] > _LEAST_EIGENVALUE):
            raise InputError(
                f"correlation is {self.correlation}, but must be symmetric and positive definite, "
                "with ones on its diagonal."
            )
        return matrix

    def build(self, names: Sequence[str], weights: Weights, persistence: float) -> Regressors:
        drawn = random_regressors(
            names,
            weights,
            law=self._law(),
            persistence=persistence,
            spatial=self.spatial,
            correlation=self._correlation(names),
            mean=self.mean,
            sd=self.sd,
            constant=self.constant,
        )
        return self._held(drawn)


class FunctionRegressors(FunctionCall, DrawnRegressors):
    """A function `f(rng, weights, periods, **settings)` that draws one replication's regressors."""

    given = ("rng", "weights", "periods")

    def build(self, names: Sequence[str], weights: Weights, persistence: float) -> Regressors:
        return self._held(function_regressors(names, weights, self.bound()))


class FileRegressors(RegressorSource, kind="file"):
    """Your own values: a table with the site ids, any times, and a column for each regressor.

    Sites are matched to the weights by id. A table of one period is constant in time, and a longer
    one must cover T and the horizon. Without T, the process `sar` has as many periods as the table.
    During a burn-in, the regressors stay at its first period.
    """

    path: str = Field(description="relative to the experiment's folder or the current one")
    options: dict[str, Any] = Field({}, description="for the reader, such as {site: state}")
    repeat: bool = Field(False, description="start again from its first period after its last")
    _content: str = PrivateAttr("")

    def read(self, names: Sequence[str], inputs: Inputs) -> None:
        variant = options_variant(self.options, read_panel, withheld=("regressors",))
        load = partial(self._load, names)
        self._content = inputs.read(self.path, load, " ".join([*names, variant]).strip())

    def _load(self, names: Sequence[str], path: Path) -> str:
        """In the order of the ids, so that reordering the file changes nothing."""
        first, *others = names
        defaults = {"value": first, "regressors": others, "constant": "keep"}
        options: dict[str, Any] = defaults | self.options
        if options.get("layout", "long") != "long" and not others:
            del options["value"]  # the whole table is this one regressor
        with advising(EXPERIMENT):
            panel = read_panel(path, **options)
        show_notes(path.name, panel.notes)
        sites = in_order(panel.sites)
        position = {site: j for j, site in enumerate(panel.sites)}
        order = [position[site] for site in sites]
        arrays = dict(zip(names, [panel.values, *panel.regressors.values()], strict=True))
        values = {name: array[:, order].tolist() for name, array in arrays.items()}
        return json.dumps({"sites": sites if panel.labelled else None, "values": values})

    def identity(self) -> dict[str, Any]:
        return {"content": sha256(self._content.encode()).hexdigest()}

    def known_periods(self) -> int:
        _, values = _saved_values(self._content)
        return len(next(iter(values.values())))

    def require_periods(self, periods: int) -> None:
        known = self.known_periods()
        if 1 < known < periods and not self.repeat:
            raise InputError(
                f"{self.path} has {known} periods, but T and horizon need {periods}. Lower them, "
                "or set `repeat: true` beside its path to start again from its first period."
            )

    def build(self, names: Sequence[str], weights: Weights, persistence: float) -> Regressors:
        sites, values = _saved_values(self._content)
        width = values[names[0]].shape[1]
        if sites is None and width != weights.n:
            raise InputError(f"{self.path} has {width} sites, but the weights have {weights.n}.")
        order = site_order(self.path, sites, weights)
        return given_regressors({name: np.take(values[name], order, axis=1) for name in names})


@lru_cache(maxsize=4)
def _saved_values(content: str) -> tuple[list[str] | None, dict[str, Floats]]:
    saved = json.loads(content)
    return saved["sites"], {name: np.array(rows) for name, rows in saved["values"].items()}
