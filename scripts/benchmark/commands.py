"""Whole commands by the wall clock, on all cores, once their kernels are compiled."""

from runs import Usage, command
from timing import Table, draws

_FSTAR_NORMALS = 1000 * 6 * 2 * (9 + 25) * (104 + 504 + 1004)


def main() -> None:
    command("reproduce replications=2")  # compiles
    table = Table({"command": 30, "seconds": 0, "driver, MB": 0, "worker, MB": 0})
    for line in ("reproduce", "run fstar_lattice"):
        table.row(f"stsim {line}", *_cells(command(line)))
    usage = min(command("--help").seconds for _ in range(3))
    table.row("stsim --help", f"{usage:.2f}", "", "")
    print(f"\nOn one core, NumPy draws fstar_lattice's normals in {draws(_FSTAR_NORMALS):.1f} s.")


def _cells(usage: Usage) -> list[str]:
    return [f"{usage.seconds:.1f}", f"{usage.driver:.0f}", f"{usage.worker:.0f}"]
