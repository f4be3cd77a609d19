"""What a notebook shows: fits as tables, and signatures that can be read."""

import importlib
import inspect
import pydoc
import typing

import numpy as np
import pandas as pd
import pytest
from numpy.typing import ArrayLike

import stsim
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights, lattice

MARKUP = "<img src=x> & $y$"


@pytest.fixture(scope="module")
def data():
    sites = [MARKUP, *"abcdefgh"]
    weights = Weights(lattice(3).matrix, sites).row_standardised()
    process = LinearProcess(star_dynamics(weights, 0.5, 0.3), Noise.independent(9))
    return pd.DataFrame(process.simulate(Streams(1), 60)[0], columns=sites), weights


def assert_text_stays_text(html):
    assert "<img" not in html
    assert "&lt;img src=x&gt; &amp; $y$" in html
    assert "mathjax_ignore" in html


@pytest.mark.parametrize("model", ["ustar", "fstar", "var", "arima"])
def test_a_fit_is_a_table_with_its_cautions(data, model):
    fit = stsim.fit(*data, model)
    for shown in (fit, fit.model):
        html = shown._repr_html_()
        assert_text_stays_text(html)
        assert f"<td>{fit.params.iloc[0]:.5g}</td>" in html
        assert html.count("Caution:") == len(shown.cautions())
    assert "Data: 9 sites" in fit._repr_html_()


@pytest.mark.slow
def test_a_posterior_shows_its_own_intervals_and_is_compared_by_site(data):
    fit = stsim.fit(*data, "fstar", grouping="likelihood", intervals="posterior")
    html = fit._repr_html_()
    assert f"<td>{fit.model.intervals().upper.iloc[0]:.5g}</td>" in html
    assert "<th>p</th>" not in html
    table = stsim.compare({"rook": fit}).estimates["rook"]
    assert table.fstar_psi["h"] == fit.params["psi[h]"]
    with pytest.raises(stsim.InputError, match="Leave out terms"):
        stsim.compare({"rook": stsim.fit(*data, "fstar", terms=["phi"])})


def test_the_names_of_regressors_stay_text(data):
    panel, weights = data
    fit = stsim.fit(panel, weights, "sar", regressors={MARKUP: np.cos(panel)})
    assert_text_stays_text(fit._repr_html_())


def test_a_comparison_shows_its_three_tables(data):
    html = stsim.compare({MARKUP: stsim.fit(*data, "fstar")})._repr_html_()
    assert_text_stays_text(html)
    assert html.count("<table") == 3


@pytest.mark.parametrize(
    "package", ["", ".data", ".diagnostics", ".models", ".processes", ".space"]
)
def test_help_expands_no_alias(package):
    module = importlib.import_module(f"stsim{package}")
    for name in module.__all__:
        page = pydoc.render_doc(getattr(module, name), renderer=pydoc.plaintext)
        for expansion in ("_SupportsArray", "numpy.dtype", "collections.abc."):
            assert expansion not in page, name


def test_a_short_signature_keeps_its_types():
    text = str(inspect.signature(stsim.models.fit_regression))
    assert text.startswith(
        "(panel: ArrayLike, weights: Weights, regressors: Mapping[str, ArrayLike] | None = None"
    )
    assert typing.get_type_hints(stsim.models.fit_regression)["panel"] == ArrayLike
