"""A replication of a user's own study, through `stsim.run`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import peers
from timing import Table, draws, microseconds
from versions import Version, current, per_replication, release


@dataclass(frozen=True)
class Design:
    """A process at its defaults, on a square rook lattice. It simulates so many `variables`."""

    process: str
    rows: int
    periods: int
    horizon: int = 0
    variables: int = 1
    parameters: str | None = None  # those to store, where there are too many by default

    def experiment(self, method: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "study": "general",
            "weights": {"kind": "rook", "rows": self.rows},
            "process": self.process,
            "methods": {"timed": method},
            "T": self.periods,
            "horizon": self.horizon,
            "parameters": [self.parameters] if self.parameters else None,
        }

    @property
    def normals(self) -> int:
        """One for each value that a replication keeps. A burn-in would need more."""
        return self.variables * self.rows**2 * (self.periods + self.horizon)


@dataclass(frozen=True)
class Row:
    """A method, the factor by which it is meant to beat the release, and its peers by name."""

    title: str
    design: Design
    method: Mapping[str, Any]
    target: int | None = None
    rivals: Mapping[str, peers.Timer] = field(default_factory=dict)


STAR = Design("star", rows=5, periods=100)
FORECASTS = replace(STAR, horizon=4)
SYSTEM = Design("simultaneous", rows=3, periods=200, parameters="w0*")
SHORT = Design("dynamic", rows=7, periods=10, variables=2)

TARGETS = [
    Row("star", STAR, {"kind": "star"}, 5, peers.STAR),
    Row("star by FGLS", STAR, {"kind": "star", "estimator": "fgls"}, 5, peers.FGLS),
    Row("fstar", STAR, {"kind": "fstar"}, 5, peers.FSTAR),
    Row("var, 4 forecasts", FORECASTS, {"kind": "var"}, 4, peers.VAR),
    Row("starima, ar=1 ma=1", STAR, {"kind": "starima", "ar": 1, "ma": 1}, 3, peers.STARMA),
    Row("simultaneous, 2SLS", SYSTEM, {"kind": "simultaneous"}, 5, peers.TWO_STAGE),
    Row("dynamic, site effects", SHORT, {"kind": "dynamic"}, 5, peers.DYNAMIC),
]
OTHERS = [
    Row("fstar by likelihood", STAR, {"kind": "fstar", "grouping": "likelihood"}),
    Row("minnesota_var, 4 forecasts", FORECASTS, {"kind": "minnesota_var"}),
    Row("spatial_var, 4 forecasts", FORECASTS, {"kind": "spatial_var"}),
    Row("sparse_var, 4 forecasts", FORECASTS, {"kind": "sparse_var"}),
    Row("starima, BIC among 15", STAR, {"kind": "starima", "ar": 2, "ma": 1, "select": "bic"}),
    Row("arima, ar=1 ma=1", STAR, {"kind": "arima", "ma": 1}),
    Row("simultaneous, 3SLS", SYSTEM, {"kind": "simultaneous", "estimator": "3sls"}),
    Row("simultaneous, FIML", SYSTEM, {"kind": "simultaneous", "estimator": "fiml"}),
]
COLUMNS = {"method": 26, "N, T": 7, "stsim": 6, "release": 7, "faster": 0, "/ draws": 0}


def main() -> None:
    print(
        "Processor time for one more replication, in µs on one thread. stsim simulates, fits and\n"
        "stores it. A peer only fits a panel that is already there.\n"
    )
    table = Table(COLUMNS | {"draws": 0, "target": 9, "fastest peer": 19, "its time": 0})
    for row in TARGETS:
        ours, released = _times(row, rounds=3)
        verdict = "met" if released >= row.target * ours else "missed"
        name, taken = peers.fastest(row.rivals)
        drawn = microseconds(draws(row.design.normals))
        target = f"{row.target}×, {verdict}"
        table.row(*_cells(row, ours, released), drawn, target, name, microseconds(taken))

    print()
    table = Table(COLUMNS)
    for row in OTHERS:
        table.row(*_cells(row, *_times(row, rounds=2)))

    ours = _start(current())
    released = _start(release())
    print(f"\nA run also takes {1e3 * ours:.0f} ms once; the release took {1e3 * released:.0f} ms.")


def _start(version: Version) -> float:
    """The seconds of a very short run. Each has a key of its own, so that Hydra composes anew."""
    method = {"kind": "star"}
    times = []
    for turn in range(5):
        experiment = STAR.experiment(method) | {"methods": {f"timed_{turn}": method}}
        times.append(version.run(experiment, 2))
    return min(times)


def _times(row: Row, rounds: int) -> list[float]:
    experiment = row.design.experiment(row.method)
    return per_replication([(current(), experiment), (release(), experiment)], rounds)


def _cells(row: Row, ours: float, released: float) -> list[str]:
    return [
        row.title,
        f"{row.design.rows**2}, {row.design.periods}",
        microseconds(ours),
        microseconds(released),
        f"{released / ours:.1f}×",
        f"{ours / draws(row.design.normals):.1f}",
    ]
