"""The simulation of López and Chasco (2007): is spatial dependence instant or time-lagged?"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal

from pydantic import Field

from stsim._numeric import Floats
from stsim.diagnostics.moran import Inference, SpaceTimeMoran
from stsim.errors import InputError
from stsim.processes import Law, Noise, Streams
from stsim.processes.laws import LawName
from stsim.processes.two_periods import INSTANT_SHARE, TwoPeriodProcess
from stsim.space import Weights, lattice
from stsim.space.lattices import Contiguity
from stsim.studies.analysis import Arrays, Outputs
from stsim.studies.general.verdicts import right_index_larger, right_verdict
from stsim.studies.measure import Measure, indicator
from stsim.studies.study import Study

INDICES: tuple[Literal["sti", "pli", "pii"], ...] = ("sti", "pli", "pii")


def _right_index_larger(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    return right_index_larger(values["pii"], values["pli"], INSTANT_SHARE[settings["dependence"]])


def _right_verdict(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    p_values = [values[f"p_{name}"] for name in INDICES]
    share = INSTANT_SHARE[settings["dependence"]]
    return right_verdict(p_values, settings["level"], share, settings["rho"])


def _rejection(p: str) -> Measure:
    def rejected(values: Arrays, settings: Mapping[str, Any]) -> Floats:
        return indicator(values[p] < settings["level"], values[p])

    note = "How often the test of this index rejects."
    return Measure(p, rejected, reads=("level",), note=note, percent=True)


class MoranStudy(Study):
    """Simulate two periods on a lattice, and compute and test STI, PLI and PII."""

    changes_data = False
    analysis = frozenset({"inference", "level"})
    long_names: ClassVar[Mapping[str, str]] = {
        **{index: f"Moran index {index.upper()}" for index in INDICES},
        **{f"p_{index}": f"p-value of {index.upper()}" for index in INDICES},
        "correlation": "correlation of the two periods",
    }
    measures: ClassVar[Mapping[str, Measure]] = {
        "right_index_larger": Measure(
            "pii",
            _right_index_larger,
            reads=("dependence",),
            note="How often the right partial index is the larger.",
            percent=True,
        ),
        "right_verdict": Measure(
            "pii",
            _right_verdict,
            reads=("dependence", "rho", "level"),
            note="How often the tests name the right kind of dependence.",
            percent=True,
        ),
        **{f"reject_{name}": _rejection(f"p_{name}") for name in INDICES},
    }

    dependence: Literal["instant", "lagged", "mixed_instant", "mixed_lagged"] = Field(
        description="how the later period depends on its neighbours"
    )
    rho: float = Field(gt=-1, lt=1, description="the strength of spatial dependence")
    r: float = Field(gt=-1, lt=1, description="the correlation of a site's two errors")
    lattice: int = Field(10, ge=3, le=1000, description="the rows and columns of the lattice")
    W: Contiguity = Field("queen", description="its contiguity")
    law: LawName = Field("normal", description="the law of the errors: normal, t or skewed")
    df: float = Field(5.0, description="degrees of freedom of the t and skewed laws")
    inference: Inference = Field("permutation", description="permutation or analytic")
    level: float = Field(0.05, gt=0, lt=1, description="the level at which tests are summarised")

    @cached_property
    def _weights(self) -> Weights:
        return lattice(self.lattice, contiguity=self.W).row_standardised()

    @cached_property
    def _process(self) -> TwoPeriodProcess:
        noise = Noise.independent(self._weights.n, law=Law(self.law, self.df))
        share = INSTANT_SHARE[self.dependence]
        return TwoPeriodProcess(self._weights, noise, self.rho, share, self.r)

    def check(self) -> None:
        Law(self.law, self.df)
        if 1 - self.r**2 < 1e-9:
            raise InputError(f"r is {self.r}, which makes the two periods one. Lower it.")

    def size(self) -> int:
        return 2 * self.lattice**2

    def outputs(self) -> Outputs:
        return {name: {} for name in self.long_names}

    def generate(self, streams: Streams) -> Arrays:
        earlier, later = self._process.simulate(streams)
        return {"earlier": earlier, "later": later}

    def analyse(self, data: Arrays) -> Arrays:
        found = SpaceTimeMoran(data["earlier"], data["later"], self._weights)
        return {
            **{name: getattr(found, name) for name in (*INDICES, "correlation")},
            **{f"p_{name}": found.p_value(name, self.inference) for name in INDICES},
        }
