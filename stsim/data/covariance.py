"""Reading the covariance of the sites' errors."""

from pathlib import Path

import numpy as np

from stsim.data.ids import in_order
from stsim.data.tables.table import read_table
from stsim.data.weights.tables import read_square


def read_covariance(path: Path) -> tuple[list[str] | None, list[list[float]]]:
    """The ids, if the file has any, and the rows; both in the order of the ids."""
    matrix, sites = read_square(read_table(path, None, None, None))
    if sites is None:
        return None, matrix.tolist()
    position = {site: i for i, site in enumerate(sites)}
    order = [position[site] for site in in_order(sites)]
    return [sites[i] for i in order], matrix[np.ix_(order, order)].tolist()
