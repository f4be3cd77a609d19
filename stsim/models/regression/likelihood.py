"""The Gaussian likelihood of a dynamic space-time regression, its information and its bias.

A parameter vector holds the coefficients, with δ first if it is among them, and then log σ².
The intercept or the fixed effects are concentrated out by centring.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.white_noise import whitener
from stsim.errors import EstimationError
from stsim.models.regression.terms import Effects
from stsim.processes.dynamic_equation import RESPONSE_TERMS, spectral_radius
from stsim.space.spectrum import Spectrum

# Where to look for maxima, as shares of the range of δ; denser towards its ends.
_GRID = np.clip((1 - np.cos(np.linspace(0, np.pi, 65))) / 2, 1e-9, 1 - 1e-9)
_NO_CORRECTION = "Set bias_correction to false, or difference the data."


@dataclass(frozen=True)
class Maximum:
    """The parameters, with zeros for the coefficients left out, and the log-likelihood there."""

    parameters: Floats
    log_likelihood: float
    converged: bool


class Likelihood:
    """That of `columns` (K + 1, T′, N): the K terms in `names`, and then the response.

    With `transform`, effects are removed by Lee and Yu's orthonormal transformations where those
    are exact. That equals centring, with one period or one site and W's largest eigenvalue fewer.
    """

    def __init__(
        self,
        columns: Floats,
        names: Sequence[str],
        spectrum: Spectrum,
        effects: Effects,
        orthogonalise: bool,
    ) -> None:
        self.names, self._spectrum = list(names), spectrum
        self._by_site, self._by_time = effects in ("site", "both"), effects in ("time", "both")
        self._drops_period = orthogonalise and self._by_site and not {"tau", "eta"} & set(names)
        self._drops_site = orthogonalise and self._by_time and spectrum.row_sum is not None
        self._periods = columns.shape[1] - self._drops_period
        self._count = self._periods * (columns.shape[2] - self._drops_site)

        # Centring across sites removes the eigenvector of ones, where W has it.
        self._centred_roots = roots = spectrum.eigenvalues
        if self._by_time and spectrum.row_sum is not None:
            self._centred_roots = np.delete(roots, np.abs(roots - spectrum.row_sum).argmin())
        self._roots = self._centred_roots if self._drops_site else roots

        self._means = columns.mean(axis=(1, 2))
        self._columns = self._centre(columns).reshape(len(columns), -1)
        self._products = self._columns @ self._columns.T
        self._require_full_rank(np.einsum("ktn,ktn->k", columns, columns))

    @property
    def is_biased(self) -> bool:
        """Whether any effects remain as incidental parameters."""
        return self._by_site > self._drops_period or self._by_time > self._drops_site

    def _centre(self, values: Floats) -> Floats:
        if self._by_site:
            values = values - values.mean(axis=-2, keepdims=True)
        if self._by_time:
            return values - values.mean(axis=-1, keepdims=True)
        return values if self._by_site else values - values.mean(axis=(-2, -1), keepdims=True)

    def _require_full_rank(self, raw_squares: Floats) -> None:
        varies = np.diagonal(self._products) > 1e-24 * raw_squares

        def regular(size: int) -> bool:
            try:
                whitener(self._products[:size, :size])
            except EstimationError:
                return False
            return bool(varies[:size].all())

        if regular(len(varies)):
            return
        k = next(k for k in range(len(varies)) if not regular(k + 1))
        if k == len(self.names):
            raise EstimationError("the model fits the panel exactly. Use fewer terms or effects.")
        raise EstimationError(
            f"the term {self.names[k]} is collinear with earlier terms, the intercept or the fixed "
            "effects. Leave it out of terms, or use other effects."
        )

    def residuals(self, parameters: Floats) -> Floats:
        """The residuals (T′, N), net of the intercept or the effects."""
        flat = self._columns[-1] - parameters[:-1] @ self._columns[:-1]
        return flat.reshape(-1, len(self._spectrum.matrix))

    def maximise(self, kept: Sequence[str]) -> Maximum:
        """The maximum over the coefficients in `kept`, with the others at zero."""
        linear = [k for k, name in enumerate(self.names) if name in kept and name != "delta"]
        # Regress y and the first term, which matters only if it is Wy, on the linear terms.
        pair, rows = [-1, 0], self._products[linear]
        slopes = np.linalg.solve(rows[:, linear], rows[:, pair])
        rest = self._products[pair][:, pair] - rows[:, pair].T @ slopes
        delta, converged = self._best_delta(rest) if "delta" in kept else (0.0, True)

        parameters = np.zeros(len(self._columns))
        parameters[0] = delta
        parameters[linear] = slopes @ [1, -delta]
        parameters[-1] = math.log(np.sum(self.residuals(parameters) ** 2) / self._count)
        height = self._log_jacobian(delta) - self._count / 2 * (
            parameters[-1] + math.log(math.tau) + 1
        )
        return Maximum(parameters, float(height), converged)

    def _log_jacobian(self, delta: float) -> float:
        return self._periods * np.log(np.abs(1 - delta * self._roots)).sum()

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The reciprocals of the extreme real parts of W's eigenvalues (equation 17)."""
        real = self._spectrum.eigenvalues.real
        return (1 / real.min(), 1 / real.max()) if real.any() else (-math.inf, math.inf)

    def _best_delta(self, rest: Floats) -> tuple[float, bool]:
        """The highest point of the profile likelihood, and whether it lies inside the range."""
        from scipy.optimize import brentq

        (yy, wy), (_, ww) = rest.tolist()
        lowest, highest = self._range
        if math.isinf(highest):  # a graph without cycles has |I − δW| = 1
            return wy / ww, True

        def squares(delta: Floats | float) -> Floats | float:
            return yy - 2 * delta * wy + delta * delta * ww

        def score(delta: Floats | float) -> Floats:
            traces = (self._roots / (1 - np.multiply.outer(delta, self._roots))).real.sum(axis=-1)
            return self._count * (wy - delta * ww) / squares(delta) - self._periods * traces

        grid = lowest + (highest - lowest) * _GRID
        rising = score(grid) > 0
        peaks = [
            (brentq(score, grid[k], grid[k + 1], xtol=1e-14 * highest), True)
            for k in np.flatnonzero(rising[:-1] & ~rising[1:])
        ]
        peaks += [(grid[0], False)] * (not rising[0]) + [(grid[-1], False)] * bool(rising[-1])
        return max(
            peaks, key=lambda p: self._log_jacobian(p[0]) - self._count / 2 * np.log(squares(p[0]))
        )

    def information(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The information matrix, with lags as fixed regressors, and the terms' expected means."""
        variance = math.exp(parameters[-1])
        information, means = self._products / variance, self._means[:-1].copy()
        information[-1] = information[:, -1] = 0
        information[-1, -1] = self._count / 2
        if "delta" in self.names:
            w = self._spectrum.matrix
            g = np.linalg.solve(np.eye(len(w)) - parameters[0] * w, w)
            if self._drops_site:
                g -= g.mean(axis=0)
            # Wy is its expectation plus Gε, where G = W(I − δW)⁻¹.
            feedback = self.residuals(parameters) @ g.T
            expected = self._columns[0] - self._centre(feedback).ravel()
            means[0] -= feedback.mean()
            row = self._columns @ expected / variance
            row[0] = expected @ expected / variance + self._periods * np.sum(g * (g + g.T))
            row[-1] = self._periods * np.trace(g)
            information[0] = information[:, 0] = row
        return information, means

    def score_deficit(self, parameters: Floats) -> Floats:
        """Minus the score's expectation, which estimating the effects moves away from zero.

        Site effects add traces of M⁻¹ and WM⁻¹, for M = (1 − τ)I − (δ + η)W (Yu, de Jong and Lee
        2008). Time effects add 1′G1/N a period (Lee and Yu 2010).
        """
        given = dict(zip(self.names, parameters[:-1].tolist(), strict=True))
        delta, tau, eta = (given.get(term, 0.0) for term in RESPONSE_TERMS)
        deficit, lost = dict.fromkeys(RESPONSE_TERMS, 0.0), 0
        if self._by_site and not self._drops_period:
            roots = self._centred_roots
            if (radius := spectral_radius(roots, delta, tau, eta)) >= 1:
                raise EstimationError(
                    "the bias correction needs stationary estimates, but their spectral radius is "
                    f"{radius:.4g}. {_NO_CORRECTION}"
                )
            m = 1 / (1 - tau - (delta + eta) * roots)
            traces = np.array([m.sum(), m @ roots]).real
            if self._by_time and self._spectrum.row_sum is None:
                traces = traces - self._spectrum.averages(1 - tau, delta + eta)[1, :2]
            deficit = {"delta": traces[1], "tau": traces[0], "eta": traces[1]}
            lost += len(self._spectrum.matrix) - self._by_time
        if self._by_time and not self._drops_site:
            deficit["delta"] += self._periods * self._spectrum.averages(1, delta)[1, 1]
            lost += self._periods
        return np.array([*(deficit.get(name, 0.0) for name in self.names), lost / 2])

    def corrected(self, parameters: Floats) -> Floats:
        """Maximum-likelihood estimates without their bias of orders 1/T and 1/N."""
        shift = np.linalg.solve(self.information(parameters)[0], self.score_deficit(parameters))
        shift[-1] = math.log(1 + shift[-1]) if shift[-1] > -1 else math.nan  # linear in σ² itself
        moved = parameters + shift
        lowest, highest = self._range
        if math.isnan(moved[-1]) or ("delta" in self.names and not lowest < moved[0] < highest):
            raise EstimationError(
                f"the bias correction takes delta or the variance out of range. {_NO_CORRECTION}"
            )
        return moved

    def ratio(self, general: Maximum, nested: Maximum, kept: Sequence[str], correct: bool) -> float:
        """Twice the log-likelihood that a nested model loses.

        To `correct` it, both likelihoods gain the term deficit′θ, which recentres their scores.
        Each maximum then rises by that term and by ½ deficit′ information⁻¹ deficit.
        """
        statistic: Floats | float = 2 * (general.log_likelihood - nested.log_likelihood)
        if correct:
            deficit = self.score_deficit(general.parameters)
            information = self.information(general.parameters)[0]
            free = np.array([*(name in kept for name in self.names), True])
            statistic += 2 * deficit @ (general.parameters - nested.parameters)
            statistic += deficit @ np.linalg.solve(information, deficit)
            statistic -= deficit[free] @ np.linalg.solve(information[free][:, free], deficit[free])
        return max(float(statistic), 0.0)
