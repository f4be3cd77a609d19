"""Contiguity on a rectangular lattice."""

from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import sparse

from stsim.errors import InputError, require_choice
from stsim.space.weights import Weights

Contiguity = Literal["rook", "queen", "bishop"]


@lru_cache(maxsize=16)
def lattice(
    rows: int, columns: int | None = None, contiguity: Contiguity = "rook", *, torus: bool = False
) -> Weights:
    """Build the binary weights of a lattice whose sites are numbered row by row.

    Parameters
    ----------
    rows : int
        The number of rows.
    columns : int, optional
        The number of columns. By default the lattice is square.
    contiguity : {"rook", "queen", "bishop"}
        Rook neighbours share an edge, bishop neighbours only a corner, queen neighbours either.
    torus : bool
        Join the opposite edges, so that all sites have the same number of neighbours.

    Returns
    -------
    Weights
        Not yet row-standardised.

    Examples
    --------
    >>> lattice(3, contiguity="queen")
    <Weights: 9 sites, 40 links, 1 component(s), 0 island(s)>
    """
    require_choice("contiguity", contiguity, Contiguity)
    if columns is None:
        columns = rows
    if min(rows, columns) < 1:
        raise InputError(f"a lattice needs at least one row and column, not {rows}×{columns}.")
    down = _line(rows, closed=torus)
    across = _line(columns, closed=torus)
    edges = sparse.kronsum(across, down)
    corners = sparse.kron(down, across)
    links = {"rook": edges, "bishop": corners, "queen": edges + corners}
    row, column = np.divmod(np.arange(rows * columns), columns)
    return Weights(links[contiguity], coordinates=np.column_stack([column, rows - 1 - row]))


def _line(n: int, closed: bool) -> sparse.sparray:
    """The links of n sites in a row. A closed line also links its two ends."""
    ahead = sparse.eye_array(n, k=1)
    if closed and n > 2:
        ahead = ahead + sparse.eye_array(n, k=n - 1)
    return ahead + ahead.T
