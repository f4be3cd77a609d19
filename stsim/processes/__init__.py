"""Dynamics and noise that generate panels."""

from stsim._signatures import shorten_package
from stsim.processes.autoregression import Autoregression
from stsim.processes.dynamic import DynamicProcess
from stsim.processes.laws import Law
from stsim.processes.linear import LinearProcess, star_dynamics
from stsim.processes.noise import Noise
from stsim.processes.simultaneous import SimultaneousProcess
from stsim.processes.starima import StarimaProcess
from stsim.processes.streams import Streams
from stsim.processes.two_periods import TwoPeriodProcess

__all__ = [
    "Autoregression",
    "DynamicProcess",
    "Law",
    "LinearProcess",
    "Noise",
    "SimultaneousProcess",
    "StarimaProcess",
    "Streams",
    "TwoPeriodProcess",
    "star_dynamics",
]
shorten_package(__name__)
