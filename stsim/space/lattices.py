"""Contiguity on a rectangular lattice."""

from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import sparse

from stsim._checks import require_choice
from stsim.errors import InputError
from stsim.space.weights import Weights

Contiguity = Literal["rook", "queen", "bishop"]


@lru_cache(maxsize=16)
def lattice(rows: int, columns: int | None = None, contiguity: Contiguity = "rook") -> Weights:
    """Binary weights of a lattice whose sites are numbered row by row; square by default.

    Rook neighbours share an edge, bishop neighbours only a corner, queen neighbours either.
    """
    require_choice("contiguity", contiguity, Contiguity)
    columns = rows if columns is None else columns
    if min(rows, columns) < 1:
        raise InputError(f"a lattice needs at least one row and column, not {rows}×{columns}.")
    down, across = (sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1) for n in (rows, columns))
    edges, corners = sparse.kronsum(across, down), sparse.kron(down, across)
    links = {"rook": edges, "bishop": corners, "queen": edges + corners}
    row, column = np.divmod(np.arange(rows * columns), columns)
    return Weights(links[contiguity], coordinates=np.column_stack([column, rows - 1 - row]))
