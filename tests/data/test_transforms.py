from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from stsim.data import Panel, Transforms
from stsim.errors import InputError

Y, X = np.random.default_rng(0).uniform(1, 9, (2, 30, 3))
PANEL = Panel(Y, ("a", "b", "c"), pd.Index(range(1990, 2020)), {"x": X})
CHAINS = ["", "sqrt,detrend", "log,difference:4,difference,centre", "growth:3,detrend"]


@pytest.mark.parametrize(
    ("name", "values", "regressor"),
    [
        ("center", Y - Y.mean(axis=0), X - X.mean(axis=0)),
        ("detrend", signal.detrend(Y, axis=0), signal.detrend(X, axis=0)),
        ("log", np.log(Y), X),
        ("sqrt", np.sqrt(Y), X),
        ("difference", np.diff(Y, axis=0), np.diff(X, axis=0)),
        ("growth:12", pd.DataFrame(Y).pct_change(12)[12:], X[12:]),
    ],
)
def test_each_transform(name, values, regressor):
    result = Transforms([name], PANEL).apply(PANEL)
    assert_allclose(result.values, values, atol=1e-12)
    assert_allclose(result.regressors["x"], regressor, atol=1e-12)
    assert list(result.times) == list(range(2020 - len(values), 2020))


@pytest.mark.parametrize("names", CHAINS)
def test_perfect_forecasts_undo_to_the_held_out_values(names):
    transforms = Transforms(names, PANEL.head(-7))
    future = transforms.apply(PANEL).values[-7:]
    assert_allclose(transforms.undo(future), Y[-7:])
    assert_allclose(transforms.undo(future[2:], PANEL.head(-5)), Y[-5:])


@pytest.mark.parametrize("names", CHAINS)
def test_later_periods_change_no_earlier_one(names):
    transforms = Transforms(names, PANEL.head(23))
    changed = replace(PANEL, values=np.vstack([Y[:-1], 100 * Y[-1:]]))
    assert np.array_equal(
        transforms.apply(changed).values[:-1], transforms.apply(PANEL.head(-1)).values
    )


def test_forecasts_start_from_the_last_observed_values():
    transforms, no_change = Transforms("difference", PANEL.head(-3)), np.zeros((3, 3))
    assert_allclose(transforms.undo(no_change), Y[[-4] * 3])


def test_a_negative_root_undoes_to_zero():
    assert Transforms("sqrt", PANEL).undo([[-1, 0, 2]]).tolist() == [[0, 0, 4]]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("log", "log needs values that are positive, but site b has 0 at 1994"),
        ("growth", "site b has 0 at 1994"),
        ("centre,sqrt", "sqrt needs values that are not negative"),
        ("diference", "Did you mean 'difference'"),
        ("difference:0", "whole number from 1"),
        ("difference:30", "more than 30 period"),
        ("log:2", "takes no lag"),
    ],
)
def test_refusals(names, message):
    values = Y.copy()
    values[4, 1] = 0
    with pytest.raises(InputError, match=message):
        Transforms(names, replace(PANEL, values=values))


def test_another_panel_is_refused():
    with pytest.raises(InputError, match=r"first period \(1990\)"):
        Transforms("detrend", PANEL).apply(replace(PANEL, times=PANEL.times + 1))
