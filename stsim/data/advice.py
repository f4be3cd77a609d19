"""What the readers tell their user, with options spelled as that user must type them."""

import json
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from stsim._system import command_line
from stsim.data.options import WEIGHTS_FLAGS, PanelOptions
from stsim.errors import DataWarning, InputError

Value = str | bool
_MOST_CHOICES = 6


class Interface(NamedTuple):
    """How one way of using stsim spells an option, and an option of the weights."""

    spell: Callable[[str, Value], str]
    spell_for_weights: Callable[[str, Value], str]


def _python(value: Value) -> str:
    return str(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def _word(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else value


def _keyword(name: str, value: Value) -> str:
    return f"{name}={_python(value)}"


def _weights_keyword(name: str, value: Value) -> str:
    if name in PanelOptions.model_fields:
        return f'weights_options={{"{name}": {_python(value)}}}'
    return _keyword(name, value)


def _flag(name: str, value: Value) -> str:
    word = _word(value)
    joint = "=" if word.startswith("-") else " "
    return f"--{name}{joint}{command_line(word)}"


def _weights_flag(name: str, value: Value) -> str:
    if name in WEIGHTS_FLAGS:
        return _flag(name, value)
    return _flag("weights-option", f"{name}={_word(value)}")


def _yaml(name: str, value: Value) -> str:
    return f"options: {{{name}: {json.dumps(value, ensure_ascii=False)}}}"


def _no_option(name: str, value: Value) -> str:
    return "a plain CSV file with decimal points"


READERS = Interface(_keyword, _keyword)
FIT = Interface(_keyword, _weights_keyword)
SHELL = Interface(_flag, _weights_flag)
EXPERIMENT = Interface(_yaml, _yaml)
WITHOUT_OPTIONS = Interface(_no_option, _no_option)

_interface: ContextVar[Interface] = ContextVar("interface")
_notes: ContextVar[list[str]] = ContextVar("notes")


@contextmanager
def _using(interface: Interface) -> Iterator[None]:
    token = _interface.set(interface)
    try:
        yield
    finally:
        _interface.reset(token)


def advising(interface: Interface) -> AbstractContextManager[None]:
    """Spell options for an interface, unless the user came in through another that calls it."""
    return _using(_interface.get(interface))


def about_weights() -> AbstractContextManager[None]:
    """Take every option as one of the weights, also in code that reads panels too."""
    spell = _interface.get(READERS).spell_for_weights
    return _using(Interface(spell, spell))


def option(name: str, *values: Value) -> str:
    """An option with its value, or with each of several values to choose from."""
    spell = _interface.get(READERS).spell
    choices = [f"`{text}`" for text in dict.fromkeys(spell(name, value) for value in values)]
    if len(choices) > _MOST_CHOICES + 1:
        choices = [*choices[:_MOST_CHOICES], f"one of {len(choices) - _MOST_CHOICES} more"]
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last


class Guess(str):
    """A note on a column that got its role without an option. It names the option that sets it."""

    @classmethod
    def of(cls, columns: str, role: str, name: str, *further: str) -> "Guess":
        """Its option has no backticks, which mark the remedies that an error advises."""
        override = option(name, "COLUMN", *further).replace("`", "")
        return cls(f"Guessed the column {columns} for the {role} (override with {override}).")


def take_note(text: str) -> None:
    """Tell whoever is `taking_notes` what was guessed, left out, mended or reinterpreted."""
    _notes.get([]).append(text)


@contextmanager
def taking_notes(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """Collect notes after some earlier ones, and add the guesses among them to any error."""
    notes = list(earlier)
    token = _notes.set(notes)
    try:
        yield notes
    except InputError as error:
        guesses = [note for note in notes if isinstance(note, Guess) and note not in str(error)]
        error.args = ("\n".join([str(error), *guesses]),)
        raise
    finally:
        _notes.reset(token)


def warn(message: str) -> None:
    """Question data that can be used, but may not mean what their owner thinks."""
    warnings.warn(message, DataWarning, stacklevel=3)


def show_notes(source: object, notes: Iterable[str]) -> None:
    """Log the notes on a file that no summary will list, such as one that an experiment reads."""
    for note in dict.fromkeys(notes):
        logging.getLogger("stsim").warning("stsim: note on %s: %s", source, note)
