"""The coefficients of each true group, as parameters such as `group1.phi`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.diagnostics.rand import matched_groups
from stsim.models.estimator import Estimator
from stsim.models.outline import Outline
from stsim.models.results import ResultBatch
from stsim.models.samples import Batch
from stsim.models.truth import Truth, common
from stsim.studies.components.reuse import reused_if_small


def with_matched_groups(estimator: Estimator, sites: Sequence[str], true: Ints | None) -> Estimator:
    """The estimator with those parameters, if it fits groups and the `true` ones (N,) are known."""
    if true is None or not estimator.outline.by_group:
        return estimator
    return reused_if_small(
        len(sites), lambda: _Matched(estimator, sites, true), (estimator,), true.tobytes()
    )


class _Matched(Estimator):
    """Each true group gets the coefficients of the found group that is matched to it."""

    def __init__(self, estimator: Estimator, sites: Sequence[str], true: Ints) -> None:
        self._estimator = estimator
        self._sites = sites
        self._true = true
        own = estimator.outline
        self._places = {
            f"group{group + 1}.{term}": (group, term)
            for group in range(true.max() + 1)
            for term in own.by_group
        }
        self.outline = replace(
            own,
            parameters=[*own.parameters, *self._places],
            on_request={*own.on_request, *self._places},
        )

    def fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        others = [name for name in wanted.parameters if name not in self._places]
        found = self._estimator.fit_batch(batch, replace(wanted, parameters=others))
        if len(others) == len(wanted.parameters) or found.groups is None:
            return found
        labels = np.nan_to_num(found.groups).astype(np.int64)  # a failed replication has NaN
        partners = matched_groups(self._true, labels)

        def by_true_group(at_sites: Mapping[str, Floats]) -> dict[str, Floats]:
            means = {term: _means(values, labels, partners) for term, values in at_sites.items()}
            places = self._places.items() if means else ()
            return {name: means[term][:, group] for name, (group, term) in places}

        return replace(
            found,
            estimates={**found.estimates, **by_true_group(found.site_estimates)},
            se={**found.se, **by_true_group(found.site_se)},
            lower={**found.lower, **by_true_group(found.site_lower)},
            upper={**found.upper, **by_true_group(found.site_upper)},
        )

    def truth(self, truth: Truth, names: Sequence[str]) -> Mapping[str, float]:
        others = [name for name in names if name not in self._places]
        values = dict(self._estimator.truth(truth, others)) if others else {}
        terms = {self._places[name][1] for name in names if name in self._places}
        by_site = self._site_truths(truth, sorted(terms)) if terms else {}
        for name in self._places.keys() & names:
            group, term = self._places[name]
            shared = common(by_site[term][None, self._true == group])
            value = np.nan if shared is None else float(shared[0])
            values[name] = truth.stated(name) if np.isnan(value) else value
        return values

    def _site_truths(self, truth: Truth, terms: Sequence[str]) -> dict[str, Floats]:
        names = [f"{term}[{site}]" for term in terms for site in self._sites]
        known = self._estimator.truth(truth, names)
        values = np.array([known.get(name, np.nan) for name in names])
        return dict(zip(terms, values.reshape(len(terms), -1), strict=True))

    def true_orders(self, truth: Truth) -> Mapping[str, int]:
        return self._estimator.true_orders(truth)


def _means(values: Floats, labels: Ints, wanted: Ints) -> Floats:
    """The means (R, G) of values (R, N) over the sites whose label is one of the `wanted` (R, G).

    A group's sites share their values, unless those are posterior ones. An island may have none.
    """
    offsets = (labels.max() + 1) * np.arange(len(labels))[:, None]
    places = (offsets + labels).ravel()
    is_known = ~np.isnan(values)
    totals = np.bincount(places, np.where(is_known, values, 0).ravel())
    counts = np.bincount(places, is_known.ravel())
    return (totals / np.where(counts > 0, counts, np.nan))[offsets + wanted]
