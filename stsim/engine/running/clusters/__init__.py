"""The kinds of cluster, and how each starts and stops."""

from stsim.engine.running.clusters.base import Cluster, Serial
from stsim.engine.running.clusters.local import Local
from stsim.engine.running.clusters.queues import GridEngine, Pbs, Slurm
from stsim.engine.running.clusters.remote import Remote

__all__ = ["Cluster", "GridEngine", "Local", "Pbs", "Remote", "Serial", "Slurm"]
