"""Estimating FSTAR: finding the groups, and fitting them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.errors import DataWarning, InputError, listed
from stsim.models.batches import once, refuse
from stsim.models.estimator import warning_text
from stsim.models.outline import Outline
from stsim.models.regressors import checked_regressors
from stsim.models.results import ResultBatch
from stsim.models.samples import Batch, FromSweep, Sample, checked_panel
from stsim.models.star.estimation import AnyStar, batch_of
from stsim.models.star.fstar_result import FstarFit, PosteriorFit, undetermined_note
from stsim.models.star.labels import checked_labels
from stsim.models.star.least_squares import GroupFits
from stsim.models.star.least_squares_grouping import least_squares_groups
from stsim.models.star.likelihood_grouping import Groupings, group_each
from stsim.models.star.moments import Moments
from stsim.models.star.options import FstarOptions
from stsim.models.star.posterior import Posterior
from stsim.models.star.terms import INTERCEPT, Terms, lags_among
from stsim.models.star.wald_grouping import wald_groups
from stsim.models.truth import Truth
from stsim.models.white_noise import with_white_noise_test

_IN_REGRESSIONS = {"phi_1_0": "tau", "phi_1_1": "eta"}


class Fstar(AnyStar[FstarOptions, FstarFit]):
    """FSTAR: finds groups of sites that share phi and psi, or any other terms."""

    name = "fstar"
    options_class = FstarOptions
    takes_regressors = True

    def prepare(self) -> Outline:
        options = self.options
        if not options.uses_regressors():
            self.regressors = ()
        self.terms = Terms(
            self.weights,
            lag_names=lags_among(options.terms),
            has_intercept=INTERCEPT in options.terms,
            regressors=self.regressors,
            has_site_effects=options.effects == "site",
        )
        self._require_possible_terms()
        if options.G is not None and self.weights.n < options.G:
            raise InputError(f"G is {options.G}, but there are {self.weights.n} sites. Lower G.")
        # A group's number means nothing across replications, so a sweep's estimates are by site.
        outline = Outline(
            self.terms.labelled(self.weights.sites),
            by_group=self.terms.names,
            groups=True,
            confidence=options.grouping == "likelihood",
            least_periods=self.terms.reach + self.terms.has_site_effects + len(self.terms) + 1,
        )
        return with_white_noise_test(outline, options.test_lags, self.weights.n)

    def _require_possible_terms(self) -> None:
        if self.options.uses_regressors() and not self.regressors:
            raise InputError(
                "terms has beta, but there are no regressors. Give some, or leave beta out."
            )
        if self.options.is_first_order:  # as ever, it gives islands no ψ, even if all sites are
            return
        for k, term in self.terms.lags.items():
            if not self.terms.applies[k].any():
                raise InputError(
                    f"terms has {self.terms.names[k]}, but no site has neighbours of order "
                    f"{term.order}. Leave it out, or use other weights."
                )

    def require_process(self, truth: Truth) -> None:
        for name in self.regressors:
            if self.terms.has_site_effects and name in truth.constant_regressors:
                raise InputError(_absorbed(name))

    def fit(
        self, panel: Any, regressors: Mapping[str, Any] | None = None, groups: Any = None
    ) -> FstarFit:
        """Fit one panel (T, N), with regressors of its shape, and with its `groups` if known."""
        values = checked_panel(panel, self.weights.n, self.outline.least_periods)
        given = checked_regressors(regressors, self.weights.n)
        if given and not self.options.uses_regressors():
            raise InputError(
                f"the regressors {listed(given)} are given, but terms has no beta. Add it, as in "
                f"terms=[{','.join(self.options.terms)},beta]."
            )
        for name, regressor in given.items():
            if regressor.shape != values.shape:
                raise InputError(
                    f"regressor '{name}' has the shape {regressor.shape}, but must have that of "
                    f"the panel, {values.shape}."
                )
        labels = None if groups is None else checked_labels(groups, self.weights.sites)
        return self._fit(Sample(values, self.weights, given), labels)

    def _fit(self, sample: Sample, labels: Ints | None = None) -> FstarFit:
        batch = batch_of(sample)
        if labels is not None:
            batch = replace(batch, sweep=FromSweep(groups=labels[None]))
        found = self._group(batch)
        fits = self._least_squares(batch, found.groups, robust=self.options.robust)
        fields: dict[str, Any] = {
            "confidence": None if found.confidence is None else found.confidence[0],
            "_were_groups_given": labels is not None,
        }
        model = "FSTAR(1,1)" if self.terms.is_first_order else "FSTAR"
        if found.posterior is None:
            return FstarFit(
                **fields | self._fields(sample, fits),
                title=f"{model} by OLS",
                names=self.terms.labelled(range(1, found.groups.max() + 2)),
                robust=self.options.robust,
            )
        averaged = _averaged(fits, found.posterior)
        by_site = {
            "coefficients": self._fields(sample, fits)["coefficients"],
            "estimates": averaged.coefficients[0].T.ravel(),
            "standard_errors": averaged.standard_errors[0].T.ravel(),
        }
        return PosteriorFit(
            **fields | self._fields(sample, averaged) | by_site,
            title=f"{model} by its posterior",
            names=tuple(self.outline.parameters),
            robust=True,
            _posterior=Posterior(found.posterior.means[0], found.posterior.variances[0]),
        )

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        found = self._group(batch)
        fits = self._least_squares(batch, found.groups, robust=self.options.robust)
        limits: dict[str, Any] = {}
        if found.posterior is not None:
            fits = _averaged(fits, found.posterior)
            lower, upper = found.posterior.interval(batch.level)
            limits = {
                "lower": self._by_name(lower, wanted),
                "upper": self._by_name(upper, wanted),
                "site_lower": self._by_term(lower),
                "site_upper": self._by_term(upper),
            }
        return replace(
            self._results(fits, batch, wanted, self.options.test_lags),
            **limits,
            site_estimates=self._by_term(fits.coefficients),
            site_se=self._by_term(fits.standard_errors),
            groups=found.groups,
            confidence=found.confidence,
            warnings=self._warnings(fits),
        )

    def _new_moments(self, batch: Batch) -> Moments:
        moments = super()._new_moments(batch)
        if self.terms.has_site_effects:
            for k, name in enumerate(self.regressors, len(self.terms.lags)):
                refuse(moments.squares(k).max(axis=1) == 0, _absorbed(name))
        return moments

    def _group(self, batch: Batch) -> Groupings:
        options = self.options
        if batch.sweep.groups is not None:
            counts = batch.sweep.groups.max(axis=1) + 1
            if options.G is not None:
                message = f"G is {options.G}, but the labels have another number. Leave G out."
                refuse(counts != options.G, message)
            return Groupings(batch.sweep.groups)
        if options.grouping == "wald":
            key = ("wald", self.terms, options.alpha)
            return Groupings(once(batch, key, lambda: wald_groups(self._moments(batch), key[2])))
        if options.grouping == "least_squares":
            return Groupings(least_squares_groups(self._moments(batch), options.G))
        if options.grouping == "likelihood":
            has_posterior = options.intervals == "posterior"
            return group_each(batch.panels, self._moments(batch), options.G, has_posterior)
        raise InputError(
            "grouping must be wald, likelihood or least_squares outside a sweep. For groups that "
            "you know, use fit_fstar(panel, weights, groups=labels)."
        )

    def _by_term(self, values: Floats) -> dict[str, Floats]:
        return {name: values[:, k] for k, name in enumerate(self.terms.names)}

    def _warnings(self, fits: GroupFits) -> dict[int, str]:
        lacking = np.logical_or.reduce(fits.undetermined, axis=2)
        warnings = {}
        for r in np.flatnonzero(lacking.any(axis=1)).tolist():
            names = [self.terms.names[k] for k in np.flatnonzero(lacking[r])]
            warnings[r] = warning_text(DataWarning(undetermined_note(names)))
        return warnings

    def truth(self, truth: Truth, names: Sequence[str]) -> Mapping[str, float]:
        """A coefficient that the process does not give by site has its common value at each."""
        known = super().truth(truth, names)
        shared = {term: truth.stated(term) for term in self.terms.names}
        if self.regressors and truth.stated("delta") == 0:  # a regression has other names for lags
            for k, lag in self.terms.lags.items():
                if lag.name in _IN_REGRESSIONS:
                    shared[self.terms.names[k]] = truth.stated(_IN_REGRESSIONS[lag.name])
        values = {}
        for name in names:
            value = known.get(name, np.nan)
            if np.isnan(value):
                value = next(shared[term] for term in shared if name.startswith(f"{term}["))
            values[name] = value
        return values


def _absorbed(regressor: str) -> str:
    return (
        f"the regressor {regressor} is constant in time, so effects=site leaves nothing of it. "
        "Drop it, or use an intercept in place of the effects."
    )


def _averaged(fits: GroupFits, posterior: Posterior) -> GroupFits:
    """The fits with each site's posterior mean and standard deviation."""
    means = np.nan_to_num(posterior.mean)  # an island has no ψ
    return replace(fits, solution=means, standard_errors=posterior.standard_deviation)
