"""TLS credentials for one run, and their way to the jobs."""

import os
import shlex
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from stsim.errors import ClusterWarning, InputError

AUTO = "auto"
"""As the shared folder: the home folder, or the job's script if the jobs cannot read that."""

KEY_IN_SCRIPT = (
    "the TLS credentials now go into the job scripts, because the nodes may not share your home "
    "folder. Other users of a node may be able to read them there, and so run code as you until "
    "this run ends. To prevent that, set cluster.shared_folder to a folder that the nodes can read."
)


def new_credentials() -> Any:
    """A Dask `Security` with a new key and certificate, which exist only in memory."""
    from distributed import Security

    if not find_spec("cryptography"):
        raise InputError(
            "TLS needs the package `cryptography`. Install it, or set cluster.tls=false on a "
            "network whose users you trust."
        )
    return Security.temporary()


def redirection_from_script(security: Any) -> str:
    """Shell text that holds the credentials, and puts them on a command's standard input."""
    return f"<<CREDENTIALS\n{_as_text(security)}CREDENTIALS"


def _as_text(security: Any) -> str:
    return str(security.tls_worker_key + security.tls_worker_cert)


@contextmanager
def redirection(security: Any, shared_folder: str | None) -> Iterator[str]:
    """Give the shell text that puts the credentials on a command's standard input.

    They are in the text itself, or else in a private file of the shared folder. Either way they
    are on no command line, `set -x` does not print them, and both sh and csh understand the text.
    """
    if shared_folder == AUTO:
        shared_folder = "~" if os.access(Path.home(), os.W_OK) else None
        if shared_folder is None:
            warnings.warn(KEY_IN_SCRIPT, ClusterWarning, stacklevel=2)
    if shared_folder is None:
        yield redirection_from_script(security)
        return
    folder = Path(os.path.expandvars(shared_folder)).expanduser().absolute()
    try:
        handle, name = tempfile.mkstemp(prefix=".stsim-", suffix=".pem", dir=folder)
    except OSError as error:
        raise InputError(
            f"cluster.shared_folder is '{shared_folder}', but no file can be made there "
            f"({error.strerror}). Name a folder of yours that the nodes can read."
        ) from None
    try:
        with os.fdopen(handle, "w") as file:
            file.write(_as_text(security))
        yield f"< {shlex.quote(name)}"
    finally:
        Path(name).unlink(missing_ok=True)
