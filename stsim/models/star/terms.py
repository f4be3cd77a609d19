"""The terms of a STAR equation: its columns in a panel, its predictions and its dynamics."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from stsim._numeric import Floats
from stsim.errors import InputError, suggest
from stsim.models.batches import Flags
from stsim.models.truth import Basis
from stsim.processes.autoregression import Autoregression
from stsim.processes.starima import Term
from stsim.space.weights import Weights

INTERCEPT = "intercept"
BETA = "beta"
FIRST_LAGS = ("phi", "psi")

Regressors = Mapping[str, Floats]


def lag_named(name: str) -> Term:
    """The lag that a name such as psi or phi_2_0 stands for."""
    if name in FIRST_LAGS:
        return Term("phi", 1, FIRST_LAGS.index(name))
    if not name.startswith("phi_"):
        known = [INTERCEPT, *FIRST_LAGS, "phi_2_0", "phi_1_2", BETA]
        raise InputError(f"there is no term '{name}'. {suggest(name, known)}")
    return Term.from_name(name)


def lags_among(names: Sequence[str]) -> tuple[str, ...]:
    """Those of the `terms` that are lags, in the order of time and then of space."""
    return tuple(sorted((name for name in names if name not in (INTERCEPT, BETA)), key=lag_named))


@dataclass(frozen=True)
class Terms:
    """The K terms of each site's equation: any intercept, then the lags, then the regressors.

    Coefficients are arrays (..., K, N). A window (..., reach + S, N) holds S periods to be
    explained, after the `reach` periods that supply their lags. Its regressors have its shape.
    """

    weights: Weights
    lag_names: tuple[str, ...] = FIRST_LAGS
    has_intercept: bool = False
    regressors: tuple[str, ...] = ()
    has_site_effects: bool = False

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Such as intercept, phi, psi and beta[price]."""
        slopes = [f"{BETA}[{name}]" for name in self.regressors]
        return (*[INTERCEPT] * self.has_intercept, *self.lag_names, *slopes)

    @property
    def has_levels(self) -> bool:
        """Whether the equation has a constant, of the group or of the site."""
        return self.has_intercept or self.has_site_effects

    @property
    def is_first_order(self) -> bool:
        """Whether these are φ and ψ alone."""
        lags = list(self.lags.values())
        has_others = len(self) > len(lags) or self.has_site_effects
        return lags == [lag_named(name) for name in FIRST_LAGS] and not has_others

    def labelled(self, labels: Sequence[object]) -> tuple[str, ...]:
        """The names of the coefficients of some sites or groups, one label after another."""
        return tuple(f"{name}[{label}]" for label in labels for name in self.names)

    @cached_property
    def lags(self) -> dict[int, Term]:
        """The lags by their position among the terms."""
        return dict(enumerate(map(lag_named, self.lag_names), int(self.has_intercept)))

    @cached_property
    def own_lags(self) -> list[int]:
        """The positions of the lags of a site's own series."""
        return [k for k, term in self.lags.items() if term.order == 0]

    @cached_property
    def reach(self) -> int:
        """The longest time lag."""
        return max((term.lag for term in self.lags.values()), default=0)

    @cached_property
    def _neighbours(self) -> dict[int, Weights]:
        highest = max((term.order for term in self.lags.values()), default=0)
        return dict(enumerate(self.weights.neighbour_orders(highest), 1))

    @cached_property
    def applies(self) -> Flags:
        """Whether each site has each term (K, N). An island has no spatial lag."""
        applies = np.ones((len(self), self.weights.n), np.bool_)
        for k, term in self.lags.items():
            if term.order:
                applies[k] = np.diff(self._neighbours[term.order].matrix.indptr) > 0
        return applies

    def _in_space(self, order: int, values: Floats) -> Floats:
        return self._neighbours[order].lag(values) if order else values

    def columns(self, window: Floats, regressors: Regressors) -> list[Floats]:
        """Each term's values (..., S, N) in the periods that a window explains."""
        length = window.shape[-2]
        orders = {term.order for term in self.lags.values()}
        series = {order: self._in_space(order, window) for order in orders}
        columns = []
        if self.has_intercept:
            columns.append(np.broadcast_to(1.0, window[..., self.reach :, :].shape))
        for term in self.lags.values():
            columns.append(series[term.order][..., self.reach - term.lag : length - term.lag, :])
        return columns + [regressors[name][..., self.reach :, :] for name in self.regressors]

    def responses(self, coefficients: Floats, shocks: Floats, steps: int) -> Iterator[Floats]:
        """What M errors (..., M, N) add to their own period, and to each one after it."""
        recent = [shocks]
        yield shocks
        for _ in range(steps - 1):
            response = np.zeros(shocks.shape)
            for k, term in self.lags.items():
                if term.lag <= len(recent):
                    lagged = self._in_space(term.order, recent[term.lag - 1])
                    response += coefficients[..., k, None, :] * lagged
            recent = [response, *recent][: self.reach]
            yield response

    def basis(self) -> Basis:
        """Each lag's time lag and matrix."""
        matrices = {order: weights.matrix for order, weights in self._neighbours.items()}
        matrices[0] = sparse.eye_array(self.weights.n, format="csr")
        return [(term.lag, matrices[term.order]) for term in self.lags.values()]

    def dynamics(self, coefficients: Floats) -> Autoregression:
        """The recursion with these coefficients (K, N)."""
        n = self.weights.n
        matrices = [sparse.csr_array((n, n)) for _ in range(max(self.reach, 1))]
        for k, (lag, matrix) in zip(self.lags, self.basis(), strict=True):
            matrices[lag - 1] += sparse.diags_array(coefficients[k]) @ matrix
        return Autoregression(matrices)


@dataclass(frozen=True)
class SiteEquation:
    """Terms with their `coefficients` (..., K, N) and any `site_effects` (..., N)."""

    terms: Terms
    coefficients: Floats
    site_effects: Floats | None = None

    def predict(self, window: Floats, regressors: Regressors) -> Floats:
        """The expected values (..., S, N) of a window's periods, each given those before it."""
        first, *others = self.terms.columns(window, regressors)
        expected = self.coefficients[..., 0, None, :] * first
        for k, column in enumerate(others, 1):
            expected += self.coefficients[..., k, None, :] * column
        if self.site_effects is not None:
            expected += self.site_effects[..., None, :]
        return expected

    def residuals(self, panels: Floats, regressors: Regressors) -> Floats:
        """Those (..., T − reach, N) of panels (..., T, N)."""
        expected = self.predict(panels, regressors)
        return np.subtract(panels[..., self.terms.reach :, :], expected, out=expected)

    def one_step_forecasts(self, history: Floats, later: Floats, future: Regressors) -> Floats:
        """Of each `later` period (..., H, N) from all before it, given the regressors in them."""
        return self.predict(self._after(history, later), self._padded(future))

    def forecast(self, history: Floats, steps: int, future: Regressors) -> Floats:
        """The expected periods (..., steps, N) after a history, given the regressors in them."""
        reach = self.terms.reach
        path = self._after(history, np.zeros((*history.shape[:-2], steps, history.shape[-1])))
        regressors = self._padded(future)
        for step in range(steps):
            periods = (..., slice(step, step + reach + 1), slice(None))
            known = {name: values[periods] for name, values in regressors.items()}
            path[..., reach + step, :] = self.predict(path[periods], known)[..., 0, :]
        return path[..., reach:, :]

    def _after(self, history: Floats, later: Floats) -> Floats:
        """The window that explains the periods after a history."""
        recent = history[..., history.shape[-2] - self.terms.reach :, :]
        return np.concatenate([recent, later], axis=-2)

    def _padded(self, future: Regressors) -> Regressors:
        """The regressors of that window. Nothing reads those of its first periods."""
        padded = {}
        for name in self.terms.regressors:
            unread = future[name][..., :1, :].repeat(self.terms.reach, axis=-2)
            padded[name] = np.concatenate([unread, future[name]], axis=-2)
        return padded
