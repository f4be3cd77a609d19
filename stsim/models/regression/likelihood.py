"""The Gaussian likelihood of a batch of regressions: its maxima, its information and its bias.

Parameters (R, K + 2) are laid out as in `SolvedBatch`. G is W(I − δW)⁻¹, B is I − ρM and H is MB⁻¹.
"""

import math
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats, contiguous
from stsim.models.batches import Flags, refuse
from stsim.models.linear_algebra import inverse_or_nan
from stsim.models.regression.bias import NO_CORRECTION, score_deficit
from stsim.models.regression.design import DesignBatch, cross_products, inner
from stsim.models.regression.search import Profile
from stsim.models.regression.solution import SolvedBatch, quadratic_form, solved


class Maxima(NamedTuple):
    """The parameters, with zeros for the terms left out, and the log-likelihood (R,) there."""

    parameters: Floats
    log_likelihood: Floats
    converged: Flags


class Likelihood:
    """That of each replication in a design, with the effects concentrated out.

    With `orthogonalise`, effects are removed by Lee and Yu's orthonormal transformations where
    those are exact. That equals centring, with one period or one site and eigenvalue fewer.
    """

    def __init__(self, design: DesignBatch) -> None:
        self._design = design
        self._specification = specification = design.specification
        is_static = not {"tau", "eta"} & set(specification.terms)
        transforms = specification.orthogonalise
        drops_period = transforms and specification.by_site and is_static
        self._drops_site = transforms and specification.by_time and specification.keeps_constants
        self._periods = design.periods - drops_period
        self._count = self._periods * (design.sites - self._drops_site)
        # Effects that no transformation removes are incidental parameters.
        self._site_effects_remain = specification.by_site and not drops_period
        self._time_effects_remain = specification.by_time and not self._drops_site
        self.is_biased = self._site_effects_remain or self._time_effects_remain
        self.corrects = specification.bias_correction and self.is_biased

        self._spectrum = specification.spectrum
        self._error_spectrum = specification.error_spectrum
        if self._drops_site:
            self._spectrum = self._spectrum.centred
            self._error_spectrum = self._error_spectrum.centred

    def solution(self) -> SolvedBatch:
        """The maxima, corrected for their bias if so asked, with the inverse information."""
        parameters = self.maxima.parameters
        if self.corrects:
            parameters = self._corrected()
        covariance = inverse_or_nan(self._information(parameters))
        return SolvedBatch(
            design=self._design,
            parameters=parameters,
            parameter_covariance=covariance,
            converged=self.maxima.converged,
        )

    @cached_property
    def maxima(self) -> Maxima:
        """Those of the whole model."""
        return self.maximise(self._specification.terms)

    def _free(self, kept: Collection[str]) -> Flags:
        """Which parameters are free when only some terms are kept."""
        free = np.full(self._design.columns.shape[1] + 1, True)
        free[: len(self._specification.terms)] = [
            name in kept for name in self._specification.terms
        ]
        return free

    def maximise(self, kept: Collection[str]) -> Maxima:
        """The maxima over the terms in `kept`, with the others at zero."""
        design = self._design
        is_linear = self._free(kept)[:-2]
        if self._specification.has_lag:
            is_linear[0] = False
        linear = np.flatnonzero(is_linear)
        order = [*linear, 0, -1]  # the first column matters only if it is Wy
        spectra = (
            self._spectrum if "delta" in kept else None,
            self._error_spectrum if self._specification.has_error else None,
        )
        polynomial = contiguous(design.polynomial.take(order, 2).take(order, 3))
        if None not in spectra:
            # With equal blocks, the two filters together can leave nothing of y. A trace of its
            # squares keeps rounding from making that negative.
            polynomial[:, ::2, [-2, -1], [-2, -1]] *= 1 + 1e-13
        peaks = Profile(polynomial, spectra, self._periods, self._count).maximise()

        delta, rho = peaks.points.T
        products = design.products_at(rho).take(order, 1).take(order, 2)
        with_response = products[:, :, -1] - delta[:, None] * products[:, :, -2]
        parameters = np.zeros((len(design), len(is_linear) + 2))
        parameters[:, 0] = delta
        parameters[:, linear] = solved(products[:, :-2, :-2], with_response[:, :-2])
        parameters[:, -2] = rho
        innovations = design.filtered(design.residuals(parameters[:, :-2]), rho)
        parameters[:, -1] = np.log(inner(innovations, innovations) / self._count)
        constant = self._count / 2 * (math.log(math.tau / self._count) + 1)
        return Maxima(parameters, peaks.heights - constant, peaks.converged)

    def _information(self, parameters: Floats) -> Floats:
        """The information matrix, with time lags as fixed regressors. An absent ρ has a 1."""
        design = self._design
        rho = parameters[:, -2]
        variance = np.exp(parameters[:, -1])
        information = np.zeros((*parameters.shape, parameters.shape[1]))
        information[:, :-2, :-2] = design.products_at(rho)[:, :-1, :-1] / variance[:, None, None]
        information[:, -2, -2] = 1
        information[:, -1, -1] = self._count / 2
        if self._specification.has_error:
            information[:, -2, -2] = self._periods * self._error_spectrum.overlap(rho, rho)
            trace = self._periods * self._error_spectrum.log_determinant(rho)[1]
            information[:, -2, -1] = information[:, -1, -2] = trace
        if self._specification.has_lag:
            information[:, 0] = information[:, :, 0] = self._row_of_delta(parameters)
        return information

    def _row_of_delta(self, parameters: Floats) -> Floats:
        design = self._design
        delta = parameters[:, 0]
        rho = parameters[:, -2]
        variance = np.exp(parameters[:, -1])
        # Wy is its expectation plus Gu.
        feedback = self._spectrum.feedback(delta, design.residuals(parameters[:, :-2]))
        if self._specification.by_time:
            feedback -= feedback.mean(axis=-1, keepdims=True)
        expected = design.filtered(design.columns[:, 0] - feedback, rho)
        row = np.zeros_like(parameters)
        row[:, :-2] = cross_products(expected[:, None], design.columns_at(rho))[:, 0, :-1]
        row[:, 0] = inner(expected, expected)
        row /= variance[:, None]
        row[:, 0] += self._periods * self._spectrum.overlap(delta, delta)
        row[:, -1] = self._periods * self._spectrum.log_determinant(delta)[1]
        if not self._specification.has_error:
            return row
        if not self._specification.has_two_weights:
            row[:, -2] = self._periods * self._spectrum.overlap(delta, rho)
            return row
        for r in range(len(row)):
            row[r, [0, -2]] += self._periods * self._traces_of_two_weights(delta[[r]], rho[[r]])
        return row

    def _traces_of_two_weights(self, delta: Floats, rho: Floats) -> Floats:
        """For F = BGB⁻¹ in one replication: tr F′F − tr G′G, and tr H′F + tr HF.

        F is G only if W and M commute, so these cannot be prepared as functions of one coefficient.
        """
        lag = self._error_spectrum.lag
        probes = self._spectrum.probes[None]
        spread = self._error_spectrum.solve(rho, probes)
        of_g = self._spectrum.feedback(delta, probes)
        of_h = lag(spread)
        through_both = self._spectrum.feedback(delta, spread)
        lagged = lag(through_both)
        of_f = through_both - rho * lagged
        excess = inner(of_f, of_f) - inner(of_g, of_g)
        return np.concatenate([excess, inner(of_h, of_f) + inner(probes, lagged)])

    @cached_property
    def _deficit(self) -> Floats:
        """Minus the score's expectation at the maxima; zero where there is no inner maximum."""
        return score_deficit(
            self._specification,
            self.maxima.parameters,
            self.maxima.converged,
            for_sites=self._site_effects_remain,
            periods=self._periods if self._time_effects_remain else 0,
        )

    @cached_property
    def _information_at_maxima(self) -> Floats:
        return self._information(self.maxima.parameters)

    def bias(self) -> Floats:
        """That of the maxima to orders 1/T and 1/N; the variance's is a share of it."""
        return -solved(self._information_at_maxima, self._deficit)

    def _corrected(self) -> Floats:
        """Maximum-likelihood estimates without their bias of orders 1/T and 1/N."""
        shift = -self.bias()
        moved = self.maxima.parameters + shift
        is_valid = shift[:, -1] > -1
        if self._specification.has_lag:
            is_valid &= self._spectrum.contains(moved[:, 0])
        if self._specification.has_error:
            is_valid &= self._error_spectrum.contains(moved[:, -2])
        reason = "the bias correction takes a spatial coefficient or the variance out of range."
        refuse(~is_valid, f"{reason} {NO_CORRECTION}")
        moved[:, -1] = self.maxima.parameters[:, -1] + np.log1p(shift[:, -1])  # linear in σ² itself
        return moved

    def ratio(self, nested: Maxima, kept: Collection[str]) -> Floats:
        """Twice the log-likelihood (R,) that a nested model loses.

        After a bias correction, both likelihoods gain the term deficit′θ, which recentres their
        scores. Each maximum then rises by that term and by ½ deficit′ information⁻¹ deficit.
        """
        statistic = 2 * (self.maxima.log_likelihood - nested.log_likelihood)
        if self.corrects:
            deficit = self._deficit
            information = self._information_at_maxima
            free = np.flatnonzero(self._free(kept))
            statistic += 2 * (deficit * (self.maxima.parameters - nested.parameters)).sum(axis=1)
            statistic += quadratic_form(information, deficit)
            statistic -= quadratic_form(
                information.take(free, 1).take(free, 2), deficit.take(free, 1)
            )
        return np.maximum(statistic, 0)
