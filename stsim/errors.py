"""The errors and warnings that stsim raises on purpose, and help in wording them."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import SequenceMatcher, get_close_matches
from numbers import Integral
from typing import Any, get_args

RESUMABLE = "What was finished is kept, and the same command goes on from there."


def note(text: str) -> None:
    """Tell the user of something that is in order, but that they might not expect."""
    logging.getLogger("stsim").warning("stsim: note: %s", text)


class StsimError(Exception):
    """A failure whose message says all there is to say; the command prints no traceback."""


class InputError(StsimError, ValueError):
    """Bad input. The message names the file or key, the value and the remedy."""


class EstimationError(InputError):
    """The data cannot determine the model: collinear regressors, a singular covariance."""

    replications: Mapping[int, "EstimationError"] = {}
    """If a batch was fitted, the error of each replication that failed, by its position."""


class StsimWarning(UserWarning):
    """The base of stsim's warnings."""


class ConvergenceWarning(StsimWarning):
    """An iterative estimator stopped before it converged."""


class ClusterWarning(StsimWarning):
    """A worker or a queue is in trouble. The run goes on while it can."""


class DataWarning(StsimWarning):
    """The data are usable, but hold something that their owner should know of."""


class ReplicationWarning(StsimWarning):
    """A replication of a sweep failed. The store keeps it as failed."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file or key before the InputError of code that does not know it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known name nearest to a mistyped one, or else all of them."""
    options = list(dict.fromkeys(map(str, known)))
    if not options:
        return "There is none."
    typed = str(name)
    folded = [option.casefold() for option in options]
    close = get_close_matches(typed.casefold(), folded)
    if not close:
        return f"Choose from: {listed(options, 20)}."
    # Of equally similar names, T is nearer to TT than test is.
    nearest = max(close, key=lambda x: (_similarity(x, typed), -abs(len(x) - len(typed))))
    # Names such as d and D differ only in case, which then decides.
    alike = [option for option in options if option.casefold() == nearest]
    return f"Did you mean '{get_close_matches(typed, alike, n=1, cutoff=0)[0]}'?"


def _similarity(known: str, typed: str) -> float:
    return SequenceMatcher(None, known, typed.casefold()).ratio()


def require_count(name: str, value: Any, least: int = 0) -> None:
    """Raise InputError unless an argument is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number from {least}.")


def require_choice(name: str, value: Any, choices: Any) -> None:
    """Raise InputError unless an argument is among the values of a Literal."""
    if value not in get_args(choices):
        raise InputError(f"unknown {name} '{value}'. {suggest(value, get_args(choices))}")
