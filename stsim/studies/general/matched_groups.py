"""The coefficients of each true group, as parameters such as `group1.phi`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.diagnostics.rand import matched_groups
from stsim.models.estimator import Estimator
from stsim.models.outline import Outline
from stsim.models.results import ResultBatch
from stsim.models.samples import Batch
from stsim.models.truth import Truth, common
from stsim.studies.components.reuse import reused_if_small

_SITES_ASKED = 50  # for a group's true value; one would do, but an island may have none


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
        at_sites = {name: self._site_names(name) for name in names if name in self._places}
        others = [name for name in names if name not in at_sites]
        known = dict(self._estimator.truth(truth, [*others, *chain(*at_sites.values())]))
        for name, own in at_sites.items():
            shared = common(np.array([[known.get(site_name, np.nan) for site_name in own]]))
            value = np.nan if shared is None else float(shared[0])
            known[name] = truth.stated(name) if np.isnan(value) else value
        return {name: known[name] for name in names if name in known}

    def _site_names(self, name: str) -> list[str]:
        """The same coefficient at some sites from all over its group."""
        group, term = self._places[name]
        members = np.flatnonzero(self._true == group)
        step = math.ceil(len(members) / _SITES_ASKED)
        return [f"{term}[{self._sites[member]}]" for member in members[::step]]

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
