"""Dimensions and labels as a reader sees them, with Greek letters for the names that spell them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stsim.summaries.words import in_words, label

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)


def _letter(name: str) -> str:
    case = "CAPITAL" if name.istitle() else "SMALL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


GREEK = {name: _letter(name) for name in _NAMES.split()}
"""The letters that LaTeX has a command for, by the name of that command."""

SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"

_LOWERED = str.maketrans("0123456789", SUBSCRIPTS)
_SYMBOL = re.compile(rf"({'|'.join(GREEK)})((?:_?\d+)*)(\[.*\])?(?:=(.+))?")
_DIM_SYMBOLS = {"rho": "ρ", "phi0": "φ₀", "phi1": "φ₁", "alpha": "α", "found": "G*"}
_NAMED_BY_SYMBOLS = ("parameter", "test", "quantity")
_WORDS = {"methods": "method", "rows": "lattice rows", "assumed_weights": "assumed weights"}
_PHRASES = {
    **dict.fromkeys(("lattice", "rows"), "a lattice of {label} rows"),
    **dict.fromkeys(("W", "assumed_weights"), "estimation with {label} weights"),
    **{dim: f"the {dim} {{label}}" for dim in ("model", "parameter", "test", "horizon")},
    "methods": "the method {label}",
    "quantity": "the statistic {label}",
}
_SUBJECTS = {
    **dict.fromkeys(("lattice", "rows"), "the lattices"),
    **dict.fromkeys(("W", "assumed_weights"), "the assumed weights"),
    **{dim: f"the {dim}s" for dim in ("model", "parameter", "test", "horizon", "site")},
    "methods": "the methods",
}


def greek(name: str) -> str:
    """A parameter, test or axis in its symbols: φ₁₀ for phi_1_0, β[x] = 0 for beta[x]=0."""
    if not (match := _SYMBOL.fullmatch(name)):
        return name
    letter, suffix, brackets, value = match.groups("")
    indices = re.findall(r"\d+", suffix)
    separator = "," if any(len(index) > 1 for index in indices) else ""
    lowered = "²" if letter + suffix == "sigma2" else separator.join(indices).translate(_LOWERED)
    symbol = GREEK[letter] + lowered + brackets
    return f"{symbol} = {value}" if value else symbol


def both_spellings(name: str) -> str:
    """A name in its symbols, followed by how an experiment spells it if that differs."""
    return name if greek(name) == name else f"{greek(name)} ({name})"


@dataclass(frozen=True)
class Wording:
    """`names` replaces dimensions and labels. `in_symbols` prints Greek letters for parameters."""

    names: Mapping[str, str] = field(default_factory=dict)
    in_symbols: bool = True

    def dim(self, dim: str) -> str:
        """A dimension's name. The report's own begin with #, which no axis can."""
        name = dim.lstrip("#")
        if self.in_symbols:
            name = _WORDS.get(dim, greek(name))
        return self.names.get(dim.lstrip("#"), _DIM_SYMBOLS.get(dim, name))

    def label(self, dim: str, value: Any) -> str:
        """A label."""
        is_symbol = self.in_symbols and dim in _NAMED_BY_SYMBOLS
        return self.names.get(str(value), greek(label(value)) if is_symbol else label(value))

    def heading(self, dim: str, value: Any) -> str:
        """A word stands alone, and a number follows its dimension's name."""
        text = self.label(dim, value)
        is_word = isinstance(value, str) or str(value) in self.names
        return text if is_word else f"{self.dim(dim)} = {text}"

    def headings(self, labels: Mapping[str, Any]) -> str:
        """Labels for a panel or a legend."""
        return ", ".join(self.heading(dim, value) for dim, value in labels.items())

    def titles(self, labels: Mapping[str, Any]) -> str:
        """Labels for a row or a column of panels, where a word must say what it is a label of."""
        texts = []
        for dim, value in labels.items():
            is_clear = dim in ("methods", *_NAMED_BY_SYMBOLS) or str(value) in self.names
            text = self.label(dim, value)
            texts.append(text if is_clear else f"{self.dim(dim)} = {text}")
        return ", ".join(texts)

    def sentence(self, labels: Mapping[str, Any]) -> str:
        """Labels as they follow "for", such as "T = 50 and the method ols"."""
        parts = []
        for dim, value in labels.items():
            phrase = _PHRASES.get(dim, "{dim} = {label}")
            parts.append(phrase.format(dim=self.dim(dim), label=self.label(dim, value)))
        return in_words(parts)

    def subject(self, dim: str) -> str:
        """A dimension as it follows "over"."""
        return _SUBJECTS.get(dim, self.dim(dim))
