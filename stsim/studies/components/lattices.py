"""The size of the true lattice, which assumed weights and blocks of sites follow."""

from typing import Any

from stsim.errors import InputError
from stsim.studies.components.weights import WeightsSource

_SIZE = ("rows", "columns")
_NO_LINKS = ("none", {"kind": "none"})


def lattice_size(source: WeightsSource) -> tuple[int, int] | None:
    """The rows and columns of weights that are a lattice."""
    if not set(_SIZE) <= type(source).model_fields.keys():
        return None
    rows, columns = (getattr(source, key) for key in _SIZE)
    return rows, columns or rows


def sized_like(true: WeightsSource | None, written: Any, inputs: Any) -> Any:
    """The settings of other weights, in which a lattice without a size has that of the true one.

    So have the weights `none`, on any map.
    """
    if true is not None and isinstance(written, str | dict) and written in _NO_LINKS:
        return {"kind": "none", "n": true.count_sites()}
    if written is None or true is None or lattice_size(true) is None:
        return written
    try:
        source = WeightsSource.parse(written, inputs)
    except InputError:  # they are refused when their own turn comes, under their full key
        return written
    if lattice_size(source) is None or source.model_fields_set.intersection(_SIZE):
        return written
    return source.resolved() | {key: getattr(true, key) for key in _SIZE}
