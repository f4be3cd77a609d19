"""The footnote marks that yearbooks put after ids, times and numbers."""

import re

_OPEN = r"[(\[（]"
_CLOSE = r"[)\]）]"
_SUPERSCRIPTS = "⁰¹²³⁴-⁹⁽⁾ʰ-ʸᵃ-ᵛᶜᶠⁱⁿ"
_FOOTNOTE = (
    rf"[*†‡§{_SUPERSCRIPTS}]|{_OPEN}(?:[a-zA-Z]|(?:[nN]ote )?\d\d?){_CLOSE}|(?<=\s)\d\d?[/)]"
)
_STATUS = r"(?i:[befpr]|est(?:imated?)?|prov(?:isional)?|rev(?:ised)?|prel(?:iminary)?|forecast)\.?"
_FLAGS = r"(?<=[\d:]\s)(?!bn)[bcdefnprsuz]{1,3}"  # Eurostat's; k, m and bn would be multiples

AFTER_ID = re.compile(rf"(?<=\S)(?:\s*(?:{_FOOTNOTE}))+$")
AFTER_NUMBER = re.compile(rf"(?<=[\d:])(?:\s*(?:{_FOOTNOTE}|{_FLAGS}))+$")
AFTER_TIME = re.compile(rf"(?<=\d)(?:\s*(?:{_FOOTNOTE}|{_STATUS}|{_OPEN}{_STATUS}{_CLOSE}))+$")
