"""Checks of the options that the readers share.

Messages say "the option missing", which suits both a keyword and a command-line flag.
"""

from collections.abc import Sequence

from stsim.errors import InputError, suggest

Names = str | Sequence[str]


def choice(option: str, value: str, allowed: Sequence[str]) -> str:
    """One of the allowed words, whatever the letter case of `value`."""
    word = str(value).strip().lower().replace("_", "-")
    if word not in allowed:
        raise InputError(f"the option {option} cannot be '{value}'. {suggest(word, allowed)}")
    return word


def split_names(value: Names | None) -> list[str]:
    """The items of a list, or of a string that has commas between them."""
    if value is None:
        return []
    items = value.split(",") if isinstance(value, str) else value
    return [text for item in items if (text := str(item).strip())]
