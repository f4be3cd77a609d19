"""The FSTAR paper's design in the general study, beside the paper's own."""

from runs import per_replication
from timing import Table, microseconds

_AS_PUBLISHED = "assumed_weights=rook method=star,ustar,fstar"
_TARGET = 1.25  # times the paper's own study, at T = 1000


def main() -> None:
    print("Processor time for one more replication with star, ustar and fstar, in µs.\n")
    table = Table({"N, T": 8, "general": 0, "paper's own": 0, "ratio": 0, "target": 12})
    for periods in (1000, 100):
        cell = f"lattice=5 G=3 T={periods} rho=0.7"
        experiments = (f"flexible_star {cell} {_AS_PUBLISHED}", f"fstar_lattice {cell}")
        general, own = per_replication(experiments, least=500)
        verdict = "met" if general <= _TARGET * own else "missed"
        target = f"{_TARGET}, {verdict}" if periods == 1000 else ""
        times = map(microseconds, (general, own))
        table.row(f"25, {periods}", *times, f"{general / own:.2f}", target)
