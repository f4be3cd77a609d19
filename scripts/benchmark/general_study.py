"""The FSTAR paper's design in the general study, beside the paper's own, and its Wald grouping."""

from timing import Table, microseconds, seconds
from versions import current, per_replication

_TARGET = 1.25  # times the paper's own study, at T = 1000
_BATCH = 200


def main() -> None:
    print("Processor time for one more replication with star, ustar and fstar, in µs.\n")
    table = Table({"N, T": 8, "general": 0, "paper's own": 0, "ratio": 0, "target": 12})
    for periods in (1000, 100):
        cell = f"lattice=5 G=3 T={periods} rho=0.7"
        runs = [(current(), f"flexible_star {cell} assumed_weights=rook")]
        runs.append((current(), f"fstar_lattice {cell}"))
        general, own = per_replication(runs, least=500)
        verdict = "met" if general <= _TARGET * own else "missed"
        target = f"{_TARGET}, {verdict}" if periods == 1000 else ""
        times = map(microseconds, (general, own))
        table.row(f"25, {periods}", *times, f"{general / own:.2f}", target)
    print(
        f"\nThe Wald grouping alone takes {microseconds(_wald_grouping())} µs at N = 25, T = 100."
    )


def _wald_grouping() -> float:
    from stsim.models.star.moments import site_moments
    from stsim.models.star.terms import Terms
    from stsim.models.star.wald_grouping import wald_groups
    from stsim.processes import Streams
    from stsim.space import lattice
    from stsim.studies.papers.fstar import LatticeStudy

    panels = LatticeStudy(G=3, T=100, rho=0.7).generate(Streams(1, _BATCH))["panel"]
    moments = site_moments(Terms(lattice(5).row_standardised()), panels[:, :100])
    return seconds(lambda: wald_groups(moments, 0.01), repeats=25) / _BATCH
