"""The data files that some code names, so that they can travel with it."""

import ast
import re
from collections.abc import Iterable, Iterator
from pathlib import PurePath

from stsim.user_code.syntax import does_nothing

_FILE_NAME = re.compile(r"[^\n\0]{1,300}\.\w{1,8}")
_FOLDER_NAME = re.compile(r"[\w./][\w./ -]{0,200}")


def text_patterns(node: ast.AST) -> Iterator[str]:
    """The texts in some code, with `*` for each field of an f-string."""
    if isinstance(node, ast.JoinedStr):
        parts = (str(part.value) if isinstance(part, ast.Constant) else "*" for part in node.values)
        yield "".join(parts)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not does_nothing(node):
        for child in ast.iter_child_nodes(node):
            yield from text_patterns(child)


def path_patterns(texts: Iterable[str], folder_texts: Iterable[str]) -> set[str]:
    """The paths that code may build from those `texts` that look like the name of a data file.

    Each may stand alone, or follow a folder: `"/prior.csv"` and `f"{folder}/prior.csv"` do.
    """
    names = {text for text in texts if _FILE_NAME.fullmatch(text)}
    names = {name for name in names if not name.endswith((".py", ".log"))}
    if not names:
        return set()
    endings = {name.removeprefix("*/").lstrip("/") for name in names}
    folders = {"", *filter(_FOLDER_NAME.fullmatch, folder_texts)}
    paths = {PurePath(folder, end).as_posix() for folder in folders for end in endings}
    return paths | {name for name in names if not name.startswith("*/")}
