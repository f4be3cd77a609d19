from pathlib import Path

import pytest

from stsim.cli.catalogue import measure_meanings
from stsim.engine.config.conf import Conf
from stsim.engine.config.options import ALL_GROUPS, ExperimentOptions
from stsim.studies.inputs import Inputs
from stsim.studies.registry import BUILT_IN
from stsim.studies.study import study_class

CLASSES = [
    *((kind, cls) for group in ALL_GROUPS.values() for kind, cls in group.built_in().items()),
    *((name, study_class(name, Inputs())) for name in BUILT_IN),
    *((name, ExperimentOptions) for name in Conf().experiments()),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cls"), CLASSES)
def test_every_setting_is_listed_with_its_meaning(cli, name, cls):
    printed = " ".join(cli(f"list {name}").split())
    for key, field in cls.model_fields.items():
        assert field.description, key
        assert key == "kind" or f" {field.description}" in printed


def test_a_name_shows_all_that_has_it_with_defaults_and_choices(cli):
    printed = cli("list star")
    assert "process star:" in printed
    assert "phi: 0.5  (number)" in printed
    assert "estimator: ols  (ols | fgls | iterated_fgls)" in printed
    assert "Did you mean 'star'?" in cli("list stra", status=2)


def test_the_measures_are_listed_and_a_wrong_one_points_there(cli):
    printed = cli("list measures")
    for name in ("rand_index", "msfe", "failures"):
        assert f"\n  {name}: " in printed
    assert "stsim list measures" in cli("list")
    assert "Did you mean 'measures'?" in cli("list measure", status=2)
    wrong = "run star_estimators report.figures.mine={measure:ari,x:T} --dry-run"
    assert "stsim list measures" in cli(wrong, status=2)


def test_a_users_preset_is_listed_with_its_values(cli):
    Path("conf/method").mkdir(parents=True)
    Path("conf/method/ours.yaml").write_text("# Two lags\nkind: var\nlags: 2")
    assert "Two lags" in cli("list")
    assert "lags: 2  (integer, at least 1; default 1)" in cli("list ours")


def test_every_measure_has_a_meaning_in_plain_words():
    meanings = [text for _, group in measure_meanings() for text in group.values()]
    assert [text for text in meanings if not text or "{" in text] == []
