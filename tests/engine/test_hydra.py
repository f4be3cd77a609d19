"""stsim composes as plain Hydra does, apart from the differences on the manual's page."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import hydra
import pytest
import yaml
from omegaconf import OmegaConf

from stsim.engine.config.conf import Conf, kinds_of
from stsim.engine.config.plan import make_plan
from stsim.errors import InputError
from stsim.settings.base import defaults_of
from stsim.settings.paths import CONF
from stsim.settings.yaml_files import read_yaml

TOP = "# @package _global_\n"
FILES = {
    "noise/mild": "{kind: sar, rho: 0.2}",
    "noise/strong": "{defaults: [mild], rho: 0.8, law: t}",
    "noise/linked": "{defaults: [{/weights: ring}], kind: sar}",
    "weights/ring": "{kind: circle, n: 9}",
    "weights/square": "{kind: rook, rows: 3}",
    "method/gls": "{kind: star, estimator: fgls}",
    "method/both": "# @package methods\n{a: {kind: star}, b: {kind: ustar}}",
    "report/wide": "{rows: [T], tables: {one: {measures: [bias]}}}",
    "report/long": "{tables: {two: {measures: [rmse]}}}",
    "size/small": TOP + "{T: 20, horizon: 1}",
    "size/large": TOP + "{defaults: [{override /noise: strong}], T: 90}",
    "size/tiny": TOP + "{T: 9}",
    "experiment/base": TOP
    + """
      defaults: [{/weights: square}, {/noise: mild}, _self_]
      process: {kind: star, phi: 0.4}
      methods: {a: {kind: star}}
      parameters: [phi, psi]
      T: 30
    """,
}


@pytest.fixture
def conf(folder):
    for name, text in FILES.items():
        write(name, text)


def write(name, text, root="conf"):
    path = Path(root, f"{name}.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def by_hydra(*overrides):
    shutil.copy(CONF / "config.yaml", "conf")
    with hydra.initialize_config_dir(str(Path("conf").resolve()), version_base="1.3"):
        return OmegaConf.to_container(hydra.compose("config", list(overrides)))


def by_stsim(cli, *overrides):
    return yaml.safe_load(cli(" ".join(["run", *overrides, "--cfg", "job"])))


def cells(*overrides, text="defaults: [base]"):
    write("experiment/case", text)
    plan = make_plan("case", overrides)
    return {labels: json.loads(cell) for labels, cell in plan.design.cells.items()}


def values(key, *overrides, **case):
    found = cells(*overrides, **case).values()
    return [OmegaConf.select(OmegaConf.create(cell), key) for cell in found]


@pytest.mark.parametrize(
    ("text", "overrides"),
    [
        ("defaults: [base]", ""),
        ("{defaults: [base, _self_], T: 50, process: {psi: 0.1}, parameters: [psi]}", ""),
        ("{defaults: [_self_, base], T: 50, level: 0.1}", ""),
        ("defaults: [/experiment/base@_here_]", ""),
        ("{defaults: [base, {override /noise: strong}], noise: {df: 4}}", ""),
        ("defaults: [base, {override /noise: linked}]", ""),
        ("defaults: [base, {override /noise: null}]", ""),
        ("defaults: [base, {/report: null}, {optional /local: mine}]", ""),
        ("defaults: [base, {optional /report: wide}]", ""),
        ("defaults: [base, {/report: [wide, long]}]", ""),
        ("defaults: [base, {/method@methods.b: gls}, {/weights@methods.b.weights: ring}]", ""),
        ("defaults: [base, {/method: both}]", ""),
        ("defaults: [base, /report/long]", ""),
        ("defaults: [base, {/size: small}]", ""),
        ("defaults: [base, {/size: large}]", ""),
        ("defaults: [base, {/size: small}]", "size=tiny"),
        ("defaults: [base, {/size: small}]", "~size"),
        ("defaults: [base]", "+size=small"),
        ("defaults: [base]", "noise=strong weights=ring"),
        ("defaults: [base]", "+report=wide"),
        ("defaults: [base]", "+method@methods.b=gls"),
        ("defaults: [base]", "T=40 +level=0.1 ++process.psi=0.2 ~process.phi"),
        ("defaults: [base]", "noise={rho:0.5} +process={psi:0.1} parameters=[psi]"),
        ("defaults: [base]", "+methods={b:{kind:ustar}} cluster={kind:serial}"),
        ("{defaults: [base], process: {psi: '${process.phi}'}}", "process.phi=0.1"),
    ],
)
def test_plain_hydra_agrees(conf, cli, text, overrides):
    write("experiment/case", TOP + text)
    words = ["+experiment=case", *overrides.split()]
    assert by_stsim(cli, *words) == by_hydra(*words)


@pytest.mark.parametrize(
    ("text", "overrides", "key", "ours"),
    [
        ("defaults: [base]", "level=0.1", "level", 0.1),
        ("defaults: [base, {/noise: strong}]", "", "noise.rho", 0.8),
        ("{defaults: [base], grid: {T: [8, 9]}}", "T=9", "grid.T", [9]),
        ("{defaults: [base], noise: {df: 4}}", "noise=strong", "noise.df", None),
        ("{defaults: [base], noise: {kind: independent}}", "", "noise.rho", None),
        ("defaults: [base]", "noise={kind:factor}", "noise.rho", None),
        ("defaults: [base, {/method: gls}]", "", "methods.gls.estimator", "fgls"),
        ("{defaults: [base], methods: [ustar]}", "", "methods", ["ustar"]),
    ],
)
def test_the_deliberate_differences(conf, cli, text, overrides, key, ours):
    write("experiment/case", TOP + text)
    words = ["+experiment=case", *overrides.split()]
    assert OmegaConf.select(OmegaConf.create(by_stsim(cli, *words)), key) == ours
    try:
        theirs = OmegaConf.select(OmegaConf.create(by_hydra(*words)), key)
    except hydra.errors.HydraException:
        theirs = "refused"
    assert theirs != ours


def test_the_printed_configuration_is_the_same_experiment(conf, cli):
    overrides = ["noise=strong", "T=10,20", "process.psi=${process.phi}"]
    write("experiment/case", "defaults: [base]")
    Path("printed.yaml").write_text(cli(f"run case -m --cfg job {' '.join(overrides)}"))
    assert not Path("results").exists()
    assert make_plan("printed.yaml").design.cells == make_plan("case", overrides).design.cells


def test_a_mapping_merges_also_into_a_name_and_an_axis(conf):
    text = "{defaults: [base], noise: sar}"
    assert values("noise.kind", "noise={variance:2}", text=text) == ["sar"]
    text = "{defaults: [base], grid: {noise.rho: [0.1, 0.3]}}"
    assert values("noise.rho", "noise={rho:0.3}", text=text) == [0.3]


@pytest.mark.parametrize(
    ("sweep", "expected"),
    [
        ("sort(range(0.5,0,-0.2))", [0.1, 0.3, 0.5]),
        ("sort(range(0,0.4,0.1),reverse=true)", [0.3, 0.2, 0.1, 0.0]),
        ("tag(fine,range(0.1,0.4,0.1))", [0.1, 0.2, 0.3]),
    ],
)
def test_ranges_are_exact_within_functions(conf, sweep, expected):
    assert values("process.psi", f"process.psi={sweep}") == expected


def test_presets_on_an_axis_replace_the_chosen_one(conf):
    assert values("noise.rho", "noise=glob([mild,str*])") == [0.2, 0.8]
    assert values("noise.rho", "noise=mild,strong", "noise.rho=0.2") == [0.2, 0.2]
    text = "{defaults: [base], noise: {variance: 2}, grid: {noise: 'glob(str*)'}}"
    (cell,) = cells(text=text).values()
    assert (cell["noise"]["rho"], cell["noise"]["variance"]) == (0.8, 2)


def test_a_glob_takes_presets_and_kinds(conf, cli):
    axis = by_stsim(cli, "base", "process=glob(*)")["grid"]["process"]
    assert {"star", "otranto_mucciardi"} <= set(axis)


def test_a_group_of_ones_own_is_an_axis(conf):
    found = cells("size=glob(*)")
    assert list(found) == [("large",), ("small",), ("tiny",)]
    described = [(x["T"], x["horizon"], x["noise"]["rho"]) for x in found.values()]
    assert described == [(90, 0, 0.8), (20, 1, 0.2), (9, 0, 0.2)]


def test_methods_are_chosen_side_by_side(conf):
    assert list(*values("methods", "method=gls,ustar")) == ["gls", "ustar"]
    assert list(*values("methods", "+method=gls")) == ["a", "gls"]
    listed = "{defaults: [base], methods: [star]}"
    assert list(*values("methods", "+method=both", text=listed)) == ["star", "a", "b"]


def test_a_namesake_builds_on_the_built_in_option(conf):
    write("noise/sar", "{defaults: [sar], law: t}")
    write("process/otranto_mucciardi", "{defaults: [otranto_mucciardi], psi: [0, 0, 0, 0, 0, 0]}")
    (cell,) = cells("process=otranto_mucciardi", "noise=sar").values()
    assert (cell["noise"]["rho"], cell["noise"]["law"]) == (0.5, "t")
    assert (cell["process"]["phi"][2], cell["process"]["psi"][2]) == (0.8, 0)


def test_a_package_line_is_read_below_a_comment_and_a_mark(conf):
    Path("conf/size/odd.yml").write_text("# Mine\n" + TOP + "T: 11", encoding="utf-16")
    assert values("T", "+size=odd") == [11]


def test_a_further_folder_serves_the_run_and_its_report(conf, cli):
    write("report/site", "{tables: {mine: {measures: [bias]}}}", root="far away")
    write("experiment/far", "defaults: [base, {/report: site}]", root="far away")
    cli("run +experiment=far --config-dir 'far away' replications=3 cluster=serial")
    write("report/site", "{tables: {edited: {measures: [bias]}}}", root="far away")
    cli("report results/far.zarr")
    assert Path("results/tables/far_edited.tex").exists()


def test_several_experiments_run_in_one_command(conf, cli):
    write("experiment/short", "{defaults: [base], T: 10}")
    cli("run -m +experiment=base,short replications=2 cluster=serial")
    assert {path.stem for path in Path("results").glob("*.zarr")} == {"base", "short"}


def test_references_see_defaults_and_presets(conf):
    assert values("level", "~process.phi", "level=${process.phi}") == [0.5]
    assert values("process.psi", "noise=strong", "process.phi=0", "process.psi=${noise.rho}") == [
        0.8
    ]
    assert values("process.psi", "process.psi=${level}") == [0.05]
    assert values("process.psi", "process.psi=${.phi}") == [0.4]
    assert values("level", "level=${methods.b.alpha}", "methods.b=fstar") == [0.01]


@pytest.mark.parametrize(
    ("key", "formula", "expected"),
    [
        ("T", "'2 * ${weights.n}'", [8, 18]),
        ("T", "${weights.rows}^2 + round(sqrt(17))", [8, 13]),
        ("T", "'3 * ${calc:${weights.rows} + 1}'", [9, 12]),
        ("level", "'0.3 * ${weights.n}^-0.3'", [0.3 * 4**-0.3, 0.3 * 9**-0.3]),
        ("level", "'${process.psi}**2'", [0.25, 0.25]),
    ],
)
def test_calc_works_cell_by_cell(conf, key, formula, expected):
    overrides = ["weights.rows=2,3", "process.psi=-0.5", f"{key}=${{calc:{formula}}}"]
    assert values(key, *overrides) == expected


def test_a_preset_may_calculate(conf):
    write("noise/fading", "{kind: sar, rho: '${calc:3 / ${T}}'}")
    assert values("noise.rho", "noise=fading", "T=10,30") == [0.3, 0.1]


@pytest.mark.parametrize(
    "formula",
    ["open(1)", "(1).real", "[1]", "'a' * 3", "1 / 0", "9 ^ 9 ^ 9", "(-1) ^ 0.5", "1e999", "1 +"],
)
def test_calc_is_arithmetic_alone(conf, formula):
    with pytest.raises(InputError, match=r"case\.yaml: T: cannot work out"):
        cells(f'T=${{calc:"{formula}"}}')


@pytest.mark.parametrize(
    ("text", "command", "words"),
    [
        ("", "hydra/launcher=submitit_slurm", "cluster=local, slurm"),
        ("", "hydra.run.dir=.", "--out"),
        ("", "--config-path=conf", "--config-dir"),
        ("", "--config-dir nowhere", "no folder of presets 'nowhere'"),
        ("", "T=glob(*)", "fits no option"),
        ("", "size=smal", "unknown size 'smal'. Did you mean 'small'?"),
        ("{override /hydra/launcher: joblib}", "", "case.yaml: hydra/launcher has no effect"),
        ("{/nose: mild}", "", "case.yaml: unknown group 'nose'. Did you mean 'noise'?"),
        ("{/report: '???'}", "", "case.yaml: unknown report '???'"),
        ("_self_, _self_", "", f"in {Path('conf/experiment/case.yaml')}"),
        ("{/report: loop}", "", "loop.yaml inherits from itself"),
        ("{/report: broken}", "", "broken.yaml: unknown report 'wid'"),
    ],
)
def test_errors_name_the_users_file_and_key(conf, cli, text, command, words):
    write("report/loop", "defaults: [loop]")
    write("report/broken", "defaults: [wid]")
    write("experiment/case", f"defaults: [base, {text}]")
    assert words in cli(f"run case {command}", status=2)


def test_what_is_left_out_is_said(conf, caplog):
    cells(text="{defaults: [base, {optional /size: smal}], hydra: {sweeper: {params: {T: 9}}}}")
    assert "there is no size 'smal', so it is left out. Did you mean 'small'?" in caplog.text
    assert "hydra.sweeper has no effect" in caplog.text
    cells(text="{defaults: [base, _self_, {/method: gls}], methods: [star]}")
    assert "`defaults` replaces the methods of" in caplog.text


APPLICATION = """
import hydra, stsim

stsim.register_hydra_groups()

@hydra.main(config_path="conf", config_name="mine", version_base="1.3")
def main(config):
    found = stsim.run(config)
    print(found.estimate.shape[:3], found.attrs["description"], found.truth.values.ravel().tolist())

main()
"""


@pytest.mark.slow
def test_a_users_application_composes_from_the_groups(conf):
    Path("app.py").write_text(APPLICATION)
    write(
        "mine",
        """
        defaults: [{weights: square}, {process: star}, {noise: sar}, {method: groupings}, _self_]
        name: app
        description: At ${noise.rho}
        replications: 2
        cluster: serial
        process: {phi: "${calc:'1 / ${T}'}"}
        parameters: ["phi[1]"]
        grid: {T: [20, 40]}
        """,
    )
    command = [sys.executable, "app.py", "noise=heavy_tails", "+noise.rho=0.1", "noise.kind=sar"]
    printed = subprocess.run(command, capture_output=True, text=True)
    assert "(2, 2, 2) At 0.1 [0.05, 0.025]" in printed.stdout, printed.stderr


@pytest.mark.parametrize("path", sorted(CONF.glob("*/*.yaml")), ids=lambda path: path.stem)
def test_no_preset_repeats_a_default_or_hides_a_kind(path):
    group = path.parent.name
    content = read_yaml(path)
    assert path.stem not in kinds_of(group)
    assert path.read_text(encoding="utf-8").startswith("#")
    for settings in [content, *content.values()]:
        if isinstance(settings, dict) and settings.get("kind") in kinds_of(group):
            defaults = defaults_of(kinds_of(group)[settings["kind"]])
            assert not [key for key in settings if defaults.get(key, ...) == settings[key]]
    assert path.stem in Conf().options_at(group)
