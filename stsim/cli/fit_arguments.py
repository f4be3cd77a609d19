"""From the arguments that `stsim fit` and `stsim calibrate` share to fitted models."""

from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from stsim.data.advice import SHELL, advising
from stsim.errors import InputError
from stsim.fitting import fitting
from stsim.fitting.fitted_model import FittedModel
from stsim.settings.grammar import Sweep, parse

_OWN_FLAGS = ("data", "weights", "model", "formula", "transform", "match", "weights_options")


def _settings(pairs: list[str]) -> dict[str, Any]:
    """KEY=VALUE words, in which A,B is a list."""
    return {key: list(v) if isinstance(v, Sweep) else v for key, v in map(_parse, pairs)}


def _parse(pair: str) -> tuple[str, Any]:
    """`lagged` may list a formula's terms, which the grammar would take for calls of its own."""
    key, _, value = pair.partition("=")
    if key != "lagged" or "(" not in value or value.lstrip("[").startswith(("'", '"')):
        return parse(pair)
    items = value[1:-1] if value.startswith("[") else value
    names = [""]
    for part in items.split(","):
        is_open = names[-1].count("(") > names[-1].count(")")
        names.append(f"{names.pop()},{part}" if is_open else part.strip())
    return key, names[1:]


def _weights_options(pairs: list[str]) -> dict[str, Any]:
    """KEY=VALUE words, in which a name of a column or a sheet may hold any characters."""
    options: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        is_plain = equals and value != "null" and not value.startswith(("[", "'", '"'))
        options |= {key.strip(): value} if is_plain else _settings([pair])
    return options


def panel_options(arguments: Namespace) -> dict[str, Any]:
    """The flags that say how to read the panel."""
    given = vars(arguments)
    return {key: given[key] for key in fitting.PANEL_OPTIONS if given[key] is not None}


def read_fits(arguments: Namespace) -> dict[str, FittedModel]:
    """A fit for each weights file and rule."""
    options = {"centre": False if arguments.no_centre else None} | _settings(arguments.pairs)
    if misplaced := sorted(options.keys() & {*_OWN_FLAGS, *fitting.PANEL_OPTIONS}):
        key = misplaced[0]
        raise InputError(f"{key} is not a setting of the model. Write --{key} VALUE.")
    options |= panel_options(arguments)
    reading = {"coordinates": arguments.coordinates} | _weights_options(arguments.weights_option)
    sources = [(path, rule) for path, *rules in arguments.weights for rule in rules or [None]]
    names = [rule or Path(path).name for path, rule in sources]
    repeated = {name for name, count in Counter(names).items() if count > 1}
    fits = {}
    for name, (path, rule) in zip(names, sources, strict=True):
        name = f"{path} {rule or ''}".strip() if name in repeated else name
        with advising(SHELL):
            fits[name] = fitting.fit(
                arguments.data,
                path,
                arguments.model,
                formula=arguments.formula,
                transform=arguments.transform,
                match=arguments.match,
                weights_options=reading | ({"rule": rule} if rule else {}),
                **options,
            )
    return fits
