"""The three commands of a batch queue: submit a job, list the jobs, and cancel one."""

import getpass
import re
import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from stsim.errors import StsimError

_LONGEST_COMMAND_SECONDS = 300
_ANNOUNCEMENTS = (  # the surest first
    r"Submitted batch job (?P<number>\d+)(?: on cluster (?P<cluster>\S+))?",  # Slurm
    r"Your job (?P<number>\d+) \(",  # Grid Engine
    r"^(?P<number>\d+)\.[\w-]*[A-Za-z][\w.-]*\s*$",  # PBS, with its server's name
    r"^(?P<number>\d+)(?:;(?P<cluster>\S+))?\s*$",  # any of them, when told to be brief
)


class QueueCommandError(StsimError):
    """A command of the queue failed. The message is what the command said."""


class JobId(NamedTuple):
    """A job's number, and the `cluster` on which it counts if Slurm has several."""

    number: str
    cluster: str = ""


@dataclass(frozen=True)
class BatchSystem:
    """A queue's commands. Each lacks its last word: a script, a user's name or a job's number.

    With `lists_all`, a job that the listing lacks has ended. Otherwise the queue may have sent it
    on to another cluster.
    """

    submit_command: str
    list_command: str
    cancel_command: str
    refusal_advice: str = "Check the settings under `cluster`."
    lists_all: bool = False

    def submit(self, script: str) -> JobId:
        """Submit a job."""
        # dask-jobqueue's own file is readable by all, and the script may hold credentials.
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".sh") as file:
            file.write(script)
            file.flush()
            printed = _run(self.submit_command, file.name).stdout
        return _submitted(printed)

    def listed(self, clusters: Iterable[str]) -> set[JobId] | None:
        """The user's waiting and running jobs, or None if the queue does not say."""
        jobs = set()
        for cluster in clusters:
            try:
                printed = _run(self.list_command, getpass.getuser(), cluster).stdout
            except (QueueCommandError, KeyError, OSError):  # a container's user may have no name
                return None
            numbers = re.findall(r"^\s*(\d+)", printed, re.MULTILINE)
            jobs |= {JobId(number, cluster) for number in numbers}
        return jobs

    def cancel(self, job: JobId) -> None:
        """Cancel a job, which may have ended already."""
        with suppress(QueueCommandError):
            _run(self.cancel_command, job.number, job.cluster)


def is_torque() -> bool:
    """Whether this PBS is Torque, which states "Version: 6.1" where PBS Pro has "pbs_version"."""
    try:
        answer = _run("qstat", "--version")
    except QueueCommandError:
        return False
    return bool(re.search(r"^[Vv]ersion: \d", f"{answer.stdout}\n{answer.stderr}", re.MULTILINE))


def _submitted(printed: str) -> JobId:
    """The job that a queue announces. A site's banner may hold any other numbers."""
    for announcement in _ANNOUNCEMENTS:
        if found := list(re.finditer(announcement, printed, re.MULTILINE)):
            return JobId(**found[-1].groupdict(default=""))
    raise QueueCommandError(
        f"it printed no job number, but {printed.strip()!r}. If the job is queued, cancel it"
    )


def _run(command: str, last_word: str, cluster: str = "") -> subprocess.CompletedProcess[str]:
    program, *flags = command.split()
    if cluster:
        flags.insert(0, f"--clusters={cluster}")
    try:
        finished = subprocess.run(
            [program, *flags, last_word],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_LONGEST_COMMAND_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise QueueCommandError(str(error)) from None
    if finished.returncode:
        said = " ".join((finished.stderr or finished.stdout).split())
        raise QueueCommandError(said.rstrip(".") or f"exit status {finished.returncode}")
    return finished
