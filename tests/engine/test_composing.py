"""Inheritance, references, exclusions, and life inside a Hydra application."""

import json
from dataclasses import dataclass
from pathlib import Path

import hydra
import pytest
from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from stsim.engine.config.plan import make_plan
from stsim.errors import InputError

GENERAL = "weights: rook\nprocess: star\nmethods: [star]\nT: 30\n"


def plan_of(text, *overrides, parent=""):
    Path("parent.yaml").write_text(parent or GENERAL)
    Path("child.yaml").write_text(text)
    return make_plan("child.yaml", overrides)


def settings(plan):
    return [json.loads(text) for text in plan.design.cells.values()]


def test_an_entry_of_defaults_writes_out_its_components_defaults(folder):
    entry = "defaults: [parent, {noise: sar}]\n"
    assert settings(plan_of(entry + "level: ${noise.rho}"))[0]["level"] == 0.5
    axis = entry + "grid: {noise: [sar, spatial_lag]}"
    assert [cell["noise"]["rho"] for cell in settings(plan_of(axis))] == [0.5, 0.5]
    assert [cell["noise"]["rho"] for cell in settings(plan_of(axis, "~noise.rho"))] == [0.5, 0.7]


@pytest.mark.slow
@pytest.mark.parametrize(
    "parent",
    [
        "defaults: [{noise: sar}]\nnoise: {rho: 0.2, law: t}",
        "noise: {kind: sar, rho: 0.2, law: t}",
        "noise: {kind: sar, law: t}\ngrid: {noise.rho: [0.1, 0.2]}\nreport: {rows: rho}",
        "noise: {kind: sar, law: t}\ngrid: {link: {weak: {noise.rho: 0.1}, no: {noise.rho: 0}}}",
    ],
)
@pytest.mark.parametrize(
    "child",
    [
        "defaults: [parent, {override /noise: independent}]",
        "defaults: [parent]\nnoise: {kind: independent}",
    ],
)
def test_a_new_kind_inherits_only_what_it_takes(folder, caplog, parent, child):
    (cell,) = settings(plan_of(child, parent=GENERAL + parent))
    assert (cell["noise"]["kind"], cell["noise"]["law"]) == ("independent", "t")
    assert "noise is now independent, so these are not inherited" in caplog.text


@pytest.mark.parametrize(
    "parent",
    [
        "noise: {kind: sar, rhoo: 0.2}",
        "noise: {rhoo: 0.2}",
        "noise: sar\ngrid: {noise.rhoo: [0.1, 0.2]}",
    ],
)
def test_a_parents_mistyped_key_is_not_dropped(folder, parent):
    with pytest.raises(InputError, match="unknown key 'rhoo'"):
        plan_of("defaults: [parent]\nnoise: {kind: independent}", parent=GENERAL + parent)


def test_an_overriding_entry_keeps_the_parents_own_values(folder):
    parent = GENERAL + "defaults: [{noise: sar}]\nnoise: {variance: 2}"
    (cell,) = settings(plan_of("defaults: [parent, {override /noise: spatial_lag}]", parent=parent))
    assert (cell["noise"]["rho"], cell["noise"]["variance"]) == (0.7, 2)


def test_kinds_may_change_to_and_from_the_users_code(folder):
    Path("mine.py").write_text("def method(sample, lags=1): return {'a': lags}")
    parent = GENERAL.replace(
        "[star]", "{a: {kind: var, lags: 2, intercept: false}, b: mine.method}"
    )
    child = "defaults: [parent]\nmethods: {a: {_target_: mine.method}, b: {kind: star}}"
    methods = settings(plan_of(child, parent=parent))[0]["methods"]
    assert (methods["a"]["lags"], "intercept" in methods["a"]) == (2, False)
    assert methods["b"]["kind"] == "star"


def test_a_copy_of_a_child_takes_its_parent_along(folder, cli):
    original = settings(plan_of("defaults: [parent]\nT: 40"))
    cli("new copy --like child.yaml")
    assert settings(make_plan("copy")) == original


def test_a_childs_own_mistake_is_not_dropped(folder):
    parent = GENERAL + "noise: {kind: sar, rho: 0.2}"
    with pytest.raises(InputError, match="unknown key 'rho'"):
        plan_of("defaults: [parent]\nnoise: {kind: independent}", "noise.rho=0.2", parent=parent)


def test_the_environment_reaches_options_and_presets_but_texts_stay(folder, monkeypatch):
    monkeypatch.setenv("MY_SEED", "7")
    monkeypatch.setenv("MY_HOST", "head")
    Path("conf/cluster").mkdir(parents=True)
    Path("conf/cluster/ours.yaml").write_text(
        "kind: slurm\naccount: ${oc.env:MY_HOST}\nprologue: ['cd ${HOME}/${oc.env:MY_SEED}']"
    )
    description = r"The bias of ${\hat\rho}$ and ${T}"
    text = GENERAL + f"description: {description}\nseed: ${{oc.env:MY_SEED}}\ncluster: ours"
    options = plan_of(text, "replications=${oc.env:MY_COUNT,5}").options
    assert (options.description, options.seed, options.replications) == (description, 7, 5)
    assert (options.cluster.account, options.cluster.prologue) == ("head", ["cd ${HOME}/7"])
    remote = GENERAL + "cluster: {kind: remote, address: 'tcp://${oc.env:MY_HOST}:8786'}"
    assert plan_of(remote).options.cluster.address == "tcp://head:8786"
    with pytest.raises(InputError, match=r"cluster\.address: the environment variable NO_HOST"):
        plan_of(remote.replace("MY_HOST", "NO_HOST"))


def test_a_hydra_application_is_left_as_it_is(folder, monkeypatch):
    @dataclass
    class Theirs:
        rate: float = 0.1

    monkeypatch.setattr(ConfigStore.instance(), "repo", dict(ConfigStore.instance().repo))
    ConfigStore.instance().store("config", Theirs)
    with hydra.initialize_config_dir(str(folder), version_base="1.2"):
        OmegaConf.register_new_resolver("now", lambda _: "theirs", replace=True)
        plan_of(GENERAL + "level: ${oc.decode:'0.12'}", "seed=3")
        assert str(hydra.version.getbase()) == "1.2"
        assert OmegaConf.create({"x": "${now:y}"}).x == "theirs"
        assert hydra.compose("config").rate == 0.1


def test_experiments_with_the_same_keys_keep_their_own_values(folder):
    for level, lengths in [(0.1, [20, 40]), (0.01, [50]), (0.1, [20, 40])]:
        cells = settings(plan_of(GENERAL + f"level: {level}\ngrid: {{T: {lengths}}}"))
        assert [cell["T"] for cell in cells] == lengths
        assert {cell["level"] for cell in cells} == {level}


PAIRED = GENERAL + (
    "noise: sar\ngrid:\n  T: [20, 40]\n"
    "  pair: {mild: {process.phi: 0.1}, wild: {process.phi: 0.9}}\n  noise.variance: [1, 2]\n"
)


def test_the_error_of_an_impossible_cell_gives_the_entry_that_excludes_it(folder):
    with pytest.raises(InputError) as caught:
        plan_of(PAIRED)
    assert "`exclude: [{T: 20, pair: wild, noise.variance: 1}]`" in str(caught.value)
    with pytest.raises(InputError) as caught:
        plan_of(PAIRED, "process.psy=1")
    assert "exclude" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entries", "overrides", "left"),
    [
        ("{pair: wild}", [], 4),
        ("{phi: 0.9}, {T: 20, variance: 2.0}", [], 3),
        ("{process: {phi: 0.9}}, {T: [20, 40], noise.variance: 1}", [], 2),
        ("{pair: wild}, {T: 20}", ["T=40"], 2),
        ("{pair: wild}, {T: 20, variance: 1}", ["~grid.T"], 2),
        ("{pair: wild}, {T: 20, variance: 1}", ["~grid.T", "T=20"], 1),
    ],
)
def test_exclude_leaves_out_cells(folder, entries, overrides, left):
    cells = settings(plan_of(PAIRED + f"exclude: [{entries}]", *overrides))
    assert [cell["process"]["phi"] for cell in cells] == [0.1] * left


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ("{pairs: wild}", "Did you mean 'pair'?"),
        ("{T: 25}", "T has no value 25"),
        ("{T: 20}, {T: 40}", "leaves no cell"),
        ("{}", "empty entry"),
    ],
)
def test_a_wrong_entry_of_exclude_is_refused(folder, entries, words):
    with pytest.raises(InputError) as caught:
        plan_of(PAIRED + f"exclude: [{entries}]")
    assert words in str(caught.value)


def test_a_users_study_keeps_a_setting_that_is_named_like_a_newer_key(toy):
    source = Path("toy.py").read_text()
    Path("toy.py").write_text(source + "\n\nclass Older(Toy):\n    exclude: int = 0\n")
    assert settings(make_plan("toy", ["study=toy.Older", "exclude=3"]))[0]["exclude"] == 3
