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
        labels = {dim: list(own) for axes in made.outputs().values() for dim, own in axes.items()}
        arrays = {}
        for name, axes in made.outputs().items():
            coordinates = {"r": range(count)} | {dim: labels[dim] for dim in axes}
            arrays[name] = xr.DataArray(np.nan, coordinates, list(coordinates))
        for name, constant in made.constants(labels).items():
            arrays[name][:] = constant.values
        for method, analysis in made.analyses().items():
            with np.errstate(all="ignore"):
                found = analysis.run(data)
            if found.errors:
                raise found.errors[min(found.errors)]
            for name in analysis.outputs():
                place = {dim: list(own) for dim, own in found.outputs[name].items()}
                arrays[name].loc[place | {"methods": method}] = found.values[name]
        return data, xr.Dataset(arrays)

    return run
