"""The files that some code reads and writes, as far as its text shows."""

import ast
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import PurePath

from stsim.user_code.syntax import bound_names, does_nothing

_FILE_NAME = re.compile(r"[^\n\0]{1,300}\.\w{1,8}")
_FOLDER_NAME = re.compile(r"[\w./][\w./ -]{0,200}")
_READER = re.compile(r"(.*_)?(load|read|open|mmread|genfromtxt|from_?file).*")
_READ_FROM_SELF = ("read_text", "read_bytes", "open")
_WRITE_TO_SELF = ("write_text", "write_bytes", "touch")
_WRITE_TO_FIRST = ("save", "savez", "savetxt", "savefig", "to_csv", "FileHandler")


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


def written_files(tree: ast.AST) -> set[str]:
    """The variables, settings and texts by which some code names files that it writes."""
    return _words(tree, _written_path)


def read_files(tree: ast.AST) -> set[str]:
    """The same for the files that it reads, with a function such as `open` or `read_csv`."""
    words = _words(tree, _read_path)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and _READER.fullmatch(node.name):
            words.update(map(_last_word, node.args.defaults))
    return words


def _words(tree: ast.AST, path_in: Callable[[ast.Call], ast.AST | None]) -> set[str]:
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    words = {_last_word(path) for call in calls if (path := path_in(call))}
    for node in reversed(list(ast.walk(tree))):
        if isinstance(node, ast.Assign) and bound_names(node) & words:
            words.add(_last_word(node.value))
    return words - {""}


def _read_path(call: ast.Call) -> ast.AST | None:
    name = _last_word(call.func)
    first = call.args[0] if call.args else None
    names_no_file = first is None or _last_word(first) in ("r", "rb", "rt", "utf-8")
    if name in _READ_FROM_SELF and isinstance(call.func, ast.Attribute) and names_no_file:
        return call.func.value
    return first if _READER.fullmatch(name) else None


def _written_path(call: ast.Call) -> ast.AST | None:
    name = _last_word(call.func)
    receiver = call.func.value if isinstance(call.func, ast.Attribute) else None
    first = call.args[0] if call.args else None
    if name in _WRITE_TO_SELF:
        return receiver
    if name in _WRITE_TO_FIRST:
        return first
    if name != "open":
        return None
    for argument in (*call.args, *(keyword.value for keyword in call.keywords)):
        is_mode = re.fullmatch(r"[wax][bt+]*|r[bt]?\+[bt]?", _last_word(argument))
        if (is_mode and isinstance(argument, ast.Constant)) or "O_WRONLY" in ast.dump(argument):
            return first if first and first is not argument else receiver
    return None


def _last_word(node: ast.AST) -> str:
    """The `log` of `log`, `self.log`, `Path(log)`, `folder / "log"` and `settings["log"]`."""
    match node:
        case ast.Name(id=word) | ast.Attribute(attr=word) | ast.Constant(value=str(word)):
            return word
        case ast.JoinedStr():
            return next(text_patterns(node))
        case ast.BinOp(op=ast.Div() | ast.Add(), right=last) | ast.Subscript(slice=last):
            return _last_word(last)
        case ast.Call(args=[*_, last]):
            return _last_word(last)
    return ""
