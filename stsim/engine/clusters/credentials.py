"""TLS credentials for one run, and their way to the jobs."""

import os
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from stsim.errors import InputError


def new_credentials() -> Any:
    """A Dask `Security` with a new key and certificate, which exist only in memory."""
    from distributed import Security

    if not find_spec("cryptography"):
        raise InputError(
            "TLS needs the package `cryptography`. Install it, or set cluster.tls=false on a "
            "network whose users you trust."
        )
    return Security.temporary()


@contextmanager
def redirection(security: Any, shared_folder: str | None) -> Iterator[str]:
    """Give the shell text that puts the credentials on a command's standard input.

    They are in the text itself, or else in a private file of the shared folder. Either way they
    are on no command line, `set -x` does not print them, and both sh and csh understand the text.
    """
    text = security.tls_worker_key + security.tls_worker_cert
    if shared_folder is None:
        yield f"<<CREDENTIALS\n{text}CREDENTIALS"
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
            file.write(text)
        yield f"< {shlex.quote(name)}"
    finally:
        Path(name).unlink(missing_ok=True)
