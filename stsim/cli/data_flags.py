"""The flags of the readers, made from their options. Only the commands that read data load this."""

from argparse import Action, ArgumentParser
from typing import Any

from pydantic.fields import FieldInfo

from stsim.data.options import WEIGHTS_FLAGS, MatchOptions, PanelOptions, WeightsOptions
from stsim.settings.base import choices

_REPEATABLE = ("where", "na")


def add_reading_flags(parser: ArgumentParser) -> None:
    """Add the formula, a flag for each option of the panel, and those of the weights."""
    parser.add_argument(
        "--formula", metavar="TEXT", help='the variables, as "log(sales) ~ log(price) + C(zone)"'
    )
    add = parser.add_argument_group("reading the panel").add_argument
    for name, field in PanelOptions.model_fields.items():
        action = "append" if name in _REPEATABLE else "store"
        add(f"--{name}", metavar="X", action=action, help=_help(field))
    add = parser.add_argument_group("reading the weights").add_argument
    fields = WeightsOptions.model_fields
    add("--match", metavar="HOW", default="id", help=_help(MatchOptions.model_fields["match"]))
    add("--rule", action=_AddRules, help=f"for the --weights before it; {_help(fields['rule'])}")
    add("--coordinates", metavar="FILE", help=_help(fields["coordinates"]))
    others = [
        f"{name}: {_help(field)}" for name, field in fields.items() if name not in WEIGHTS_FLAGS
    ]
    add(
        "--weights-option",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help=f"may be repeated. {'. '.join(others)}",
    )


def _help(field: FieldInfo) -> str:
    text = (field.description or "").replace("%", "%%")
    words = choices(field.annotation)
    return f"{text} ({', '.join(words)})" if words else text


class _AddRules(Action):
    """Rules belong to the --weights before them."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if not namespace.weights:
            parser.error("--rule must follow the --weights file that it applies to")
        namespace.weights[-1] += values.split(",")
