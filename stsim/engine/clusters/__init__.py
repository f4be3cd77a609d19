"""The kinds of cluster, and how each starts and stops."""

from stsim.engine.clusters.base import Cluster, Serial
from stsim.engine.clusters.local import Local
from stsim.engine.clusters.queues import GridEngine, Pbs, Slurm
from stsim.engine.clusters.remote import Remote

__all__ = ["Cluster", "GridEngine", "Local", "Pbs", "Remote", "Serial", "Slurm"]
