"""The options that a component passes on to the reader of its file."""

import inspect
import json
from collections.abc import Callable, Collection, Mapping
from typing import Any

from stsim.errors import InputError, listed, suggest


def options_variant(
    options: Mapping[str, Any], reader: Callable[..., Any], withheld: Collection[str]
) -> str:
    """The text that tells this reading of a file from others; InputError for an unknown option."""
    parameters = inspect.signature(reader).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in withheld]
    if unknown := [key for key in options if key not in known]:
        names = listed(f"'{key}'" for key in unknown)
        raise InputError(f"unknown option {names}. {suggest(unknown[0], known)}")
    return json.dumps(options, sort_keys=True) if options else ""
