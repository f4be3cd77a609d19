"""Reading the covariance of the sites' errors."""

from pathlib import Path

import numpy as np

from stsim.data.advice import WITHOUT_OPTIONS, advising, show_notes, taking_notes
from stsim.data.binary import LOADERS
from stsim.data.files import open_file
from stsim.data.ids import in_order
from stsim.data.options import FileOptions
from stsim.data.tables.finding import read_table
from stsim.data.weights.matrices import read_square
from stsim.errors import InputError


def read_covariance(path: Path) -> tuple[list[str] | None, list[list[float]]]:
    """The ids, if the file has any, and the rows; both in the order of the ids."""
    with advising(WITHOUT_OPTIONS), taking_notes() as notes:
        file = open_file(path, FileOptions.parse({}))
        if file.format in LOADERS:
            raise InputError(f"{path} is a {file.format} file. Save a covariance as CSV or xlsx.")
        matrix, sites = read_square(read_table(file))
    show_notes(path.name, notes)
    if sites is None:
        return None, matrix.tolist()
    position = {site: i for i, site in enumerate(sites)}
    order = [position[site] for site in in_order(sites)]
    return [sites[i] for i in order], matrix[np.ix_(order, order)].tolist()
