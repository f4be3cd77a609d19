"""Hydra's override grammar, with exact ranges."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from itertools import accumulate
from typing import Any

from stsim.errors import InputError, suggest
from stsim.settings.limits import MOST_CELLS

ABSENT = object()
"""The value of an override that removes its key."""

_MOST_BRACKETS = 20  # inside each other; Hydra's parser slows down sharply with more
_NESTED = re.compile(r"(\$\{[^{}]*)\$\{([^{}]*)\}")
_OPEN, _CLOSE = "\ue000", "\ue001"  # hide a ${…} within another, which Hydra's grammar refuses


class Sweep(list[Any]):
    """Values written as `a,b` or `range(…)`, as opposed to one value that is a list."""


def key_of(text: str) -> str:
    """The key of an override."""
    return text.partition("=")[0].lstrip("+~")


def parse(text: str, options: Callable[[str], list[str]] = lambda key: []) -> tuple[str, Any]:
    """The key and value of `key=value`; that of `~key` is absent. A glob is over `options`."""
    from hydra.core.override_parser.types import ChoiceSweep, Glob
    from hydra.errors import HydraException

    # The key is cut off here, because Hydra's grammar refuses parts such as 2sls or 01001.
    key = key_of(text)
    _, equals, value = text.partition("=")
    if text.lstrip("+").startswith("~"):
        return key, ABSENT
    if key == "description" and equals and value[:1] not in ("'", '"'):
        return key, value
    steps = (1 if bracket in "([{" else -1 for bracket in re.findall(r"[][(){}]", value))
    unreadable = InputError(
        f"cannot read '{text}'. Write KEY=VALUE or KEY=A,B,C, with no spaces, and put quotes "
        "around text with unusual characters."
    )
    if not (equals and re.fullmatch(r"[^\s@]+(@[^\s@]+)?", key)):
        raise unreadable
    if max(accumulate(steps), default=0) > _MOST_BRACKETS:
        raise InputError(f"{key} is nested more than {_MOST_BRACKETS} deep. Check its brackets.")
    while _NESTED.search(value):
        value = _NESTED.sub(rf"\1{_OPEN}\2{_CLOSE}", value)
    try:
        found = _parser().parse_override(f"key={value}").value()
    except (HydraException, ArithmeticError, ValueError) as error:
        is_ours = isinstance(error.__cause__, InputError)
        raise InputError(f"'{text}' {error.__cause__}") if is_ours else unreadable from None
    if isinstance(found, Glob):
        if names := found.filter(options(key)):
            return key, Sweep(names)
        raise InputError(f"'{text}' fits no option of a group. {suggest('', options(key))}")
    if isinstance(found, ChoiceSweep):
        return key, Sweep(_plain(item, text) for item in found.list)
    return key, _plain(found, text)


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    parser = OverridesParser.create()
    parser.functions.functions["range"] = _decimal_range
    return parser


def _plain(value: Any, text: str) -> Any:
    from hydra.core.override_parser.types import QuotedString

    if isinstance(value, QuotedString):
        value = value.text
    if isinstance(value, str):
        return value.replace(_OPEN, "${").replace(_CLOSE, "}")
    if isinstance(value, list):
        return [_plain(item, text) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item, text) for key, item in value.items()}
    if not isinstance(value, bool | int | float | None):
        raise InputError(f"'{text}' is no list of values. Write A,B,C or range(start,stop,step).")
    return value


def _decimal_range(start: float, stop: float | None = None, step: float = 1) -> Any:
    """Counted in decimals, because Hydra's own range gives 0.30000000000000004."""
    from hydra.core.override_parser.types import ChoiceSweep

    bounds = (0, start, step) if stop is None else (start, stop, step)
    first, end, stride = (Decimal(repr(bound)) for bound in bounds)
    count = 0
    if all(number.is_finite() for number in (first, end, stride)) and stride != 0:
        count = max(0, math.ceil((end - first) / stride))
    if not 0 < count <= MOST_CELLS:
        raise InputError(
            f"has {Decimal(count):,.9g} values, but an axis has 1 to {MOST_CELLS:,}. "
            "Write range(start,stop,step), with a step that leads from start to stop."
        )
    kind = int if all(isinstance(bound, int) for bound in bounds) else float
    return ChoiceSweep(list=[kind(first + k * stride) for k in range(count)])
