"""Any text as LaTeX that prints it."""

import re
import unicodedata

from stsim.report.names import GREEK, SUBSCRIPTS

_MATH = {
    **{letter: f"\\{name}" for name, letter in GREEK.items()},
    **{char: char for char in "<>|"},
    "×": r"\times",
    "−": "-",
    "≤": r"\le",
    "≥": r"\ge",
    "±": r"\pm",
    "≈": r"\approx",
    "≠": r"\ne",
    "∈": r"\in",
    "→": r"\to",
    "∞": r"\infty",
    "√": r"\surd",
    "·": r"\cdot",
    "′": "'",
    "°": r"^\circ",
    "¹": "^1",
    "²": "^2",
    "³": "^3",
    "†": r"\dagger",
}
_SPELLED = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after a line's end they would be its options
    **{char: f"${math}$" for char, math in _MATH.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "–": "--",
    "—": "---",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    '"': "''",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rHvc", strict=True))
_RAISED = str.maketrans(SUBSCRIPTS, "0123456789")
_TOKEN = re.compile(rf"([{''.join(GREEK.values())}]?)([{SUBSCRIPTS}]+(?:,[{SUBSCRIPTS}]+)*)|.")


def _token(match: re.Match[str]) -> str:
    letter, subscript = match.groups()
    if subscript:
        return f"${_MATH.get(letter, '')}_{{{subscript.translate(_RAISED)}}}$"
    char = match[0]
    if char in _SPELLED:
        return _SPELLED[char]
    if " " <= char <= "~":
        return char
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(char):04X})"  # pdfLaTeX has no glyph for it


def escaped(text: str) -> str:
    """Text as LaTeX that prints it."""
    text = re.sub(r"(?<![^\s(])-(?=\.?\d)", "−", " ".join(text.split()))
    return _TOKEN.sub(_token, text)
