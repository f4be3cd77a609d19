"""Where the sites are and who neighbours whom."""

from stsim._signatures import shorten_package
from stsim.space.aggregation import Aggregation, consecutive_runs, rectangular_blocks
from stsim.space.lattices import lattice
from stsim.space.points import Points
from stsim.space.weights import Weights

__all__ = ["Aggregation", "Points", "Weights", "consecutive_runs", "lattice", "rectangular_blocks"]
shorten_package(__name__)
