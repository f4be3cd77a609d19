"""How far estimating fixed effects moves the expectation of the likelihood's score from zero."""

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import Flags, refuse
from stsim.models.regression.specification import Specification
from stsim.processes.dynamic_equation import RESPONSE_TERMS, spectral_radius

NO_CORRECTION = "Set bias_correction to false, or difference the data."


def score_deficit(
    specification: Specification,
    parameters: Floats,
    converged: Flags,
    *,
    for_sites: bool,
    periods: int,
) -> Floats:
    """Minus that expectation, laid out like the parameters; zero where they have not converged.

    `for_sites` says whether site effects are estimated, and `periods` how many time effects are.
    Site effects add traces of S⁻¹ and WS⁻¹, for S = (1 − τ)I − (δ + η)W (Yu, de Jong and Lee
    2008). Time effects add 1′G1/N for each period (Lee and Yu 2010). ρ's terms are like δ's.
    """
    positions = {name: k for k, name in enumerate(specification.terms) if name in RESPONSE_TERMS}
    if specification.has_error:
        positions["rho"] = -2
    given = {name: np.zeros(len(parameters)) for name in (*RESPONSE_TERMS, "rho")}
    given |= {name: np.where(converged, parameters[:, k], 0) for name, k in positions.items()}
    delta, tau, eta, rho = given.values()

    by_name = {name: np.zeros(len(parameters)) for name in given}
    lost = periods
    if for_sites:
        by_name["tau"], by_name["eta"], of_rho = _site_traces(specification, delta, tau, eta, rho)
        by_name["delta"] += by_name["eta"]
        by_name["rho"] += of_rho
        lost += specification.weights.n - specification.by_time
    if periods:
        of_delta, of_rho = _along_time_effect(specification, delta, rho)
        by_name["delta"] += periods * of_delta
        by_name["rho"] += periods * of_rho

    deficit = np.zeros_like(parameters)
    for name, k in positions.items():
        deficit[:, k] = by_name[name]
    deficit[:, -1] = lost / 2
    deficit[~converged] = 0
    return deficit


def _site_traces(
    specification: Specification, delta: Floats, tau: Floats, eta: Floats, rho: Floats
) -> tuple[Floats, Floats, Floats]:
    """tr S⁻¹, tr WS⁻¹ and tr H, without the direction that any time effects remove."""
    spectrum = specification.spectrum
    error_spectrum = specification.error_spectrum
    is_centred = specification.by_time and specification.keeps_constants
    if is_centred:
        spectrum = spectrum.centred
        error_spectrum = error_spectrum.centred
    refuse(
        spectral_radius(spectrum, delta, tau, eta) >= 1,
        f"the bias correction needs stationary estimates, but these are not. {NO_CORRECTION}",
    )

    ratio = (delta + eta) / (1 - tau)  # S = (1 − τ)(I − ratio·W)
    of_g = spectrum.log_determinant(ratio)[1]
    of_h = error_spectrum.log_determinant(rho)[1] if specification.has_error else np.zeros_like(rho)
    if specification.by_time and not is_centred:
        along_g, along_h = _along_time_effect(specification, ratio, rho)
        of_g -= along_g
        of_h -= along_h
    dimension = specification.weights.n - specification.by_time
    return (dimension + ratio * of_g) / (1 - tau), of_g / (1 - tau), of_h


def _along_time_effect(
    specification: Specification, delta: Floats, rho: Floats
) -> tuple[Floats, Floats]:
    """b′BGB⁻¹b/b′b and b′Hb/b′b, where b = B1 is what the error's filter makes of a time effect."""
    lag = specification.error_spectrum.lag
    ones = np.ones((len(delta), 1, specification.weights.n))
    factor = rho[:, None, None]
    direction = ones - factor * lag(ones)
    feedback = specification.spectrum.feedback(delta, ones)

    def share(vectors: Floats) -> Floats:
        return (direction * vectors).sum(axis=(1, 2)) / (direction**2).sum(axis=(1, 2))

    return share(feedback - factor * lag(feedback)), share(lag(ones))
