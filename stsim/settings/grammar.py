"""Hydra's override grammar, with exact ranges."""

import math
import re
from decimal import Decimal
from functools import cache
from itertools import accumulate
from typing import Any

from stsim.errors import InputError
from stsim.settings.limits import MOST_CELLS

ABSENT = object()
"""The value of an override that removes its key."""

_MOST_BRACKETS = 20  # inside each other; Hydra's parser slows down sharply with more


class Sweep(list[Any]):
    """Values written as `a,b` or `range(…)`, as opposed to one value that is a list."""


def parse(text: str) -> tuple[str, Any]:
    """The key and value of `key=value`. The value of `~key` is absent."""
    from hydra.core.override_parser.types import ChoiceSweep, RangeSweep
    from hydra.errors import HydraException

    # The key is cut off here, because Hydra's grammar refuses parts such as 2sls or 01001.
    key, equals, value = text.lstrip("+").partition("=")
    if key.startswith("~"):
        return key[1:], ABSENT
    if key == "description" and equals and value[:1] not in ("'", '"'):
        return key, value
    steps = (1 if bracket in "([{" else -1 for bracket in re.findall(r"[][(){}]", value))
    unreadable = InputError(
        f"cannot read '{text}'. Write KEY=VALUE or KEY=A,B,C, with no spaces, and put quotes "
        "around text with unusual characters."
    )
    if not (equals and re.fullmatch(r"[^\s@]+", key)):
        raise unreadable
    if max(accumulate(steps), default=0) > _MOST_BRACKETS:
        raise InputError(f"{key} is nested more than {_MOST_BRACKETS} deep. Check its brackets.")
    try:
        override = _parser().parse_override(f"key={value}")
    except (HydraException, ArithmeticError, ValueError):
        raise unreadable from None
    found = override.value()
    if isinstance(found, RangeSweep):
        return key, _decimal_range(text, found.start, found.stop, found.step)
    if isinstance(found, ChoiceSweep):
        return key, Sweep(_plain(item, text) for item in found.list)
    return key, _plain(found, text)


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def _plain(value: Any, text: str) -> Any:
    from hydra.core.override_parser.types import QuotedString

    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item, text) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item, text) for key, item in value.items()}
    if not isinstance(value, bool | int | float | str | None):
        raise InputError(f"'{text}' is no list of values. Write A,B,C or range(start,stop,step).")
    return value


def _decimal_range(text: str, *bounds: Any) -> Sweep:
    """Counted in decimals, because Hydra's own range gives 0.30000000000000004."""
    start, stop, step = (Decimal(repr(bound)) for bound in bounds)
    count = 0
    if all(number.is_finite() for number in (start, stop, step)) and step != 0:
        count = max(0, math.ceil((stop - start) / step))
    if not 0 < count <= MOST_CELLS:
        raise InputError(
            f"'{text}' has {Decimal(count):,.9g} values, but an axis has 1 to {MOST_CELLS:,}. "
            "Write range(start,stop,step), with a step that leads from start to stop."
        )
    kind = int if all(isinstance(bound, int) for bound in bounds) else float
    return Sweep(kind(start + k * step) for k in range(count))
