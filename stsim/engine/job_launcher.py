"""What a queue's job runs first: it sets Dask up, and then becomes Dask's worker command.

`python -m stsim.engine.job_launcher [--credentials-on-stdin] ARGUMENTS` ends as
`python ARGUMENTS`. It stands outside `clusters` so that it starts without importing NumPy.
"""

import os
import sys

CREDENTIALS_FLAG = "--credentials-on-stdin"
_CERTIFICATE_START = "-----BEGIN CERTIFICATE-----"


def _take_credentials() -> None:
    """Keep the key in the environment, which only its owner can read, and which needs no file."""
    key, start, rest = sys.stdin.read().partition(_CERTIFICATE_START)
    if not start:
        sys.exit("stsim: the job's TLS credentials did not reach Python's standard input.")
    os.environ["DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION"] = "True"
    os.environ["DASK_DISTRIBUTED__COMM__TLS__CA_FILE"] = start + rest
    os.environ["DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT"] = start + rest
    os.environ["DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY"] = key


def _main(arguments: list[str]) -> None:
    if arguments[0] == CREDENTIALS_FLAG:
        _take_credentials()
        arguments = arguments[1:]
    # A worker holds no data that it could spill, so one that paused would never resume.
    for step in ("TARGET", "SPILL", "PAUSE"):
        os.environ.setdefault(f"DASK_DISTRIBUTED__WORKER__MEMORY__{step}", "False")
    os.execv(sys.executable, [sys.executable, *arguments])


if __name__ == "__main__":
    _main(sys.argv[1:])
