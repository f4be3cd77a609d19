"""The regressors of a process: drawn from a law, given, or made by a function."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from stsim._numeric import Floats, compiled
from stsim.errors import InputError, listed
from stsim.processes.laws import NORMAL, Distribution, Law
from stsim.processes.streams import Streams
from stsim.space.weights import Weights


@dataclass(frozen=True)
class Regressors:
    """Some regressors, and how to get their values.

    `draw(streams, before, periods)` gives an array for each name. It covers the periods of the
    panel and some `before` them, and broadcasts to (replications, before + periods, N). `fixed`
    regressors are the same in every replication. `is_white` says that they are known to be
    independent over time, and `is_constant` that they do not change over time.
    """

    names: tuple[str, ...]
    draw: Callable[[Streams, int, int], dict[str, Floats]]
    fixed: bool = False
    is_white: bool = False
    is_constant: bool = False


def random_regressors(
    names: Sequence[str],
    weights: Weights,
    *,
    law: Law | Distribution = NORMAL,
    persistence: float = 0.0,
    spatial: float = 0.0,
    correlation: float | Floats = 0.0,
    mean: float = 0.0,
    sd: float = 1.0,
    constant: bool = False,
) -> Regressors:
    """x = mean + sd·(I − aW)⁻¹v, where a is `spatial` and v is an AR(1) at each site.

    A stationary v keeps the variance of the law in every period. The v of any two regressors have
    the given `correlation`, which is one number or a positive definite matrix. A `constant`
    regressor is drawn once for all periods.
    """
    multiplier = weights.multiplier(spatial, "spatial")
    innovation_sd = math.sqrt(1 - persistence**2) if abs(persistence) < 1 else 1.0

    def draw(streams: Streams, before: int, periods: int) -> dict[str, Floats]:
        shape = (1 if constant else before + periods, weights.n)
        draws = _correlated(partial(law.draw, streams, *shape), len(names), correlation)
        drawn = {}
        for name, values in zip(names, draws, strict=True):
            if persistence:
                _persist(values, persistence, innovation_sd)
            if spatial:
                values = multiplier(values)
            if mean != 0 or sd != 1:
                values = mean + sd * values
            drawn[name] = values
        return drawn

    is_white = not (persistence or constant)
    return Regressors(tuple(names), draw, is_white=is_white, is_constant=constant)


def _correlated(draw: Callable[[], Floats], count: int, correlation: Any) -> list[Floats]:
    """So many correlated arrays, from independent ones."""
    if np.ndim(correlation):
        independent = [draw() for _ in range(count)]
        root = np.linalg.cholesky(correlation)
        return [
            np.sum([root[i, j] * independent[j] for j in range(i + 1)], axis=0)
            for i in range(count)
        ]
    if not correlation:
        return [draw() for _ in range(count)]
    common = math.sqrt(correlation) * draw()
    return [common + math.sqrt(1 - correlation) * draw() for _ in range(count)]


@compiled
def _persist(paths: Floats, persistence: float, innovation_sd: float) -> None:
    """Turn draws (R, T, N) into AR(1) paths. The first period is left as it is."""
    for r in range(len(paths)):
        for t in range(1, paths.shape[1]):
            now = paths[r, t]
            before = paths[r, t - 1]
            for i in range(len(now)):
                now[i] = now[i] * innovation_sd + persistence * before[i]


def given_regressors(values: Mapping[str, Floats]) -> Regressors:
    """Regressors with known values (T, N).

    Before the panel they stay at their first period. After their last, they start again.
    """

    def draw(_: Streams, before: int, periods: int) -> dict[str, Floats]:
        times = np.maximum(np.arange(-before, periods), 0)
        return {name: known[None, times % len(known)] for name, known in values.items()}

    is_constant = all(np.all(known == known[0]) for known in values.values())
    return Regressors(tuple(values), draw, fixed=True, is_constant=is_constant)


def function_regressors(
    names: Sequence[str], weights: Weights, function: Callable[..., Any]
) -> Regressors:
    """Regressors that `function(rng, weights, periods)` makes anew for each replication.

    It returns a mapping by name of arrays (periods, N) or (N,). One array will do for one name.
    """

    def draw(streams: Streams, before: int, periods: int) -> dict[str, Floats]:
        shape = (before + periods, weights.n)
        drawn = {name: np.empty((len(streams), *shape)) for name in names}
        for row, rng in enumerate(streams.generators()):
            made = _by_name(function(rng, weights, before + periods), names)
            for name in names:
                drawn[name][row] = _checked_values(name, made[name], shape)
        return drawn

    return Regressors(tuple(names), draw)


def _by_name(made: Any, names: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(made, Mapping):
        if len(names) > 1:
            raise InputError(f"the function must return a dict with the keys {listed(names)}.")
        return {names[0]: made}
    if absent := [name for name in names if name not in made]:
        raise InputError(f"the function returns {listed(made)}, but must return {listed(absent)}.")
    return made


def _checked_values(name: str, made: Any, shape: tuple[int, int]) -> Floats:
    try:
        values = np.asarray(made, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"the function gives {name} values that are not numbers.") from None
    periods, n = shape
    if values.shape not in ((periods, n), (n,), (1, n), (periods, 1)):
        raise InputError(
            f"the function gives {name} the shape {values.shape}. Return (periods, sites), "
            f"which is {shape}, or ({n},) for a regressor that is constant in time."
        )
    if not np.isfinite(values).all():
        raise InputError(f"the function gives {name} a value that is not finite.")
    return values


def held_fixed(regressors: Regressors, seed: int) -> Regressors:
    """The regressors as drawn once, from a stream that only the seed and their names determine."""
    entropy = [seed, *" ".join(regressors.names).encode()]

    @lru_cache(maxsize=1)
    def draw_once(before: int, periods: int) -> dict[str, Floats]:
        return regressors.draw(Streams(entropy), before, periods)

    return replace(
        regressors, draw=lambda _, before, periods: draw_once(before, periods), fixed=True
    )
