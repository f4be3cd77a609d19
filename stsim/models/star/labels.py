"""The labels that put sites into groups."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.errors import InputError, listed


def checked_labels(labels: Any, sites: Sequence[str]) -> Ints:
    """A user's labels as numbers (N,) from 0, in their sorted order.

    A mapping is read by the sites' ids, and so is a Series that has just those as its index.
    """
    if hasattr(labels, "items"):
        by_id = {str(site): label for site, label in labels.items()}
        lacking = [site for site in sites if site not in by_id]
        if not lacking:
            labels = [by_id[site] for site in sites]
        elif isinstance(labels, Mapping):
            raise InputError(f"groups has no label for the sites {listed(lacking)}. Add them.")
    values = np.asarray(labels)
    if values.ndim != 1:
        raise InputError(
            f"groups has the shape {values.shape}, but must have the shape ({len(sites)},): "
            "one label for each site."
        )
    if len(values) != len(sites):
        found = f"{len(values)} labels"
        raise InputError(f"groups has {found}, but must have {len(sites)}: one for each site.")
    for site, label in zip(sites, labels, strict=True):
        if not isinstance(label, str | int | np.integer | np.bool_) and not _is_finite(label):
            raise InputError(f"groups has {label} for site {site}. Give it a name or a number.")
    if values.dtype == object:
        values = np.array(values.tolist())
    return np.unique(values, return_inverse=True)[1].astype(np.int64)


def _is_finite(label: Any) -> bool:
    return isinstance(label, float | np.floating) and bool(np.isfinite(label))


def in_rising_order(labels: Ints, values: Floats) -> Ints:
    """The same groups (N,), numbered in rising order of their sites' mean value."""
    means = np.bincount(labels, values) / np.bincount(labels)
    return np.argsort(np.argsort(means))[labels]
