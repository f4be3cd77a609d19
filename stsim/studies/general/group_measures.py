"""The general study's measures of how well a method finds the true groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.rand import misassigned
from stsim.studies.analysis import Arrays
from stsim.studies.measure import Measure, indicator

FOUND = "#found"
"""Given among the settings: the labels of the dimension `found`, from 1 to the most groups."""


def _right_count(values: Arrays, _: object) -> Floats:
    gaps = values["n_groups"] - values["true_groups"][:, None]
    gaps[np.isnan(values["rand_index"])] = np.nan  # as for regions that mix the true groups
    return indicator(gaps == 0, gaps)


def _has_count(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    count = values["n_groups"][..., None]
    return indicator(count == np.array(settings[FOUND]), count)


def _exact(values: Arrays, _: object) -> Floats:
    return indicator(values["rand_index"] == 1, values["rand_index"])


def _misassigned(values: Arrays, _: object) -> Floats:
    found = values["groups"]
    true = values["true_labels"]
    wrong = np.full(found.shape, np.nan)
    for method in range(found.shape[1]):
        # A batch may span cells, so replications with the same true groups are matched together.
        truths, kinds = np.unique(
            np.nan_to_num(true[:, method], nan=-1), axis=0, return_inverse=True
        )
        for kind, truth in enumerate(truths.astype(int)):
            sites = truth >= 0
            rows = (kinds == kind) & ~np.isnan(found[:, method][:, sites]).any(axis=1)
            if sites.any() and rows.any():
                at = np.ix_(rows, sites)
                labels = found[:, method][at].astype(int)
                wrong[:, method][at] = misassigned(truth[sites] - truth[sites].min(), labels)
    return wrong


GROUP_MEASURES = {
    "n_groups": Measure.of(
        "n_groups", heading="Groups found", note="The mean number of groups that were found."
    ),
    "rand_index": Measure.of(
        "rand_index",
        heading="Adjusted Rand",
        note="It is 1 for the true groups, and 0 on average for groups drawn at random.",
    ),
    "plain_rand_index": Measure.of(
        "plain_rand_index",
        heading="Plain Rand",
        note="The share of pairs of sites that are rightly together or rightly apart.",
    ),
    "misclassified": Measure.of(
        "misclassified",
        title="Misclassified sites",
        heading="Misclassified",
        note="The share of sites that are wrong after the best one-to-one matching of the found "
        "groups to the true ones.",
        percent=True,
    ),
    "misassigned": Measure(
        "groups",
        _misassigned,
        heading="Misassigned",
        note="How often each site is wrong after that matching. It needs `keep_groups`, and a "
        "dataset with all its sites.",
        percent=True,
    ),
    "correct_groups": Measure(
        "n_groups",
        _right_count,
        heading="Right G",
        note="The share of replications that find the true number of groups.",
        percent=True,
    ),
    "exact_recovery": Measure(
        "rand_index",
        _exact,
        heading="Exact recovery",
        note="The share of replications that find exactly the true groups.",
        percent=True,
    ),
    "group_counts": Measure(
        "n_groups",
        _has_count,
        given=FOUND,
        title="Number of groups found",
        heading="Share",
        note="The share of replications that find each number of groups.",
        percent=True,
    ),
}
