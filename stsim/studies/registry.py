"""The built-in studies. A new one needs an entry here, and in no other list."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BuiltInStudy:
    """Where a study's parts are. They are named, so that a worker imports only what it runs.

    `study` is its class under stsim.studies. `section` is the function under stsim.report.sections
    that reports on it, and sets its paper's published tables beside ours. `reproduces` lists the
    experiments that `stsim reproduce` runs for it.
    """

    study: str
    section: str
    reproduces: tuple[str, ...] = ()


BUILT_IN = {
    "general": BuiltInStudy("general.study.GeneralStudy", "general.general_section"),
    "fstar": BuiltInStudy(
        "papers.fstar.LatticeStudy", "fstar.lattice_section", ("fstar_lattice", "fstar_wrong_w")
    ),
    "fstar_distance": BuiltInStudy(
        "papers.fstar.DistanceStudy", "fstar_distance.distance_section", ("fstar_distance",)
    ),
    "aggregation": BuiltInStudy(
        "papers.aggregation.AggregationStudy", "aggregation.aggregation_section", ("aggregation",)
    ),
    "moran": BuiltInStudy("papers.moran.MoranStudy", "moran.moran_section", ("moran_power",)),
}

REPRODUCED = [name for entry in BUILT_IN.values() for name in entry.reproduces]
"""The experiments of `stsim reproduce`, in the order of its scoreboard."""
