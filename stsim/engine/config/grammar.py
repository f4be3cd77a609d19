"""Hydra's override grammar, with exact ranges."""

import math
import re
from decimal import Decimal
from functools import cache
from typing import Any

from stsim.engine.config.limits import MOST_CELLS
from stsim.errors import InputError

ABSENT = object()


class Sweep(list[Any]):
    """Values written as `a,b` or `range(…)`, as opposed to one value that is a list."""


def parse(text: str) -> tuple[str, Any]:
    """The key and value of `key=value`. The value of `~key` is absent."""
    from hydra.core.override_parser.types import RangeSweep
    from hydra.errors import HydraException

    # The key is cut off here, because Hydra's grammar refuses parts such as 2sls or 01001.
    key, equals, value = text.lstrip("+").partition("=")
    if key.startswith("~"):
        return key[1:], ABSENT
    try:
        if not (equals and re.fullmatch(r"[^\s@]+", key)):
            raise ValueError(key)
        override = _parser().parse_override(f"key={value}")
    except (HydraException, ArithmeticError, ValueError):
        raise InputError(
            f"cannot read '{text}'. Write KEY=VALUE or KEY=A,B,C, with no spaces, and put quotes "
            "around text with unusual characters."
        ) from None
    if not override.is_sweep_override():
        return key, override.value()
    if isinstance(sweep := override.value(), RangeSweep):
        return key, _decimal_range(text, sweep.start, sweep.stop, sweep.step)
    if not override.is_choice_sweep() or override.value_type.name == "GLOB_CHOICE_SWEEP":  # type: ignore[union-attr]
        raise InputError(f"'{text}' is no list of values. Write A,B,C or range(start,stop,step).")
    return key, Sweep(override.sweep_iterator(override._convert_value))


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def _decimal_range(text: str, *bounds: Any) -> Sweep:
    """Counted in decimals, because Hydra's own range gives 0.30000000000000004."""
    start, stop, step = (Decimal(repr(bound)) for bound in bounds)
    finite = step != 0 and all(map(math.isfinite, bounds))
    count = math.ceil((stop - start) / step) if finite else 0
    if not 0 < count <= MOST_CELLS:
        raise InputError(
            f"'{text}' has {max(count, 0):,} values, but an axis has 1 to {MOST_CELLS:,}. "
            "Write range(start,stop,step), with a step that leads from start to stop."
        )
    kind = int if all(isinstance(bound, int) for bound in bounds) else float
    return Sweep(kind(start + k * step) for k in range(count))
