"""What differs between operating systems: their shells, their files in use, and their BLAS."""

import re
import shlex
import sys
import time
from collections.abc import Callable
from typing import TypeVar

ONE_ACCELERATE_THREAD = {"VECLIB_MAXIMUM_THREADS": "1"}
"""threadpoolctl cannot limit Apple's BLAS. It obeys only this, if set before NumPy is loaded."""

_PATIENCE_SECONDS = 30.0
_LONGEST_PAUSE_SECONDS = 0.05

_T = TypeVar("_T")


def command_line(*words: object) -> str:
    """Words as the user must type them into this system's shell."""
    quote = _quote_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _quote_for_windows(word: str) -> str:
    """Both cmd.exe and PowerShell take double quotes, and only PowerShell takes single ones."""
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    # A backslash is an escape only in a run of them that ends at a quote.
    word = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    return '"' + word.replace('"', '""') + '"'


def patiently(action: Callable[..., _T], *arguments: object, seconds: float | None = None) -> _T:
    """Call `action` until the system no longer denies access, or for some `seconds`.

    Windows refuses to replace, move or delete a file that any program has open, also in a folder
    that it shares with Linux. A reader, a virus scanner or OneDrive soon lets go.
    """
    deadline = time.monotonic() + (_PATIENCE_SECONDS if seconds is None else seconds)
    pause = 0.001
    while True:
        try:
            return action(*arguments)
        except PermissionError as error:
            if time.monotonic() > deadline:
                error.strerror = f"{error.strerror} (another program may have it open)"
                raise
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
