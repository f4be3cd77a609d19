import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from stsim.space import Weights


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


class Reference:
    """Public panels, and what other programs computed on them, read without stsim's readers."""

    def __init__(self, root):
        self.data = root / "data"
        self._values = root / "values"

    def values(self, name):
        return json.loads((self._values / f"{name}.json").read_text())

    def frame(self, path, index_col=0):
        return pd.read_csv(self.data / path, index_col=index_col)

    def weights(self, path, sites):
        """A GAL graph, row-standardised, in the order of `sites`."""
        lines = (self.data / path).read_text().splitlines()[1:]
        links = {a.split()[0]: b.split() for a, b in zip(lines[::2], lines[1::2], strict=True)}
        matrix = [[other in links[site] for other in sites] for site in sites]
        return Weights(matrix, sites).row_standardised()

    def wind(self):
        """The centred square roots of the Irish wind speeds, and their weights."""
        roots = np.sqrt(self.frame("irish_wind/wind.csv"))
        weights = self.weights("irish_wind/within150km.gal", list(roots))
        return (roots - roots.mean()).to_numpy(), weights


@pytest.fixture(scope="session")
def reference():
    if "STSIM_REFERENCE" not in os.environ:
        pytest.skip("STSIM_REFERENCE does not name the folder of reference data")
    return Reference(Path(os.environ["STSIM_REFERENCE"]))
