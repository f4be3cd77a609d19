"""The names of a VAR's parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any


@dataclass(frozen=True)
class CoefficientNames(Sequence[str]):
    """Equation by equation: a_k[i,j] for lag k of site j in the equation of i, then c[i].

    There are N²p of them, so they are made on first use. A panel that is too short for so many
    sites is then refused at once.
    """

    sites: tuple[str, ...]
    lags: int
    intercept: bool

    def __len__(self) -> int:
        n = len(self.sites)
        return n * (n * self.lags + int(self.intercept))

    def __getitem__(self, index: Any) -> Any:
        return _written_out(self)[index]

    def __iter__(self) -> Iterator[str]:
        return iter(_written_out(self))


@lru_cache(maxsize=16)
def _written_out(names: CoefficientNames) -> tuple[str, ...]:
    written = []
    for target in names.sites:
        for k in range(1, names.lags + 1):
            written += [f"a_{k}[{target},{source}]" for source in names.sites]
        if names.intercept:
            written.append(f"c[{target}]")
    return tuple(written)
