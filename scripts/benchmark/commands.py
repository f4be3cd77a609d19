"""Whole commands by the wall clock, on all cores, once their kernels are compiled."""

from operator import attrgetter

from timing import Table, draws
from versions import Usage, current, release

_FSTAR_NORMALS = 1000 * 6 * 2 * (9 + 25) * (104 + 504 + 1004)


def main() -> None:
    for version in (current(), release()):
        version.command("reproduce replications=2")  # compiles
    # They take turns, and the quicker run of each counts.
    turns = [(current().command("reproduce"), release().command("reproduce")) for _ in range(2)]
    ours, released = (min(runs, key=attrgetter("seconds")) for runs in zip(*turns, strict=True))
    lattice = current().command("run fstar_lattice")
    usage = min(current().command("--help").seconds for _ in range(3))

    table = Table({"command": 30, "seconds": 0, "driver, MB": 0, "worker, MB": 0})
    table.row("stsim reproduce", *_cells(ours))
    table.row("stsim reproduce, the release", *_cells(released))
    table.row("stsim run fstar_lattice", *_cells(lattice))
    table.row("stsim --help", f"{usage:.2f}", "", "")
    print(f"\n`stsim reproduce` is {released.seconds / ours.seconds:.2f} times as fast as it was.")
    print(f"On one core, NumPy draws fstar_lattice's normals in {draws(_FSTAR_NORMALS):.1f} s.")


def _cells(usage: Usage) -> list[str]:
    return [f"{usage.seconds:.1f}", f"{usage.driver:.0f}", f"{usage.worker:.0f}"]
