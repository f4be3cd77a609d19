"""Whether the space-time Moran indices tell rightly if dependence is instant or time-lagged."""

import math

from stsim._numeric import Floats
from stsim.diagnostics.moran import identify
from stsim.models.outline import Outline
from stsim.models.results import ResultBatch
from stsim.models.truth import Truth
from stsim.studies.analysis import Outputs
from stsim.studies.measure import Measure, indicator

_INDICES = ("STI", "PLI", "PII")

VERDICT_MEASURES = {
    "right_verdict": Measure.of(
        "right_verdict",
        title="Right verdicts on the kind of dependence",
        heading="Right verdict",
        note="The tests of STI, PLI and PII rightly say none, instant, lagged or mixed.",
        percent=True,
    ),
    "right_index_larger": Measure.of(
        "right_index_larger",
        title="The right partial index is the larger",
        heading="Right index larger",
        note="PII exceeds PLI under mostly instant dependence, and PLI exceeds PII otherwise.",
        percent=True,
    ),
}


def outputs(outline: Outline, truth: Truth) -> Outputs:
    """What is stored of a method that has the three indices, if the process knows the answer."""
    has_indices = all(name in outline.tests and name in outline.statistics for name in _INDICES)
    if not has_indices or math.isnan(truth.stated("instant_share")):
        return {}
    return {"right_verdict": {}, "right_index_larger": {}}


def scores(found: ResultBatch, truth: Truth, level: float) -> dict[str, Floats]:
    """Those outputs (R,), each 1 or 0."""
    if not all(name in found.p_values and name in found.statistics for name in _INDICES):
        return {}
    share = truth.stated("instant_share")
    p_values = [found.p_values[name] for name in _INDICES]
    return {
        "right_verdict": right_verdict(p_values, level, share, truth.stated("dependence")),
        "right_index_larger": right_index_larger(
            found.statistics["PII"], found.statistics["PLI"], share
        ),
    }


def right_verdict(p_values: list[Floats], level: float, instant_share: float, rho: float) -> Floats:
    """Whether the tests of STI, PLI and PII lead to the true kind of dependence."""
    p_sti, p_pli, p_pii = p_values
    kind = {1.0: "instant", 0.0: "lagged"}.get(instant_share, "mixed") if rho else "none"
    return indicator(getattr(identify(p_sti, p_pli, p_pii, level), kind), p_sti)


def right_index_larger(pii: Floats, pli: Floats, instant_share: float) -> Floats:
    """Whether the index of the stronger dependence is the larger: López and Chasco's "power"."""
    gap = pii - pli
    return indicator(gap > 0 if instant_share > 0.5 else gap < 0, gap)
