"""The one declaration of a process's true groups, and the coefficients that differ by them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import Field

from stsim._numeric import Floats, Ints
from stsim.errors import InputError
from stsim.processes import Streams
from stsim.settings.base import Settings
from stsim.settings.keys import flatten
from stsim.space import Weights, consecutive_runs
from stsim.space.by_site import at_sites, largest_modulus
from stsim.studies.components.process import Process

_ROUNDED_SHARES = 0.02  # three times 0.33 will do


class ByGroup(Settings):
    """A coefficient that has a value for each true group."""

    by_group: list[float] = Field(min_length=1, description="the value in each group")


class WithGroups(Process):
    """A process whose sites may fall into groups, which have coefficients of their own."""

    G: int | None = Field(
        None,
        ge=1,
        description="the number of true groups, which take the first G of each list by group; "
        "by default, as many as those lists have",
    )
    groups: list[int] | dict[str, int] | None = Field(
        None, description="each site's group, from 1; by default, equal runs of consecutive sites"
    )
    sizes: list[int] | None = Field(
        None, description="in place of `groups`, the lengths of the runs"
    )
    shares: list[float] | None = Field(
        None, description="or the runs' shares of the sites; a smaller G rescales the first G"
    )
    shuffle: int | None = Field(
        None, ge=0, description="a seed, to scatter the groups over the sites"
    )

    def _coefficients_given(self) -> Mapping[str, Any]:
        """The settings that may be `ByGroup`, or mappings that hold such values."""
        raise NotImplementedError

    def _lists(self) -> dict[str, list[float]]:
        given = flatten(self._coefficients_given()).items()
        return {key: value.by_group for key, value in given if isinstance(value, ByGroup)}

    def _largest(self, value: Any) -> float:
        """The largest absolute value that a coefficient has at any site."""
        return largest_modulus(value.by_group[: self.G] if isinstance(value, ByGroup) else value)

    def _declared_groups(self, weights: Weights) -> Ints | None:
        """Each site's position (N,) in the lists by group; None if there is no such list."""
        layouts = [key for key in ("groups", "sizes", "shares") if getattr(self, key)]
        if not self._lists():
            self._refuse_idle_settings()
            return None
        if len(layouts) > 1:
            raise InputError(f"{layouts[0]} and {layouts[1]} exclude each other. Remove one.")
        groups = self._unshuffled(weights, self._count())
        if self.shuffle is None:
            return groups
        return groups[np.argsort(Streams(self.shuffle).normal(weights.n)[0])]

    def _refuse_idle_settings(self) -> None:
        for key in ("G", "groups", "sizes", "shares", "shuffle"):
            if getattr(self, key) is not None:
                raise InputError(
                    f"{key} is given, but no coefficient differs by group. Write one as "
                    f"{{by_group: [0.2, 0.6]}}, or remove {key}."
                )

    def _count(self) -> int:
        lengths = {key: len(values) for key, values in self._lists().items()}
        shortest = min(lengths, key=lengths.__getitem__)
        longest = max(lengths, key=lengths.__getitem__)
        least = lengths[shortest]
        if self.G is None and least < lengths[longest]:
            raise InputError(
                f"{shortest} and {longest} must have the same length: one value for each group. "
                f"They have {least} and {lengths[longest]}."
            )
        if self.G is not None and least < self.G:
            raise InputError(
                f"G is {self.G}, but {shortest} has values for only {least} group(s). "
                f"Set G to a number from 1 to {least}, or give more values."
            )
        return self.G or least

    def _unshuffled(self, weights: Weights, count: int) -> Ints:
        if self.groups is not None:
            groups = at_sites("groups", self.groups, weights).astype(np.int64) - 1
            if groups.min() < 0 or groups.max() >= count:
                raise InputError(f"groups must be numbered from 1 to {count}.")
            return groups
        if count > weights.n:
            raise InputError(
                f"there are {count} groups, but only {weights.n} sites. "
                f"Set G to a number from 1 to {weights.n}."
            )
        if self.shares is not None:
            return np.repeat(np.arange(count), _sizes_from(self.shares, count, weights.n))
        if self.sizes is None:
            return consecutive_runs(weights.n, count)
        if len(self.sizes) != count or sum(self.sizes) != weights.n or min(self.sizes) < 1:
            raise InputError(
                f"sizes is {self.sizes}, but must split {weights.n} sites {count} ways."
            )
        return np.repeat(np.arange(count), self.sizes)

    def _true_groups(self, declared: Ints | None) -> Ints | None:
        """Labels from 0, in the order of the lists. Groups with equal coefficients are one."""
        if declared is None:
            return None
        coefficients = list(zip(*self._lists().values(), strict=False))
        first_equal = np.array([coefficients.index(own) for own in coefficients])
        return np.unique(first_equal[declared], return_inverse=True)[1]

    def true_groups(self, weights: Weights) -> Ints | None:
        return self._true_groups(self._declared_groups(weights))


def _sizes_from(shares: list[float], count: int, n: int) -> Ints:
    """The whole numbers that are nearest to the shares of n sites, by the largest remainders."""
    if len(shares) < count or min(shares) <= 0 or abs(sum(shares) - 1) > _ROUNDED_SHARES:
        raise InputError(
            f"shares is {shares}, but must have a positive number for each of {count} groups, "
            "and add up to 1."
        )
    exact = np.round(n * np.array(shares[:count]) / sum(shares[:count]), 9)
    sizes = np.floor(exact).astype(np.int64)
    sizes[np.argsort(sizes - exact, kind="stable")[: n - sizes.sum()]] += 1
    if sizes.min() == 0:
        raise InputError(
            f"shares is {shares}, which leaves group {sizes.argmin() + 1} none of the {n} sites. "
            "Raise its share, or use more sites."
        )
    return sizes


def spread_over_sites(value: Any, declared: Ints | None) -> Any:
    """A setting with each `ByGroup` in it as an array (N,), or as a number if all sites agree."""
    if isinstance(value, Mapping):
        return {key: spread_over_sites(item, declared) for key, item in value.items()}
    if not isinstance(value, ByGroup):
        return value
    assert declared is not None
    values = np.take(value.by_group, declared)
    return values if np.ptp(values) else float(values[0])


def site_truth(
    weights: Weights, coefficient: Callable[[str], float | Floats | None]
) -> Callable[[str], float]:
    """The true values under names such as phi[site], given each coefficient by its name."""
    positions: dict[str, int] = {}

    def truth(name: str) -> float:
        # The name of a regressor or of a site may itself have brackets.
        for start in (k for k, character in enumerate(name) if character == "["):
            values = coefficient(name[:start])
            if values is None:
                continue
            if not positions:
                positions.update({site: i for i, site in enumerate(weights.sites)})
            position = positions.get(name[start + 1 : -1])
            if position is not None:
                return float(values[position] if isinstance(values, np.ndarray) else values)
        return np.nan

    return truth


def first_known(*truths: Callable[[str], float]) -> Callable[[str], float]:
    """The true value from the first of some sources that has one."""

    def truth(name: str) -> float:
        values = (candidate(name) for candidate in truths)
        return next((value for value in values if not np.isnan(value)), np.nan)

    return truth
