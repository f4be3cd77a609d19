"""Measure stsim's speed on this machine: .venv/bin/python scripts/benchmark [SECTION ...]

Without a section, all of them run.
"""

import argparse
import os
import platform
import time
from importlib import import_module
from importlib.metadata import version

SECTIONS = {
    "methods": "a replication of each method, beside its draws and the fastest peer",
    "functions": "what stsim adds to a user's own function",
    "studies": "a replication of each paper's study, beside its draws and a plain NumPy loop",
    "general_study": "the FSTAR paper's design in the general study, beside the paper's own",
    "commands": "whole commands, such as `stsim reproduce`",
    "first_run": "the first run after installing, which compiles",
    "fits": "single fits, and STAR on many sites",
    "large_n": "the spatial lag model on up to 100,000 sites, beside R's spatialreg",
    "groups": "the grouping by least squares on 100,000 sites, and beside a plain NumPy loop",
    "scaling": "more workers, more replications, and the driver's own rate",
    "many_workers": "how many of 48 local workers one driver keeps busy",
    "many_cells": "running, inspecting and reporting on 20,000 small cells",
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark",
        description=__doc__,
        epilog="\n".join(f"  {name:12} {meaning}" for name, meaning in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    chosen = parser.parse_args().sections or list(SECTIONS)
    unknown = [name for name in chosen if name not in SECTIONS]
    if unknown:
        parser.error(f"there is no section {unknown[0]}. Choose from {', '.join(SECTIONS)}.")

    for library in ("OMP", "OPENBLAS", "MKL"):  # before NumPy is loaded, here and in the children
        os.environ[f"{library}_NUM_THREADS"] = "1"
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {version('numpy')}, Numba {version('numba')}"
    )
    for name in chosen:
        print(f"\n## {name}: {SECTIONS[name]}\n", flush=True)
        started = time.perf_counter()
        import_module(name).main()
        print(f"\n(This section took {time.perf_counter() - started:.0f} s.)", flush=True)


if __name__ == "__main__":
    main()
