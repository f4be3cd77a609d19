"""Users' own panels and weights: reading, matching by site, transforming.

Workers import this package, so pandas, openpyxl and libpysal are imported only where they are used.
"""

from stsim._signatures import shorten_package
from stsim.data.matching import align
from stsim.data.panels.panel import Panel
from stsim.data.panels.reading import read_panel
from stsim.data.transforms import Transforms
from stsim.data.weights.graph_files import write_weights
from stsim.data.weights.reading import read_weights

__all__ = ["Panel", "Transforms", "align", "read_panel", "read_weights", "write_weights"]
shorten_package(__name__)
