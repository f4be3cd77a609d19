"""The rules that make weights from coordinates or distances, as in "knn:4"."""

import re

from stsim.data.advice import option
from stsim.data.weights.distances import Distances
from stsim.errors import InputError, suggest
from stsim.space import Points, Weights
from stsim.space.points import BANDWIDTH_RULES

CONTIGUITY = ("queen", "rook")
_BANDWIDTHS = {rule.lower(): rule for rule in BANDWIDTH_RULES}
_NAMES = ("delaunay", "maxmin", "knn", "within", "inverse", "kernel", *BANDWIDTH_RULES, *CONTIGUITY)


def examples() -> str:
    """Some rules, for a message."""
    return f"{option('rule', 'knn:4')}, or delaunay, maxmin, within:150, inverse:2, kernel:20, Kmax"


def split_rule(rule: str) -> tuple[str, str]:
    """The name of a rule and its argument, which may be empty."""
    name, _, argument = rule.lower().partition(":")
    return name.strip(), argument.strip()


def apply_rule(space: Points | Distances, rule: str) -> Weights:
    """The weights that a rule gives."""
    name, argument = split_rule(rule)
    is_positive = re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", argument) and float(argument) > 0
    match name, argument:
        case "delaunay", "":
            return space.delaunay()
        case "maxmin", "":
            return space.within()
        case (bandwidth, "") | ("kernel", bandwidth) if bandwidth in _BANDWIDTHS:
            return space.kernel(_BANDWIDTHS[bandwidth])
        case "inverse", "":
            return space.inverse_distance()
        case "knn", _ if argument.isdecimal():
            return space.nearest(int(argument))
        case "within", _ if is_positive:
            return space.within(float(argument))
        case "inverse", _ if is_positive:
            return space.inverse_distance(float(argument))
        case "kernel", _ if is_positive:
            return space.kernel(float(argument))
        case _, "" if name in CONTIGUITY:
            raise InputError(f"the rule {name} needs polygons. Use a rule such as {examples()}.")
    if name in map(str.lower, _NAMES):
        raise InputError(f"the rule {name} cannot take '{argument}'. Write it as in {examples()}.")
    raise InputError(f"the option rule cannot be '{name}'. {suggest(name, _NAMES)}")
