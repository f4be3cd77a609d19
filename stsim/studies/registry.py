"""The built-in studies. A new one needs an entry here, and in no other list."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BuiltInStudy:
    """Where a study's parts are. They are named, so that a worker imports only what it runs.

    `study` is its class under stsim.studies. `report` is the preset in conf/report that declares
    its paper's tables and figures, which all its stores get. `reproduces` lists the experiments
    that `stsim reproduce` runs for it, of which the first has the paper's design.
    """

    study: str
    report: str = ""
    reproduces: tuple[str, ...] = ()


BUILT_IN = {
    "general": BuiltInStudy("general.study.GeneralStudy"),
    "fstar": BuiltInStudy(
        "papers.fstar.LatticeStudy", "otranto_mucciardi", ("fstar_lattice", "fstar_wrong_w")
    ),
    "fstar_distance": BuiltInStudy(
        "papers.fstar.DistanceStudy", "otranto_mucciardi_distance", ("fstar_distance",)
    ),
    "aggregation": BuiltInStudy(
        "papers.aggregation.AggregationStudy", "gehman_wei", ("aggregation",)
    ),
    "moran": BuiltInStudy("papers.moran.MoranStudy", "lopez_chasco", ("moran_power",)),
}

REPRODUCED = [name for entry in BUILT_IN.values() for name in entry.reproduces]
"""The experiments of `stsim reproduce`, in the order of its scoreboard."""
