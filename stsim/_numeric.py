"""Array types and the compiler settings that every kernel shares."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.uint32]  # unsigned, so that Numba omits its test for negative indices

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):
    """Numba's cache on disk, except that a fault of the disk costs only the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._index_files = f"*.{function.__name__}-*.nbi"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # Numba writes the index first, so it may now point to an older source's machine code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            for index in Path(self.cache_path).glob(self._index_files):
                index.unlink()


def compiled(function: _Function) -> _Function:
    """Compile with Numba, keeping the machine code on disk where that is possible.

    Fast-math stays off: a result must not depend on how the compiler orders a sum. A kernel may
    call only kernels of its own file, because the cache does not notice changes elsewhere.
    """
    kernel: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # no folder for the cache is writable
        kernel._cache = _OptionalCache(function)  # Numba has no public way to choose the class
    return cast(_Function, kernel)


def contiguous(values: Any) -> Floats:
    """The one array type that kernels are compiled for, copying only if it must."""
    array = np.asarray(values, np.float64, order="C")
    return array if array.flags.writeable else array.copy()


def row_arrays(matrix: Any) -> tuple[Indices, Indices, Floats]:
    """The row pointers, columns and values of a CSR matrix, as kernels take them.

    All three are copies, because SciPy may later sort the matrix's own arrays in place.
    """
    return (
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data.astype(np.float64),
    )
