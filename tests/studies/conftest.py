from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from stsim.processes import Streams
from stsim.studies.general.study import GeneralStudy
from stsim.studies.inputs import Inputs

BASE = {"weights": {"kind": "rook", "rows": 3}, "process": "star", "methods": ["star"], "T": 60}


@pytest.fixture
def study():
    """The general study with some settings changed, checked as a plan would."""

    def make(**settings):
        made = GeneralStudy.parse(BASE | settings, Inputs(folders=[Path()]))
        made.check()
        return made

    return make


@pytest.fixture
def outcome(study):
    """The data and the outputs of some replications, without the engine."""

    def run(count=3, **settings):
        made = study(**settings)
        data = made.generate(Streams(0, count))
        with np.errstate(all="ignore"):
            values = made.analyse(data)
        arrays = {}
        for name, axes in made.outputs().items():
            labels = {dim: list(own) for dim, own in axes.items()}
            arrays[name] = xr.DataArray(values[name], {"r": range(count)} | labels)
        return data, xr.Dataset(arrays)

    return run
