"""A replication of a user's own study, through `stsim.run`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import peers
from runs import per_replication, run
from timing import Table, draws, microseconds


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
    """A method, and its peers by name."""

    title: str
    design: Design
    method: Mapping[str, Any]
    rivals: Mapping[str, peers.Timer] = field(default_factory=dict)


STAR = Design("star", rows=5, periods=100)
FORECASTS = replace(STAR, horizon=4)
SYSTEM = Design("simultaneous", rows=3, periods=200, parameters="w0*")
SHORT = Design("dynamic", rows=7, periods=10, variables=2)

ROWS = [
    Row("star", STAR, {"kind": "star"}, peers.STAR),
    Row("star by FGLS", STAR, {"kind": "star", "estimator": "fgls"}, peers.FGLS),
    Row("fstar", STAR, {"kind": "fstar"}, peers.FSTAR),
    Row("var, 4 forecasts", FORECASTS, {"kind": "var"}, peers.VAR),
    Row("starima, ar=1 ma=1", STAR, {"kind": "starima", "ar": 1, "ma": 1}, peers.STARMA),
    Row("simultaneous, 2SLS", SYSTEM, {"kind": "simultaneous"}, peers.TWO_STAGE),
    Row("dynamic, site effects", SHORT, {"kind": "dynamic"}, peers.DYNAMIC),
    Row("fstar by likelihood", STAR, {"kind": "fstar", "grouping": "likelihood"}),
    Row("minnesota_var, 4 forecasts", FORECASTS, {"kind": "minnesota_var"}),
    Row("spatial_var, 4 forecasts", FORECASTS, {"kind": "spatial_var"}),
    Row("sparse_var, 4 forecasts", FORECASTS, {"kind": "sparse_var"}),
    Row("starima, BIC among 15", STAR, {"kind": "starima", "ar": 2, "ma": 1, "select": "bic"}),
    Row("arima, ar=1 ma=1", STAR, {"kind": "arima", "ma": 1}),
    Row("simultaneous, 3SLS", SYSTEM, {"kind": "simultaneous", "estimator": "3sls"}),
    Row("simultaneous, FIML", SYSTEM, {"kind": "simultaneous", "estimator": "fiml"}),
]


def main() -> None:
    print(
        "Processor time for one more replication, in µs on one thread. stsim simulates, fits and\n"
        "stores it. A peer only fits a panel that is already there.\n"
    )
    columns = {"method": 26, "N, T": 7, "stsim": 6, "draws": 0}
    table = Table(columns | {"fastest peer": 19, "its time": 0, "times ours": 0})
    for row in ROWS:
        (ours,) = per_replication([row.design.experiment(row.method)], rounds=2)
        size = f"{row.design.rows**2}, {row.design.periods}"
        drawn = microseconds(draws(row.design.normals))
        table.row(row.title, size, microseconds(ours), drawn, *_peer(row, ours))
    print(f"\nA run also takes {1e3 * _start():.0f} ms once.")


def _peer(row: Row, ours: float) -> list[str]:
    if not row.rivals:
        return ["", "", ""]
    name, taken = peers.fastest(row.rivals)
    return [name, microseconds(taken), f"{taken / ours:.0f}"]


def _start() -> float:
    """The seconds of a very short run. Each has a key of its own, so that Hydra composes anew."""
    experiment = STAR.experiment({})
    return min(run(experiment | {"methods": {f"timed_{k}": "star"}}, 2) for k in range(5))
