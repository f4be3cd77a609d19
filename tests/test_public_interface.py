"""An editor can explain every public name, and the examples in the docstrings run."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import stsim

ROOT = Path(stsim.__file__).parent
PACKAGES = [
    "stsim",
    *(f"stsim.{x}" for x in ("data", "diagnostics", "models", "processes", "space")),
]
# Their keywords are the user's own axes, or the options of whichever model is chosen.
TAKE_ANY_KEYWORDS = {"stsim.fit", "stsim.replay"}


def public_objects():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            yield f"{package}.{name}", getattr(module, name)


def functions(name, value):
    """Each function that a user may call, with the docstring that describes its parameters."""
    if inspect.isfunction(value):
        yield name, value, inspect.getdoc(value)
        return
    constructor = vars(value).get("__init__")
    if inspect.isfunction(constructor):
        yield name, constructor, inspect.getdoc(value)
    for key, member in inspect.getmembers(
        value, lambda x: inspect.isfunction(x) or inspect.ismethod(x)
    ):
        if not key.startswith("_") and member.__module__.startswith("stsim"):
            yield f"{name}.{key}", member, inspect.getdoc(member)


@pytest.mark.parametrize(
    ("name", "value"), list(public_objects()), ids=lambda x: x if isinstance(x, str) else ""
)
def test_every_parameter_is_explicit_typed_and_documented(name, value):
    assert value.__doc__
    for title, function, text in functions(name, value):
        assert text, title
        documented = re.findall(r"^\*{0,2}(\w[\w, ]*?)(?: : .*)?$", text, re.MULTILINE)
        documented = {word for line in documented for word in line.split(", ")}
        for key, parameter in inspect.signature(function).parameters.items():
            if key in ("self", "cls") or key.startswith("_"):
                continue
            assert key in documented, f"{title} does not describe {key}"
            assert parameter.annotation is not parameter.empty, f"{title}: {key}"
            assert parameter.kind != parameter.VAR_KEYWORD or title in TAKE_ANY_KEYWORDS, title


def modules_with_examples():
    for path in sorted(ROOT.rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            parts = path.relative_to(ROOT.parent).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.slow
@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_run(folder, module):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    found = doctest.testmod(importlib.import_module(module), optionflags=flags)
    assert found.attempted
    assert not found.failed


def test_the_packages_and_errors_need_no_import_of_their_own():
    assert stsim.errors.InputError is stsim.InputError
    assert {"errors", "models"} <= set(dir(stsim))


def test_a_suggestion_tells_apart_names_that_differ_in_case():
    assert stsim.errors.suggest("dd", ["d", "D"]) == "Did you mean 'd'?"
    assert stsim.errors.suggest("DD", ["d", "D"]) == "Did you mean 'D'?"
    assert stsim.errors.suggest("theta_1_9", ["Theta_1_0", "theta_1_0"]).count("'theta_1_0'")
    assert stsim.errors.suggest("x", ["d", "D"]) == "Choose from: d, D."
