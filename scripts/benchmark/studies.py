"""A replication of each paper's study, through `stsim.run`."""

import plain_loops
from runs import per_replication
from timing import RNG, Table, draws, microseconds, seconds

# Each has its title, its experiment, the normals of a replication, and its plain loop.
STUDIES = [
    (
        "FSTAR, N = 25, T = 1000",
        "fstar_lattice lattice=5 G=3 T=1000 rho=0.7",
        25 * 1004,
        plain_loops.fstar(5, 3, 1000, 0.7),
    ),
    (
        "FSTAR, N = 9, T = 100",
        "fstar_lattice lattice=3 G=3 T=100 rho=0.7",
        9 * 104,
        plain_loops.fstar(3, 3, 100, 0.7),
    ),
    (
        "aggregation, all four q",
        "aggregation coefficients=0.1/0.8 covariance=IND",
        16 * 301,
        plain_loops.aggregation(0.1, 0.8),
    ),
    (
        "Moran, N = 100",
        "moran_power dependence=mixed_instant r=0.5 rho=0.6",
        200,
        plain_loops.moran(0.6, 0.5),
    ),
]


def main() -> None:
    print("Processor time for one more replication, in µs on one thread.\n")
    table = Table({"study": 23, "stsim": 0, "draws": 0, "plain loop": 0})
    for title, experiment, normals, plain in STUDIES:
        times = per_replication([experiment], rounds=2, least=500)
        loop = seconds(lambda plain=plain: [plain(RNG) for _ in range(20)]) / 20
        table.row(title, *map(microseconds, [*times, draws(normals), loop]))
