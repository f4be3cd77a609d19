"""The parameters of each true group, against the estimates that are stored by site."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import InputError

PROCESS = {"kind": "fstar", "phi": [0.7, 0.1, 0.4], "psi": [0.1, 0.2, -0.3], "shuffle": 2}
GROUPED = {"kind": "fstar", "grouping": "least_squares", "G": 3}


def test_a_true_group_has_the_coefficients_of_its_partner(study, outcome):
    design = {"process": PROCESS, "methods": {"m": GROUPED}, "keep_groups": True, "T": 25}
    _, found = outcome(20, parameters=["*", "group*"], **design)
    found = found.sel(methods="m")
    made = study(**design)
    true = made.process.true_groups(made.weights.weights)
    checked = 0
    for r, labels in enumerate(found.groups.values):
        right = {order: np.sum(np.take(order, true) == labels) for order in permutations(range(3))}
        best = [order for order in right if right[order] == max(right.values())]
        assert_allclose(found.misclassified[r], 1 - right[best[0]] / 9, atol=1e-12)
        if len(best) > 1 or any(best[0][g] not in labels[true == g] for g in range(3)):
            continue
        checked += found.misclassified[r].item() > 0
        for output in (found.estimate[r], found.se[r]):
            sites = [f"psi[{np.argmax(labels == partner) + 1}]" for partner in best[0]]
            groups = [f"group{g}.psi" for g in (1, 2, 3)]
            assert_allclose(output.sel(parameter=groups), output.sel(parameter=sites))
    assert checked > 3


def test_groups_have_their_true_values_and_nothing_is_stored_by_site(outcome):
    process = {"kind": "dynamic", "delta": 0, "tau": {"by_group": [0.5, 0.1]}, "beta": {"z": 2}}
    method = {"kind": "fstar", "grouping": "truth", "terms": ["intercept", "phi", "psi", "beta"]}
    _, found = outcome(process=process, methods={"m": method}, parameters=["group*"], T=2000)
    terms = ["intercept", "phi", "psi", "beta[z]"]
    assert list(found.parameter) == [f"group{g}.{term}" for g in (1, 2) for term in terms]
    assert_array_equal(found.truth[0], [0, 0.5, 0.1, 2, 0, 0.1, 0.1, 2])
    assert np.all(abs(found.estimate - found.truth) < 4 * found.se)


def test_they_are_stored_only_on_request(study):
    for parameters in (None, ["*"], ["phi*"]):
        outputs = study(process=PROCESS, methods=["fstar"], parameters=parameters).outputs()
        assert not any("group" in name for name in outputs["estimate"]["parameter"])
    with pytest.raises(InputError, match="no method reports 'group"):
        study(process=PROCESS, methods=["ustar"], parameters=["group*"])


def test_the_oracle_refuses_another_number_of_groups(study):
    with pytest.raises(InputError, match=r"methods.fstar: G is 3, but there are 1 true group"):
        study(methods={"fstar": {"grouping": "truth", "G": 3}})
