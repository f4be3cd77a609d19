"""The lines that the summaries of several families share."""

from collections.abc import Sequence

import numpy as np

from stsim._numeric import Floats
from stsim.space.operators import ALMOST_ONE

NOTICEABLE_BIAS = 0.5  # in standard errors; a 95% interval then covers 92%
_CORRELATED = 0.1  # the mean correlation of residuals from which a summary warns


def coefficient_lines(names: Sequence[str], estimates: Floats, errors: Floats) -> list[str]:
    """A table of estimates, with z and its normal p-value where there is a standard error."""
    from scipy.special import ndtr

    width = max(map(len, (*names, "parameter")))
    lines = [f"{'parameter':<{width}} {'estimate':>11} {'se':>11} {'z':>8} {'p':>7}"]
    for name, estimate, se in zip(names, estimates, errors, strict=True):
        value = f"{estimate:.5g}" if np.isfinite(estimate) else "-"
        line = f"{name:<{width}} {value:>11}"
        if se > 0:
            z = estimate / se
            line += f" {se:>11.4g} {z:>8.2f} {2 * ndtr(-abs(z)):>7.4f}"
        lines.append(line)
    return lines


def stationarity_note(spectral_radius: float) -> str:
    """The line on whether the fitted model is stationary."""
    verdict = "stationary" if spectral_radius < ALMOST_ONE else "not stationary"
    return f"Spectral radius: {spectral_radius:.4f} ({verdict})"


def correlation_cautions(residuals: Floats, remedy: str = "") -> list[str]:
    """A caution, if standard errors that take the sites as independent are too small."""
    squares = np.sum(residuals**2)
    across_sites = np.sum(residuals.sum(axis=1) ** 2) - squares
    others = residuals.shape[1] - 1
    if across_sites <= _CORRELATED * others * squares or len(residuals) == 1:
        return []
    caution = (
        f"The sites' residuals correlate at {across_sites / (others * squares):.2f} on average, "
        "so these standard errors are too small"
    )
    return [f"{caution}; {remedy}." if remedy else f"{caution}."]
