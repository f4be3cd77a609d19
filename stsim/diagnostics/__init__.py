"""Statistics that describe and test panels and residuals."""

from stsim._signatures import shorten_package
from stsim.diagnostics.autocorrelation import (
    space_time_acf,
    space_time_covariance,
    space_time_pacf,
    space_time_portmanteau,
)
from stsim.diagnostics.cross_section import cd_test, moran_test
from stsim.diagnostics.moran import SpaceTimeMoran, identify, moran_functions
from stsim.diagnostics.rand import rand_index
from stsim.diagnostics.white_noise import portmanteau

__all__ = [
    "SpaceTimeMoran",
    "cd_test",
    "identify",
    "moran_functions",
    "moran_test",
    "portmanteau",
    "rand_index",
    "space_time_acf",
    "space_time_covariance",
    "space_time_pacf",
    "space_time_portmanteau",
]
shorten_package(__name__)
