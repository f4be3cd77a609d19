"""The three commands of a batch queue: submit a job, list the jobs, and cancel one."""

import getpass
import re
import shlex
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass

from stsim.errors import StsimError

_LONGEST_COMMAND_SECONDS = 300


class QueueCommandError(StsimError):
    """A command of the queue failed. The message is what the command said."""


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

    def submit(self, script: str) -> str:
        """Submit a job, and give its number."""
        # dask-jobqueue's own file is readable by all, and the script may hold credentials.
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".sh") as file:
            file.write(script)
            file.flush()
            printed = _run(self.submit_command, file.name)
        number = re.search(r"\d+", printed)
        if number is None:
            raise QueueCommandError(f"it printed no job number, but {printed.strip()!r}")
        return number[0]

    def listed(self) -> set[str] | None:
        """The numbers of the user's waiting and running jobs, or None if the queue does not say."""
        try:
            printed = _run(self.list_command, getpass.getuser())
        except (QueueCommandError, KeyError, OSError):  # a container's user may have no name
            return None
        return set(re.findall(r"^\s*(\d+)", printed, re.MULTILINE))

    def cancel(self, number: str) -> None:
        """Cancel a job, which may have ended already."""
        with suppress(QueueCommandError):
            _run(self.cancel_command, number)


def _run(command: str, last_word: str) -> str:
    try:
        finished = subprocess.run(
            [*shlex.split(command), last_word],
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
    return finished.stdout
