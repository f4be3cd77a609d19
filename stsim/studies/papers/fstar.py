"""The simulations of Otranto and Mucciardi (2017): can clustering find an FSTAR model's groups?"""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from stsim._numeric import Floats, Ints
from stsim.diagnostics.rand import rand_index
from stsim.errors import InputError
from stsim.models.star.least_squares import fit_groups
from stsim.models.star.likelihood_grouping import group_each
from stsim.models.star.moments import site_moments
from stsim.models.star.options import LEAST_PERIODS
from stsim.models.star.terms import Terms
from stsim.models.star.wald_grouping import wald_groups
from stsim.processes import Law, LinearProcess, Noise, Streams, star_dynamics
from stsim.processes.laws import LawName
from stsim.space import Points, Weights, consecutive_runs, lattice
from stsim.space.lattices import Contiguity
from stsim.space.points import BandwidthRule
from stsim.studies import confidence as confidence_classes
from stsim.studies.analysis import Arrays, Outputs
from stsim.studies.measure import Measure, indicator
from stsim.studies.study import Study

MODELS = ("star", "ustar", "fstar")
Grouping = Literal["wald", "likelihood"]
MapWeights = Literal["BM", "Mm"] | BandwidthRule

_MOST_SITES = 5000  # clustering compares all pairs
_PAIRS_AT_ONCE = 2**16  # of sites, over the panels whose likelihoods are formed together


def _right_count(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    true = settings.get("G") or len({site[2] for site in settings["map"].values()})
    return indicator(values["n_groups"] == true, values["n_groups"])


def _exact(values: Arrays, _: object) -> Floats:
    return indicator(values["rand_index"] == 1, values["rand_index"])


class FstarStudy(Study):
    """Simulate FSTAR, cluster the sites, and forecast with STAR, USTAR and the FSTAR found."""

    changes_data = False
    analysis = frozenset({"W", "alpha", "grouping"})
    long_names: ClassVar[Mapping[str, str]] = {
        "n_groups": "groups found",
        "rand_index": "adjusted Rand index",
        "rmse": "forecast RMSE",
        **confidence_classes.OUTPUTS,
    }
    measures: ClassVar[Mapping[str, Measure]] = {
        "correct_groups": Measure(
            "n_groups", _right_count, reads=("G", "map"), heading="Right G", percent=True
        ),
        "exact_recovery": Measure("rand_index", _exact, heading="Exact recovery", percent=True),
    }

    phi: list[float] = Field(description="each group's own-lag coefficient")
    psi: list[float] = Field(description="each group's spatial-lag coefficient")
    T: int = Field(ge=LEAST_PERIODS, description="periods used for estimation")
    horizon: int = Field(4, ge=1, description="successive one-step forecasts after them")
    rho: float = Field(0.0, ge=-1, le=1, description="the noise is ρWη, or η itself if ρ = 0")
    variance: float = Field(1.0, gt=0, description="the variance of η")
    law: LawName = Field("normal", description="the law of η: normal, t or skewed")
    df: float = Field(5.0, description="degrees of freedom of the t and skewed laws")
    grouping: Grouping = Field("wald", description="wald, as published, or likelihood")
    alpha: float = Field(0.01, gt=0, lt=1, description="the level of the Wald tests")

    @abstractmethod
    def _layout(self) -> tuple[Ints, Weights, Weights]:
        """The sites' true groups, the true weights, and the weights used for estimation."""

    @cached_property
    def _design(self) -> tuple[Ints, LinearProcess, Weights]:
        groups, true, assumed = self._layout()
        for name, values in (("phi", self.phi), ("psi", self.psi)):
            if len(values) <= groups.max():
                raise InputError(
                    f"there are {groups.max() + 1} groups, but {name} has only {len(values)} "
                    f"values. Give {name} one for each group."
                )
        true = true.row_standardised()
        dynamics = star_dynamics(true, np.take(self.phi, groups), np.take(self.psi, groups))
        noise = Noise.spatial_lag(true, self.rho, self.variance, Law(self.law, self.df))
        return groups, LinearProcess(dynamics, noise), assumed.row_standardised()

    def check(self) -> None:
        _ = self._design

    def sites(self) -> tuple[str, ...]:
        return self._design[2].sites

    def size(self) -> int:
        return (self.T + self.horizon) * len(self.sites())

    def outputs(self) -> Outputs:
        outputs: Outputs = {"n_groups": {}, "rand_index": {}, "plain_rand_index": {}}
        if self.grouping == "likelihood":
            outputs |= dict.fromkeys(confidence_classes.OUTPUTS, confidence_classes.CLASSES)
        return outputs | {"rmse": {"model": MODELS}}

    def generate(self, streams: Streams) -> Arrays:
        return {"panel": self._design[1].simulate(streams, self.T + self.horizon)}

    def analyse(self, data: Arrays) -> Arrays:
        truth, _, weights = self._design
        panels = data["panel"][:, : self.T]
        actual = data["panel"][:, self.T :]
        moments = site_moments(Terms(weights), panels)
        if self.grouping == "wald":
            found = wald_groups(moments, self.alpha)
            tally = {}
        else:
            step = max(1, _PAIRS_AT_ONCE // weights.n**2)
            pieces = [slice(first, first + step) for first in range(0, len(panels), step)]
            parts = [group_each(panels[rows], moments.part(rows))[:2] for rows in pieces]
            found, confidence = map(np.concatenate, zip(*parts, strict=True))
            tally = confidence_classes.tally(found, confidence, truth)

        errors = [
            actual - fit_groups(moments, groups).equation.one_step_forecasts(panels, actual, {})
            for groups in (0, np.arange(weights.n), found)
        ]
        return tally | {
            "n_groups": found.max(axis=1) + 1.0,
            "rand_index": rand_index(truth, found),
            "plain_rand_index": rand_index(truth, found, adjusted=False),
            "rmse": np.sqrt(np.mean(np.stack(errors, axis=1) ** 2, axis=(2, 3))),
        }


class LatticeStudy(FstarStudy):
    """Sections 4.1 to 4.3: G groups of consecutive sites on a lattice."""

    lattice: int = Field(5, ge=1, description="the rows of the lattice")
    columns: int | None = Field(None, ge=1, description="its columns, if it is not square")
    G: int = Field(ge=1, description="true groups; they take the first G of phi and psi")
    phi: list[float] = Field([0.5, 0.3, 0.8, 0.1, 0.4, 0.7], description="own lag, by group")
    psi: list[float] = Field([0.3, 0.6, 0.1, 0.7, 0.4, 0.0], description="spatial lag, by group")
    true_W: Contiguity = Field("rook", description="the weights that generate the data")
    W: Contiguity = Field("rook", description="the weights used for estimation")

    def _layout(self) -> tuple[Ints, Weights, Weights]:
        shape = self.lattice, self.columns or self.lattice
        n = shape[0] * shape[1]
        if n > _MOST_SITES:
            raise InputError(f"the lattice has {n:,} sites, but clustering allows {_MOST_SITES:,}.")
        if n < self.G:
            raise InputError(f"G is {self.G}, but the lattice has only {n} sites. Lower G.")
        return consecutive_runs(n, self.G), lattice(*shape, self.true_W), lattice(*shape, self.W)


class DistanceStudy(FstarStudy):
    """Section 4.4: sites on a map, with weights from their distances."""

    map: dict[str, tuple[float, float, int]] = Field(description="each site's x, y and group")
    true_W: MapWeights = Field("Kmax", description="the weights that generate the data")
    W: MapWeights = Field("Kmax", description="for estimation: BM, Mm or a kernel such as K20p")

    def _layout(self) -> tuple[Ints, Weights, Weights]:
        points = Points([site[:2] for site in self.map.values()], self.map)
        groups = np.array([site[2] - 1 for site in self.map.values()])
        if groups.min() < 0:
            raise InputError(f"map has the group {groups.min() + 1}. Number the groups from 1.")

        def weights(name: MapWeights) -> Weights:
            if name == "BM":
                return points.delaunay()
            return points.within() if name == "Mm" else points.kernel(name)

        return groups, weights(self.true_W), weights(self.W)
