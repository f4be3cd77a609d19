"""Log-determinants and traces of a weights matrix, as functions of a spatial coefficient."""

from collections import OrderedDict
from hashlib import sha256
from threading import Lock

from scipy.sparse import csr_array

from stsim.space.spectrum.base import Spectrum
from stsim.space.spectrum.dense import DenseSpectrum
from stsim.space.spectrum.sparse import SparseSpectrum

__all__: list[str] = []

MOST_DENSE_SITES = 1024
_KEPT = 4

_recent: OrderedDict[bytes, Spectrum] = OrderedDict()
_lock = Lock()


def spectrum_of(matrix: csr_array) -> Spectrum:
    """The spectrum. The last few are kept by content, since a sweep's cells often share one."""
    digest = sha256()
    for part in (matrix.indptr, matrix.indices, matrix.data):
        digest.update(part.tobytes())
    key = digest.digest()
    with _lock:
        if key not in _recent:
            kind = DenseSpectrum if matrix.shape[0] <= MOST_DENSE_SITES else SparseSpectrum
            _recent[key] = kind(matrix)
        _recent.move_to_end(key)
        if len(_recent) > _KEPT:
            _recent.popitem(last=False)
        return _recent[key]


def spectrum_bytes(n: int) -> int:
    """About the most memory that the spectrum of n sites takes, if they lie on a map."""
    if n <= MOST_DENSE_SITES:
        return 8 * 32 * n * n
    return 300 * n * n.bit_length()
