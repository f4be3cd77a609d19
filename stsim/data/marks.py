"""The footnote marks that yearbooks put after ids, times and numbers."""

import re

_OPEN = r"[(\[（]"
_CLOSE = r"[)\]）]"
_SUPERSCRIPTS = "⁰¹²³⁴-⁹⁽⁾ʰ-ʸᵃ-ᵛᶜᶠⁱⁿ"
_FOOTNOTE = (
    rf"[*†‡§{_SUPERSCRIPTS}]|{_OPEN}(?:[a-zA-Z]|(?:[nN]ote )?\d\d?){_CLOSE}|(?<=\s)\d\d?[/)]"
)
_STATUS = r"(?i:[a-fpr]|est(?:imated?)?|prov(?:isional)?|rev(?:ised)?|prel(?:iminary)?|forecast)\.?"
# Those of Eurostat and other offices. The letters k, m, B and bn would be multiples.
_FLAGS = r"(?<=[\d:]\s)(?!bn)[bcdefnprsuz]{1,3}|(?<=[\d\s])[eprEPR](?![a-zA-Z])"

AFTER_ID = re.compile(rf"(?<=\S)(?:\s*(?:{_FOOTNOTE})){{1,4}}$")
AFTER_NUMBER = re.compile(rf"(?<=[\d:])(?:\s*(?:{_FOOTNOTE}|{_FLAGS})){{1,4}}$")
AFTER_TIME = re.compile(
    rf"(?<=\d)(?<!:\d\d)(?:\s*(?:{_FOOTNOTE}|/?{_STATUS}|{_OPEN}{_STATUS}{_CLOSE})){{1,3}}$"
)
