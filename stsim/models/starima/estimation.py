"""Seasonal STARIMA as a model of sweeps and of single fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.models.batches import convergence_warnings, refuse, steps_ahead, warn_unconverged
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, Columns, ResultBatch
from stsim.models.samples import Batch, Sample
from stsim.models.starima.fitted import UNDETERMINED, StarimaBatch
from stsim.models.starima.forecasts import forecast_errors
from stsim.models.starima.options import StarimaOptions
from stsim.models.starima.result import StarimaFit
from stsim.models.starima.search import Search
from stsim.models.starima.truth import has_same_differences, values_by_site
from stsim.models.truth import Equations, Truth, common
from stsim.models.white_noise import WHITE_NOISE
from stsim.processes.starima import Term, highest_orders

_UNCONVERGED = (
    "conditional least squares found no minimum with invertible MA terms. "
    "Try fewer terms or fewer differences."
)


class Starima(Model[StarimaOptions, StarimaFit]):
    """Seasonal STARIMA by conditional least squares."""

    name = "starima"
    options_class = StarimaOptions
    has_other_forms = True  # a term's meaning depends on the differences and the other terms

    def prepare(self) -> Outline:
        options = self.options
        self._search = Search(self.weights, options)
        names = [term.name for term in options.terms]
        return Outline(
            parameters=names,
            coefficients=names,
            tests=[WHITE_NOISE] if options.test_lags else [],
            statistics=[CONVERGED],
            orders=list(highest_orders([])) if options.selects else [],
            least_periods=options.least_periods + options.test_lags,
            drops_terms=options.selects,
        )

    def _estimate(self, panels: Floats) -> StarimaBatch:
        fits = StarimaBatch(self._search, panels)
        refuse(fits.undetermined, UNDETERMINED)
        return fits

    def _fit(self, sample: Sample) -> StarimaFit:
        fits = self._estimate(sample.panel[None])
        warn_unconverged(fits.converged, _UNCONVERGED)
        return fits.labelled(0, self.options.test_lags)

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        fits = self._estimate(batch.panels)
        found: dict[str, Any] = {}
        if self.options.selects:
            found["orders"] = fits.orders()
            found["dropped"] = self._columns(fits.minima.dropped, wanted)
        if batch.horizon:
            found["forecast"] = fits.forecast(batch.horizon, batch.sweep.later)
            roots = np.asarray(np.linalg.qr(fits.shocks(), mode="r"))
            paths = fits.dynamics.propagate(roots, steps_ahead(batch))
            found["forecast_se"] = forecast_errors(batch, paths)
        if wanted.tests:
            found["p_values"], found["errors"] = self._white_noise_tests(fits)
        return ResultBatch(
            **found,
            estimates=self._columns(fits.minima.values, wanted),
            se=self._columns(fits.minima.standard_errors, wanted),
            statistics={CONVERGED: fits.converged.astype(np.float64)},
            warnings=convergence_warnings(fits.converged, _UNCONVERGED),
        )

    def _white_noise_tests(self, fits: StarimaBatch) -> tuple[Columns, dict[int, InputError]]:
        """The p-values of the fits that converged, and the errors of tests that cannot be made."""
        p_values = np.full(len(fits.converged), np.nan)
        errors = {}
        for r in range(len(p_values)):
            try:
                tests = fits.labelled(r, self.options.test_lags).requested_tests()
            except InputError as error:
                errors[r] = error.with_traceback(None)
                continue
            if tests:
                p_values[r] = tests[WHITE_NOISE].p_value
        return {WHITE_NOISE: p_values}, errors

    def true_orders(self, truth: Truth) -> Mapping[str, int]:
        equations = truth.equations()
        exact = {} if equations is None else self._exact_values(equations)
        if exact:
            return highest_orders(Term.from_name(name) for name, value in exact.items() if value)
        seasonal = any(Term.from_name(name).seasonal for name in truth.terms)
        return truth.orders if has_same_differences(truth, self.options, seasonal=seasonal) else {}

    def _means_the_same(self, truth: Truth, name: str) -> bool:
        term = Term.from_name(name)
        is_listed = truth.differencing is None or name in truth.terms
        return is_listed and has_same_differences(truth, self.options, seasonal=term.seasonal)

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = values_by_site(equations, self.options, self.weights)
        shared = common(np.array(list(by_site.values()))) if by_site else None
        if by_site is None or shared is None:
            return {}
        return {term.name: float(value) for term, value in zip(by_site, shared, strict=True)}
