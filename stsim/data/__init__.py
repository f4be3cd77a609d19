"""Users' own panels and weights: reading, matching by site, transforming.

Workers import this package, so pandas, openpyxl and libpysal are imported only where they are used.
"""

from stsim.data._align import align
from stsim.data._graph_files import write_weights
from stsim.data._panel import Panel
from stsim.data._read_panel import read_panel
from stsim.data._read_weights import read_weights
from stsim.data.transforms import Transforms

__all__ = ["Panel", "Transforms", "align", "read_panel", "read_weights", "write_weights"]
