"""Array types and the compiler settings that every kernel shares."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.uint32]  # unsigned, so that Numba omits its test for negative indices

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with Numba, keeping the machine code on disk where that is possible.

    Fast-math stays off: a result must not depend on how the compiler orders a sum. A kernel may
    call only kernels of its own file, because the cache does not notice changes elsewhere.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(_Function, numba.njit(**options)(function))


def contiguous(values: Any) -> Floats:
    """The one array type that kernels are compiled for, copying only if it must."""
    return np.require(values, np.float64, ["C", "W", "E"])


def row_arrays(matrix: Any) -> tuple[Indices, Indices, Floats]:
    """The row pointers, columns and values of a CSR matrix, as kernels take them.

    All three are copies, because SciPy may later sort the matrix's own arrays in place.
    """
    return (
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data.astype(np.float64),
    )
