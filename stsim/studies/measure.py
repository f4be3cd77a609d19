"""A measure: what is worked out for each replication, and how it is summarised over them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.diagnostics.monte_carlo import Summary
from stsim.studies.analysis import Arrays

Terms = Floats | tuple[Floats, ...]

_MOST_VALUES = 2**21  # of one term in memory, unless a single entry has more replications


@dataclass(frozen=True)
class Measure:
    """The one declaration of a measure, which serves summaries, tables and `precision`.

    `compute` takes the outputs of some replications and the settings that `reads` names. It gives
    one or several terms for each replication, and `summary` reduces them over the replications in
    which all of them are finite.

    The terms have the axes of the output `like`, less those in `without` and followed by `adds`.
    `given` names what the report supplies from outside the cell; `precision` cannot use such a
    measure. `title` and `note` go with its own table, and `heading` is its name beside others.
    Tables print a measure in `percent` multiplied by 100.
    """

    like: str
    compute: Callable[[Arrays, Mapping[str, Any]], Terms]
    summary: Callable[..., Summary] = monte_carlo.mean
    reads: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    adds: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    given: str = ""
    title: str = ""
    heading: str = ""
    note: str = ""
    percent: bool = False

    @classmethod
    def of(cls, output: str, **details: Any) -> "Measure":
        """The mean of an output, unless `details` give another summary."""
        return cls(output, lambda values, _: values[output], **details)

    def terms(self, values: Arrays, settings: Mapping[str, Any]) -> Floats:
        """The terms (term, replication, entry), with the measure's own axes laid out flat."""
        with np.errstate(all="ignore"):  # what is not finite is left out, and counted elsewhere
            found = self.compute(values, settings)
        if isinstance(found, tuple):
            terms = np.stack(np.broadcast_arrays(*found))
        else:
            terms = np.asarray(found)[None]
        return terms.reshape(*terms.shape[:2], -1).astype(float, copy=False)

    def summarise(self, pieces: Callable[[], Iterable[Floats]], replications: int) -> Summary:
        """Reduce terms (term, ..., replication, entry) that come in runs of replications.

        Quantiles need all replications of an entry at once. So that memory stays bounded,
        `pieces` is called again for each share of the entries if they are too many.
        """
        step = max(1, _MOST_VALUES // replications)
        found = []
        first = 0
        width = 1
        while first < width:
            columns = []
            for terms in pieces():
                width = terms.shape[-1]
                columns.append(terms[..., first : first + step].mT.copy())
            found.append(self._reduce(np.concatenate(columns, axis=-1)))
            first += step
        return Summary(*np.concatenate(found, axis=-1))

    def so_far(
        self, pieces: Callable[[], Iterable[Arrays]], settings: Mapping[str, Any], replications: int
    ) -> Summary:
        """A cell's entries, laid out flat, with errors by which to judge if it may stop."""
        wary = self
        if self.summary is monte_carlo.mean:
            wary = replace(self, summary=monte_carlo.wary_mean)
        return wary.summarise(lambda: (self.terms(x, settings) for x in pieces()), replications)

    def _reduce(self, terms: Floats) -> Summary:
        finite = np.isfinite(terms)
        if not finite.all():
            np.copyto(terms, np.nan, where=~finite.all(axis=0))
        with np.errstate(over="ignore", invalid="ignore"):  # squares of huge values
            return self.summary(*terms)


def indicator(condition: Any, source: Floats) -> Floats:
    """1 where the condition holds and 0 where it does not, but NaN where `source` is not finite."""
    return np.where(np.isfinite(source), condition, np.nan)


def offered(declared: Mapping[str, Measure], outputs: Iterable[str]) -> dict[str, Measure]:
    """The declared measures that some outputs allow, and the mean of each other output."""
    outputs = list(outputs)
    found = {name: measure for name, measure in declared.items() if measure.like in outputs}
    return found | {name: Measure.of(name) for name in outputs if name not in found}


def output_titles(declared: Mapping[str, Measure]) -> dict[str, str]:
    """What the outputs are that have a measure of their own name, which is their mean."""
    titles = {name: m.title or m.heading for name, m in declared.items() if m.like == name}
    return {x: re.sub("^Mean (of )?", "", title) for x, title in titles.items() if title}


def targets(declared: Mapping[str, Measure], outputs: Iterable[str]) -> dict[str, Measure]:
    """The measures that can be given a target precision: they have an error, and need one cell."""
    own = {
        name: measure
        for name, measure in declared.items()
        if not measure.given and measure.summary is not monte_carlo.largest
    }
    return offered(own, outputs)
