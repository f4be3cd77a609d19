"""Which parameters and tests a study stores, chosen by patterns in which `*` is any text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from stsim.errors import InputError, listed, suggest
from stsim.models.outline import Outline

TRUTH = "truth"
"""The value in `NAME=truth`, which tests a parameter against its own true value."""

FEW_PARAMETERS = 20


@dataclass(frozen=True)
class Selection:
    """The patterns of an experiment's `parameters` and `tests`; None where it gives none."""

    parameter_patterns: Sequence[str] | None
    test_patterns: Sequence[str] | None

    def parameters(self, outlines: Sequence[Outline]) -> list[str]:
        """The parameters to store."""
        if self.parameter_patterns is None:
            return distinct(map(_by_default, outlines))
        return distinct(
            outline.usual_parameters if pattern == "*" else matching(pattern, outline.parameters)
            for pattern in self.parameter_patterns
            for outline in outlines
        )

    def left_out(self, outline: Outline, stored: Sequence[str]) -> str:
        """The patterns of a method's parameters that are not stored only because they are many."""
        if self.parameter_patterns is not None:
            return ""
        kept = set(stored)
        lacking = (name for name in outline.usual_parameters if name not in kept)
        stems = dict.fromkeys(name.partition("[")[:2] for name in lacking)
        return listed(stem + "[*]" if bracket else stem for stem, bracket in stems)

    def open_parameters(self, found: Sequence[str]) -> list[str]:
        """Those to store of a method whose names are known only from its results."""
        patterns = ["*"] if self.parameter_patterns is None else self.parameter_patterns
        return distinct(matching(pattern, found) for pattern in patterns)

    def tests(self, parameters: Sequence[str], own: Sequence[str]) -> list[str]:
        """The tests to store, given the stored parameters and the methods' own tests."""
        patterns = ["*"] if self.test_patterns is None else self.test_patterns
        return distinct(_tests(pattern, parameters, own) for pattern in patterns)

    @property
    def tests_truths(self) -> bool:
        """Whether any p-value depends on a true value."""
        return any(hypothesis(pattern)[1] == TRUTH for pattern in self.test_patterns or ())

    def require_matches(self, outlines: Sequence[Outline]) -> None:
        """Raise InputError for a pattern that no method can ever fit."""
        if any(outline.is_open for outline in outlines):
            return
        offered = [name for outline in outlines for name in outline.parameters]
        for pattern in self.parameter_patterns or ():
            if not matching(pattern, offered):
                nearest = suggest(pattern, distinct([offered]))
                raise InputError(f"parameters: no method reports '{pattern}'. {nearest}")
        stored = self.parameters(outlines)
        own = distinct(outline.tests for outline in outlines)
        for pattern in self.test_patterns or ():
            if _tests(pattern, stored, own):
                continue
            if _tests(pattern, offered, own):
                raise InputError(
                    f"tests: '{pattern}' is about a parameter that is not stored. "
                    "Add it to `parameters`."
                )
            nearest = suggest(pattern, _tests("*", stored, own))
            raise InputError(f"tests: no method reports '{pattern}'. {nearest}")

    def unmatched(self, parameters: Sequence[str], tests: Sequence[str]) -> list[str]:
        """A sentence for each pattern that fits none of the names that were stored."""
        lines = [
            f"parameters: no method returned '{pattern}'. Check its spelling."
            for pattern in self.parameter_patterns or ()
            if pattern != "*" and not matching(pattern, parameters)
        ]
        lines += [
            f"tests: no method returned '{pattern}'. Check its spelling. To test a parameter, "
            "store it, and return its standard error."
            for pattern in self.test_patterns or ()
            if pattern != "*" and not _tests(pattern, (), tests)
        ]
        return lines


def _by_default(outline: Outline) -> Sequence[str]:
    """Nobody tabulates the hundreds of a VAR, or all the impacts of many regressors."""
    usual = outline.usual_parameters
    return usual if len(usual) <= FEW_PARAMETERS else outline.coefficients


def _tests(pattern: str, parameters: Sequence[str], own: Sequence[str]) -> list[str]:
    name, value = hypothesis(pattern)
    value = value or "0"
    of_parameters = [f"{parameter}={value}" for parameter in parameters]
    return matching(f"{name}={value}" if name else pattern, [*of_parameters, *own])


def hypothesis(test: str) -> tuple[str, str]:
    """The two sides of `NAME=0.3` or `NAME=truth`; both are empty for any other test."""
    found = re.fullmatch(rf"(.+?) *= *({TRUTH}|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)", test)
    return (found[1], found[2]) if found else ("", "")


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that fit a pattern."""
    return list(filter(_expression(pattern).fullmatch, names))


@lru_cache(maxsize=256)
def _expression(pattern: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(re.escape, pattern.split("*"))), re.DOTALL)


def distinct(lists: Iterable[Iterable[str]]) -> list[str]:
    """The names in some lists, each once, in the order in which they first appear."""
    return list(dict.fromkeys(name for names in lists for name in names))
