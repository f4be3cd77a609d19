"""The cautions that hold for a fit of any family."""

import math

import numpy as np

from stsim.data import Transforms
from stsim.models.fit import Fit
from stsim.models.summaries import NOTICEABLE_BIAS
from stsim.studies.components.model_methods import ModelMethod

_NOTICEABLE_CORRELATION = 0.3
_LEAST_Z = 4  # of that correlation, so that a small panel does not raise the caution by chance


def common_cautions(model: Fit, transforms: Transforms, method: ModelMethod) -> list[str]:
    """Why a fit of transformed data may mislead."""
    centred = _centred(model, transforms.trend_terms)
    return [*_explosive(model), *_persistent(model, transforms, method), *centred]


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


def _persistent(model: Fit, transforms: Transforms, method: ModelMethod) -> list[str]:
    correlation = persistence(model)
    if correlation is None:
        return []
    remedies = _remedies(model, transforms, method)
    return [
        f"Each site's residuals correlate at {correlation:.2f} with those of the period before, "
        f"but the standard errors take them as independent. Try {remedies}."
    ]


def _remedies(model: Fit, transforms: Transforms, method: ModelMethod) -> str:
    """Those remedies for persistent residuals that the fit does not have yet."""
    residuals = model.residuals
    has_levels = np.abs(residuals.mean(axis=0)).max() < 1e-6 * residuals.std()  # by intercepts
    has_changes = any(name.startswith(("difference", "growth")) for name in transforms.names)
    remedies = ["a model with more time lags" if model.spectral_radius else "time lags"]
    if not (model.has_site_effects or transforms.trend_terms or has_levels):
        remedies.insert(0, "site effects")
    if not has_changes and getattr(method, "d", 0) == 0:
        remedies.append("differences")
    return ", or ".join(remedies)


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
