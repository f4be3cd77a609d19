import numpy as np
import pytest

from stsim.models import fit_dynamic


def our_name(term):
    if term in ("tau", "eta", "(Intercept)"):
        return term.strip("()").lower()
    kind = ("theta" if term.startswith("W") else "beta") + "_lag" * term.endswith("_lag1")
    return f"{kind}[{term.removeprefix('W').removeprefix('_').removesuffix('_lag1')}]"


def by_name(block, key):
    delta = block["delta" if key == "coef" else "delta_se"]
    return {"delta": delta} | {our_name(term): value for term, value in block[key].items()}


def assert_agrees(fit, block):
    assert fit.params.to_dict() == pytest.approx(by_name(block, "coef"), rel=1e-5)
    assert fit.se.to_dict() == pytest.approx(by_name(block, "se"), rel=1e-5)
    assert fit.sigma2 == pytest.approx(block["sigma2"], rel=1e-5)
    assert fit.log_likelihood == pytest.approx(block["loglik"], abs=1e-7)


@pytest.fixture(scope="module")
def cigarettes(reference):
    wide = reference.frame("cigarettes/cigarettes.csv").pivot(columns="state")
    weights = reference.weights("cigarettes/contiguity.gal", list(wide["logc"]))
    return wide["logc"], weights, {x: wide[x] for x in ("logp", "logy")}


@pytest.mark.parametrize(
    ("block", "terms", "effects"),
    [
        ("pooled_durbin", "dynamic_durbin", "none"),
        ("pooled_elhorst_eq16", "general", "none"),
        ("state_fe_lag", "dynamic_lag", "site"),
        ("state_fe_durbin", "dynamic_durbin", "site"),
        ("state_fe_elhorst_eq16", "general", "site"),
        ("twoway_fe_durbin_dummies", "dynamic_durbin", "both"),
    ],
)
def test_uncorrected_fits_match_spatialreg(reference, cigarettes, block, terms, effects):
    options = {"terms": terms, "effects": effects, "bias_correction": False, "orthogonalise": False}
    expected = reference.values("dynamic_cigarettes_spatialreg")["fits"][block]
    assert_agrees(fit_dynamic(*cigarettes, **options), expected)


@pytest.mark.parametrize(
    ("block", "options"),
    [
        ("state_fe_lag", {"terms": "dynamic_lag", "effects": "site"}),
        ("state_fe_durbin", {"effects": "site"}),
        ("twoway_durbin_lee_yu", {"effects": "both"}),
        ("twoway_durbin_direct", {"effects": "both", "orthogonalise": False}),
    ],
)
def test_corrected_fits_are_near_sdpdmod(reference, cigarettes, block, options):
    """Its grid for the log-determinant moves δ by up to 0.005, and its errors are a sandwich."""
    blocks = reference.values("dynamic_cigarettes_sdpdmod")["fits"][block]
    expected = blocks.get("bias_corrected") or blocks["bias_corrected_with_peer_patched"]
    fit = fit_dynamic(*cigarettes, **options)
    assert fit.params.to_dict() == pytest.approx(by_name(expected, "coef"), abs=0.005)
    assert fit.se.to_dict() == pytest.approx(by_name(expected, "se"), rel=0.03)
    assert fit.sigma2 == pytest.approx(expected["sigma2"], rel=0.005)


@pytest.mark.parametrize(
    ("block", "effects"), [("state_fe_durbin", "site"), ("twoway_durbin_lee_yu", "both")]
)
@pytest.mark.parametrize("stage", ["uncorrected", "bias_corrected"])
def test_fits_match_a_second_exact_implementation(reference, cigarettes, block, effects, stage):
    expected = reference.values("dynamic_cigarettes_sdpdmod")["not_from_the_peer"][block][stage]
    fit = fit_dynamic(*cigarettes, effects=effects, bias_correction=stage == "bias_corrected")
    assert fit.params.to_dict() == pytest.approx(by_name(expected, "coef"), rel=1e-5)
    assert fit.sigma2 == pytest.approx(expected["sigma2"], rel=1e-5)


@pytest.mark.parametrize("block", ["intercept_only", "convergence", "time_lagged"])
def test_cross_sections_match_spatialreg(reference, block):
    income = np.log(reference.frame("us_income/income.csv"))
    weights = reference.weights("us_income/contiguity.gal", list(income))
    y, regressors, terms = {
        "intercept_only": (income.loc[2009], None, "sar"),
        "convergence": (income.loc[2009] - income.loc[1929], {"y0": income.loc[1929]}, "sar"),
        "time_lagged": (income.loc[2009], {"x": income.loc[1999]}, "durbin"),
    }[block]
    fit = fit_dynamic(y, weights, regressors, terms=terms)
    assert_agrees(fit, reference.values("sar_us_income")["fits"][block])
