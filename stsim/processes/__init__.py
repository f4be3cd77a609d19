"""Dynamics and noise that generate panels."""

from stsim.processes.autoregression import Autoregression
from stsim.processes.linear import LinearProcess, star_dynamics
from stsim.processes.noise import Law, Noise
from stsim.processes.streams import Streams

__all__ = ["Autoregression", "Law", "LinearProcess", "Noise", "Streams", "star_dynamics"]
