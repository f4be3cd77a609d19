"""Greek letters for the names that spell them, such as δ for delta."""

import re
import unicodedata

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
