"""The cautions that hold for a fit of any family."""

import math

import numpy as np

from stsim.models.fit import Fit
from stsim.models.summaries import NOTICEABLE_BIAS

_NOTICEABLE_CORRELATION = 0.3
_LEAST_Z = 4  # of that correlation, so that a small panel does not raise the caution by chance


def common_cautions(model: Fit, trend_terms: int) -> list[str]:
    """Why a fit may mislead, if a mean (1 term) or a line (2) was first removed from each site."""
    return [*_explosive(model), *_persistent(model), *_centred(model, trend_terms)]


def persistence(model: Fit) -> float | None:
    """The correlation of a site's residuals in consecutive periods, if it is large."""
    earlier = model.residuals[:-1]
    later = model.residuals[1:]
    scale = math.sqrt(np.sum(earlier**2)) * math.sqrt(np.sum(later**2))
    if not 0 < scale < math.inf:
        return None
    correlation = float(np.sum(earlier * later)) / scale
    least = max(_NOTICEABLE_CORRELATION, _LEAST_Z / math.sqrt(later.size))
    return correlation if correlation > least else None


def _explosive(model: Fit) -> list[str]:
    if model.stationary:
        return []
    return ["The fitted model is not stationary, so its p-values and forecasts are not reliable."]


def _persistent(model: Fit) -> list[str]:
    correlation = persistence(model)
    if correlation is None:
        return []
    return [
        f"Each site's residuals correlate at {correlation:.2f} with those of the period before, "
        "but the standard errors take them as independent. Add site effects or time lags, or take "
        "differences."
    ]


def _centred(model: Fit, trend_terms: int) -> list[str]:
    """Each term of a polynomial trend that is estimated at each site adds the same bias."""
    terms = max(trend_terms - 1, 0) if model.has_site_effects else trend_terms
    # The fit's own figures rest on its biased estimates, and so are too small by this factor.
    factor = terms / max(1 - terms / len(model.residuals), 0.5)
    biases = {name: factor * bias for name, bias in model.centring_bias().items()}
    se = model.se
    ratios = {name: abs(bias) / se[name] for name, bias in biases.items() if se[name] > 0}
    worst = max(ratios, key=ratios.__getitem__, default=None)
    if worst is None or ratios[worst] < NOTICEABLE_BIAS:
        return []
    removed = "mean" if trend_terms == 1 else "trend"
    return [
        f"Removing each site's {removed} from only {len(model.panel)} periods biases "
        f"{worst} by about {biases[worst]:.2g}, which is {ratios[worst]:.1f} standard errors, "
        f"so its interval and p-value mislead. {model.centring_remedy}"
    ]
