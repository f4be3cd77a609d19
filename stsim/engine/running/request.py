"""What a run is asked to do, and its share among runs that know nothing of each other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stsim.errors import InputError

_ROUNDS = 4  # before the stripes begin to lengthen


@dataclass(frozen=True)
class Shard:
    """The `number`-th of `count` disjoint parts, from 1."""

    number: int = 1
    count: int = 1

    @classmethod
    def parse(cls, text: str | None) -> "Shard":
        """A shard from K/N. None stands for the whole."""
        if text is None:
            return cls()
        found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(text))
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise InputError(f"the shard is '{text}'. Write K/N with K from 1 to N, as in 2/3.")
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def has_turn(self, turn: int) -> bool:
        """Whether it gets this one of some things that are dealt out in turn."""
        return turn % self.count == self.number - 1

    def replications(self, stream_key: int, stop: int) -> Any:
        """Which of the replications below `stop` it has, in the cells with some stream key.

        They are dealt out in stripes that lengthen slowly. So the parts are about equal, batches
        stay long, and no replication changes hands when a study gains replications or cells.
        """
        if self.count == 1:
            return np.ones(stop, bool)
        own = np.zeros(stop, bool)
        place = (self.number - 1 + stream_key) % self.count
        start = 0
        while start < stop:
            length = max(1, start // (_ROUNDS * self.count))
            own[start + place * length : start + (place + 1) * length] = True
            start += self.count * length
        return own


@dataclass(frozen=True)
class Request:
    """What a run is asked besides its experiment. The fields are the flags of `stsim run`."""

    replace: bool = False
    rerun: Sequence[str] = ()
    retry_failed: bool = False
    shard: Shard = field(default_factory=Shard)
    skip_check: bool = False
