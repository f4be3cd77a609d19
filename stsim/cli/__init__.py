"""The `stsim` command: parse, call, print."""

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from stsim._system import ONE_ACCELERATE_THREAD
from stsim.cli.arguments import parse_arguments
from stsim.errors import RESUMABLE, InputError, StsimError, StsimWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 for success, 2 for bad input, and 1 otherwise."""
    _set_up_output()
    arguments = parse_arguments(argv)
    if argv is None:  # a process of its own, in which imports make many objects and no garbage
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        os.environ.update(ONE_ACCELERATE_THREAD)
        _let_forks_be_terminated()
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("once", StsimWarning)
            warnings.showwarning = _show_warning
            module, function = arguments.command.split(".")  # imported now, to keep --help quick
            getattr(import_module(f"stsim.cli.{module}"), function)(arguments)
    except StsimError as error:
        _complain(str(error), arguments)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        _complain(
            f"interrupted. {RESUMABLE}" if "replace" in arguments else "interrupted.", arguments
        )
        return 1
    except BrokenPipeError:  # as in `stsim status | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        signal.signal(signal.SIGTERM, handler)
    return 0


def _let_forks_be_terminated() -> None:
    """A method's own pool ends its processes by SIGTERM, and hangs if they keep our handler.

    The signal is held during the fork, because Python would drop one that came just then.
    """
    if sys.platform == "win32":
        return

    def hold() -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])

    def release() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

    def reset() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        release()

    os.register_at_fork(before=hold, after_in_parent=release, after_in_child=reset)


def _set_up_output() -> None:
    """Write UTF-8 to files and pipes. Windows would use a code page without Greek letters."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            is_chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            encoding = stream.encoding if is_chosen else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace", line_buffering=True)


def _complain(message: str, arguments: Any) -> None:
    if RESUMABLE in message and (arguments.replace or arguments.rerun):
        message += " Any old results stay until the new ones are complete."
    print(f"stsim: {message}", file=sys.stderr)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"stsim: warning: {message}", file=sys.stderr)
