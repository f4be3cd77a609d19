"""Saying which files of a store are missing or altered."""

from collections.abc import Sequence
from pathlib import Path

from stsim.engine.store.format import BlockKey, Layout
from stsim.errors import InputError

_MOST_SHOWN = 8

Damage = Sequence[tuple[str, BlockKey]]
"""Files that are missing or altered, each with its block."""


class DamageError(InputError):
    """Some `files` of a store are missing or altered."""

    def __init__(self, message: str, files: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.files = files


def describe_file(layout: Layout, file: str, key: BlockKey) -> str:
    """A file of a block, and what it holds."""
    text = f"{file}, with replications {key.replications[0]} to {key.replications[-1]}"
    if layout.design.axes:
        text += f" of {layout.design.describe(layout.grid[key.cells.start])}"
    if len(key.cells) > 1:
        text += f" and the next {len(key.cells) - 1:,} cell(s)"
    return text


def damage_message(path: Path, lines: Sequence[str]) -> str:
    """The first few descriptions of damaged files, and the remedy."""
    shown = list(lines[:_MOST_SHOWN])
    if len(lines) > _MOST_SHOWN:
        shown.append(f"and {len(lines) - _MOST_SHOWN:,} more")
    return (
        f"'{path}' is damaged. These files are missing or altered, or come from another store:\n"
        + "".join(f"  {line}\n" for line in shown)
        + "Run the experiment again, which computes only what was lost, or restore a copy."
    )
