"""Telling installed packages, which every worker has, from the user's code, which travels."""

import sys
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def is_installed(module_name: str) -> bool:
    """Whether importing this name gives a module of Python, of stsim or of an installed package."""
    top = module_name.partition(".")[0]
    if top == "stsim" or top in sys.stdlib_module_names:
        return True
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return False
    if spec is None:
        return False
    places = list(spec.submodule_search_locations or [spec.origin or ""])
    return any(_holds_packages(Path(place).parent) for place in places)


def untracked_file(module_name: str) -> str | None:
    """The file that Python finds for this name on `sys.path`, unless it is an installed one."""
    top = module_name.partition(".")[0]
    try:
        spec = None if is_installed(top) else find_spec(top)
    except (ImportError, ValueError):
        return None
    return spec.origin if spec and spec.has_location else None


def is_users(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a notebook, a script or a Python file of the user's."""
    name = str(namespace.get("__name__", "__main__"))
    file = namespace.get("__file__") or ""
    if name == "__main__":
        return True
    if file and not file.endswith(".py"):  # compiled code cannot travel
        return False
    return not is_installed(name)


def is_users_class(cls: type) -> bool:
    """Whether the user defined this class, or had it made."""
    module = sys.modules.get(cls.__module__)
    if module is None:
        return not is_installed(cls.__module__)
    was_made = cls.__module__ in ("abc", "types") and not hasattr(module, cls.__name__)
    is_python = bool(cls.__flags__ & 1 << 9)  # Py_TPFLAGS_HEAPTYPE
    return is_python and (was_made or is_users(vars(module)))


def packaged_name(value: Any) -> tuple[str, str] | None:
    """The module and name of an instance that an installed package has made, as SciPy's `norm`."""
    home = vars(sys.modules.get(type(value).__module__, sys))
    names = [name for name, member in home.items() if member is value]
    if not names or home["__name__"] == "builtins" or is_users(home):
        return None
    return home["__name__"], min(names)


@cache
def _holds_packages(folder: Path) -> bool:
    if folder.name in ("site-packages", "dist-packages"):
        return True
    return any(folder.glob("*.dist-info"))
