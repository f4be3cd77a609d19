"""Processes whose coefficients differ by group, against their equations."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import InputError
from stsim.processes import Noise, Streams, reduced_form
from stsim.processes.dynamic import DynamicProcess
from stsim.space import lattice

ROOK = lattice(3).row_standardised()
SILENT = {"kind": "independent", "variance": 1e-30}
SIX = {"kind": "fstar", "phi": [0.5, 0.3, 0.8, 0.1, 0.4, 0.7], "psi": [0.3, 0.6, 0.1, 0.7, 0.4, 0]}
PROCESSES = {
    "fstar": {"kind": "fstar", "phi": {"by_group": [0.5, 0.1, 0.3]}, "psi": [0.1, 0.1, 0.1]},
    "sar": {"kind": "sar", "beta": {"by_group": [3, 1, 2]}},
    "dynamic": {"kind": "dynamic", "tau": {"by_group": [0.4, 0.1, 0.3]}},
    "starima": {"kind": "starima", "coefficients": {"phi_2_0": {"by_group": [0.5, 0.1, 0.3]}}},
}


def by_group(*values):
    return {"by_group": list(values)}


@pytest.fixture
def truth(study):
    def of(process):
        made = study(process=process)
        return made.process.build(ROOK, Noise.independent(9)).truth

    return of


@pytest.mark.parametrize("kind", PROCESSES)
@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ({}, "000111222"),
        ({"G": 2}, "000001111"),
        ({"G": 1}, "000000000"),
        ({"sizes": [1, 6, 2]}, "011111122"),
        ({"shares": [0.2, 0.3, 0.5]}, "001112222"),
        ({"shares": [0.2, 0.4, 0.4], "G": 2}, "000111111"),
        ({"groups": [3, 2, 1, 1, 1, 1, 1, 1, 2]}, "210000001"),
    ],
)
def test_all_processes_declare_their_groups_alike(truth, kind, layout, expected):
    assert "".join(map(str, truth(PROCESSES[kind] | layout).groups)) == expected


def test_all_processes_shuffle_alike(truth):
    first, *others = (truth(process | {"shuffle": 1}).groups for process in PROCESSES.values())
    assert np.bincount(first).tolist() == [3, 3, 3]
    assert (np.diff(first) < 0).any()
    assert_array_equal(others, [first] * 3)


def test_groups_with_equal_coefficients_are_one(truth):
    process = {"kind": "sar", "beta": by_group(2, 1, 2)}
    assert truth(process).groups.tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0]


def test_the_first_g_coefficients_give_the_panels_of_shorter_lists(study):
    short = {"kind": "fstar", "phi": SIX["phi"][:2], "psi": SIX["psi"][:2]}
    panels = [study(process=x).generate(Streams(0, 2))["panel"] for x in (SIX | {"G": 2}, short)]
    assert_array_equal(*panels)


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (SIX | {"G": 7}, "G is 7, but phi has values for only 6 .* from 1 to 6"),
        (PROCESSES["sar"] | {"G": 4}, "G is 4, but beta .* from 1 to 3"),
        (PROCESSES["dynamic"] | {"beta": {"z": by_group(1, 2)}}, "beta.z and tau must have the"),
        ({"kind": "sar", "beta": by_group(*range(10))}, "only 9 sites. Set G .* 1 to 9"),
        ({"kind": "sar", "delta": by_group(0.1, 0.2)}, "delta: it is common to all sites"),
        ({"kind": "sar", "beta": by_group(1, 2) | {"z": 1}}, "beta: by_group stands beside"),
        ({"kind": "sar", "G": 2}, "G is given, but no coefficient differs"),
        ({"kind": "sar", "beta": by_group()}, "beta.by_group is"),
        ({"kind": "sar", "beta": {"x": by_group(1, "a")}}, "beta.x.by_group.1 is 'a'"),
        (PROCESSES["sar"] | {"shares": [20, 30, 50]}, "add up to 1"),
        (PROCESSES["sar"] | {"shares": [0.01, 0.49, 0.5]}, "leaves group 1 none of the 9"),
        (PROCESSES["sar"] | {"shares": [0.2, 0.3, 0.5], "sizes": [3, 3, 3]}, "exclude each other"),
        (PROCESSES["dynamic"] | {"tau": by_group(0.1, 1.2)}, "not stationary"),
        ({"kind": "dynamic", "further_lags": {"phi_2_0": 0.1}}, "they need delta = 0"),
        ({"kind": "dynamic", "delta": 0, "further_lags": {"phi_1_0": 0.1}}, "no further lag"),
        ({"kind": "dynamic", "delta": 0, "further_lags": {"phi_2_0": 0.6}}, "not stationary"),
    ],
)
def test_groups_that_cannot_be_are_refused(study, process, message):
    with pytest.raises(InputError, match=message):
        study(process=process)


def test_the_dynamic_process_obeys_each_sites_equation(study):
    names = ("intercept", "tau", "eta", "beta", "theta", "beta_lag", "theta_lag")
    values = np.random.default_rng(0).uniform(-0.3, 0.3, (7, 3))
    process = {name: by_group(*own) for name, own in zip(names, values.tolist(), strict=True)}
    made = study(process={"kind": "dynamic", "delta": 0.2} | process, noise=SILENT)
    y, x = (array[0] for array in made.generate(Streams(0, 1)).values())
    c, tau, eta, beta, theta, beta_lag, theta_lag = np.repeat(values, 3, axis=1)
    wy, wx = y @ ROOK.dense().T, x @ ROOK.dense().T
    now = c + 0.2 * wy + beta * x + theta * wx
    past = tau * y + eta * wy + beta_lag * x + theta_lag * wx
    assert_allclose(y[1:], now[1:] + past[:-1], atol=1e-12)


def test_starima_by_group_is_starima_by_site(study):
    by_site = {"kind": "starima", "coefficients": {"phi_2_0": [0.5] * 3 + [0.1] * 3 + [0.3] * 3}}
    panels = [study(process=x).generate(Streams(0, 2)) for x in (PROCESSES["starima"], by_site)]
    assert_array_equal(panels[0]["panel"], panels[1]["panel"])


@pytest.mark.parametrize("tau", [0.68, 1.0])
def test_a_large_map_solves_for_the_same_panels_or_is_refused_alike(monkeypatch, tau):
    def outcome():
        lags = {"tau": np.repeat([tau, -0.2, 0.1], 3), "eta": np.repeat([-0.1, 0.3, 0], 3)}
        try:
            process = DynamicProcess(ROOK, Noise.independent(9), delta=0.4, **lags)
        except InputError as error:
            return float(str(error).split("radius is ")[1].split(",")[0])
        return process.simulate(Streams(0), 5)[0]

    dense = outcome()
    monkeypatch.setattr(reduced_form, "LARGE_MAP", 0)
    assert_allclose(outcome(), dense)
    assert np.ndim(dense) == (0 if tau == 1 else 3)


def test_each_site_has_its_true_values(truth):
    process = PROCESSES["dynamic"] | {"delta": 0, "beta": {"x[1]": by_group(1, 2, 3), "z": 5}}
    stated = truth(process).stated
    names = ["tau[1]", "phi[4]", "psi[4]", "phi_2_0[4]", "beta[x[1]][9]", "beta[z][2]", "beta[z]"]
    assert list(map(stated, names)) == [0.4, 0.1, 0.1, 0, 3, 5, 5]
    assert np.isnan(list(map(stated, ["tau", "beta[x[1]]", "short_direct[z]", "tau[10]"]))).all()
    assert np.isnan(truth(process | {"delta": 0.1}).stated("phi[4]"))
    assert truth(process | {"G": 1}).stated("tau") == 0.4


OWN = """
import numpy as np
import stsim

class Halves(stsim.Process):
    labels: object = None

    def simulate(self, weights, noise, streams, periods):
        return noise.draw(streams, periods)

    def true_groups(self, weights):
        return self.labels
"""


@pytest.mark.parametrize(
    "labels", [list("bbbbbaaaa"), {str(9 - i): 7 if i < 4 else 9.5 for i in range(9)}]
)
def test_a_users_process_states_its_groups(folder, truth, labels):
    Path("halves.py").write_text(OWN)
    assert (
        truth({"_target_": "halves.Halves", "labels": labels}).groups.tolist() == [1] * 5 + [0] * 4
    )


@pytest.mark.parametrize(
    ("labels", "message"),
    [([1, 2], "one label for each of the 9 sites"), ([1] * 8 + [None], "the site 9 no label")],
)
def test_a_users_labels_are_checked(folder, truth, labels, message):
    Path("halves.py").write_text(OWN)
    with pytest.raises(InputError, match=f"Halves.true_groups .*{message}"):
        truth({"_target_": "halves.Halves", "labels": labels})


def test_further_lags_are_those_of_starima(study):
    further = {"phi_2_0": by_group(0.2, -0.3), "phi_1_2": 0.1}
    first = {"phi_1_0": by_group(0.1, 0.3), "phi_1_1": 0.2}
    lags = {"tau": first["phi_1_0"], "eta": 0.2, "further_lags": further}
    dynamic = study(process={"kind": "dynamic", "delta": 0} | lags, noise=SILENT)
    starima = study(process={"kind": "starima", "coefficients": first | further})
    truths = [x.process.build(ROOK, Noise.independent(9)).truth for x in (dynamic, starima)]
    assert [truth.stated("phi_2_0[9]") for truth in truths] == [-0.3, -0.3]
    y, x = (array[0] for array in dynamic.generate(Streams(0)).values())
    matrices = truths[1].equations().lags
    assert_allclose(y[2:], y[1:-1] @ matrices[1].T + y[:-2] @ matrices[2].T + x[2:], atol=1e-12)
