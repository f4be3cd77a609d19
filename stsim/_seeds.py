"""The random numbers that a user's code draws for itself, apart from those of the panels."""

# ruff: noqa: NPY002

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

_FOR_METHODS, _GLOBAL_FOR_METHODS, _GLOBAL_FOR_DATA = range(3)


@dataclass(frozen=True)
class Seeds:
    """The seeds of some replications, which follow from the `key` of their streams.

    With `by_panel`, a panel's bytes seed its `rng()`, as in the stores of formats 1 and 2.
    `asked` collects the replications whose generator has been asked for.
    """

    key: tuple[int, int]
    replications: range
    by_panel: bool = False
    asked: set[int] = field(default_factory=set, compare=False)

    def __getitem__(self, rows: slice) -> "Seeds":
        return Seeds(self.key, self.replications[rows], self.by_panel, self.asked)

    def generator(self) -> np.random.Generator:
        """A new generator for the methods of the first replication."""
        self.asked.add(self.replications[0])
        return np.random.default_rng(self._words(_FOR_METHODS))

    @contextmanager
    def in_global_generator(self, *, for_data: bool) -> Iterator[Callable[[], bool]]:
        """Seed `np.random.*` for the first replication. The caller's state comes back afterwards.

        It gives a function that tells, once, whether anything has been drawn.
        """
        before = np.random.get_state(legacy=False)
        words = self._words(_GLOBAL_FOR_DATA if for_data else _GLOBAL_FOR_METHODS)
        np.random.seed(words)
        first_draw = np.random.random()
        np.random.seed(words)
        try:
            yield lambda: np.random.random() != first_draw
        finally:
            np.random.set_state(before)

    def _words(self, purpose: int) -> list[int]:
        return [*_key_words(self.key), purpose, self.replications[0]]


@lru_cache(maxsize=16)
def _key_words(key: tuple[int, int]) -> tuple[int, ...]:
    return tuple(np.random.SeedSequence(key, spawn_key=[1]).generate_state(4).tolist())
