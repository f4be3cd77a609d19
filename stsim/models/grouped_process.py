"""The settings of the process that has the coefficients of a grouped fit."""

from collections.abc import Mapping
from typing import Any

from stsim._numeric import Floats

_FIRST_LAGS = {"phi": "tau", "psi": "eta"}


def grouped_process(
    coefficients: Mapping[str, Floats],
    groups: Mapping[str, int],
    site_effects: Mapping[str, float] | None,
) -> dict[str, Any]:
    """The process `fstar` if that will do, and otherwise `dynamic`.

    `coefficients` has each term's values (G,), and `groups` each site's label from 1.
    """
    lists = {term: values.tolist() for term, values in coefficients.items()}
    if lists.keys() == _FIRST_LAGS.keys() and site_effects is None:
        return {"kind": "fstar", **lists, "groups": groups}
    process: dict[str, Any] = {"kind": "dynamic", "delta": 0, "tau": 0, "eta": 0}
    slopes = {}
    further = {}
    for term, values in lists.items():
        if term.startswith("beta["):
            slopes[term.removeprefix("beta[").removesuffix("]")] = {"by_group": values}
        elif term.startswith("phi_"):
            further[term] = {"by_group": values}
        else:
            process[_FIRST_LAGS.get(term, term)] = {"by_group": values}
    if further:
        process["further_lags"] = further
    process |= {"beta": slopes or None, "groups": groups}
    return process if site_effects is None else process | {"site_effects": site_effects}
