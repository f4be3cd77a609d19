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
    "axes/several": TOP + "{grid: {T: [11, 12]}}",
    "noise/t/five": "{kind: independent, law: t, df: 5}",
    "report/strict": TOP + "{report: {rows: [T]}, level: 0.01}",
    "site/ours": "# @package cluster\n{defaults: [{queue: short}], kind: slurm}",
    "site/queue/short": "# @package cluster\n{walltime: '01:00:00'}",
    "experiment/paper/first": TOP + "{defaults: [/experiment/base], T: 17}",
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


@pytest.mark.slow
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
        ("defaults: [base, {/size: '???'}]", "size=tiny"),
        ("{defaults: [_self_, base, {/axes: several}], T: 9}", ""),
        ("defaults: [base, {override /noise: []}]", ""),
        ("defaults: [base, {override /noise: t/five}]", ""),
        ("defaults: [base, {/site: ours}]", ""),
        ("defaults: [paper/first]", ""),
        ("defaults: [base]", "noise=t/five +report=strict"),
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


@pytest.mark.slow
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
    assert values("noise.variance", "noise=mild,strong", "noise={variance:2}") == [2, 2]
    assert values("noise.rho", "noise=mild,strong", "noise={rho:0.2}") == [0.2, 0.2]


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


def test_presets_on_a_paired_axis_replace_the_chosen_one(conf):
    text = "defaults: [base]\ngrid: {pair: [{noise: strong, T: 8}, {noise: heavy_tails, T: 9}]}"
    assert values("noise.rho", text=text) == [0.8, None]
    assert values("T", text=text + "\nexclude: [{noise: strong}]") == [9]


def test_a_kind_on_an_axis_keeps_the_chosen_settings_that_it_has(conf):
    text = "defaults: [base, {/noise: strong}]"
    assert values("noise.rho", "noise=spatial_lag,independent", text=text) == [0.8, None]
    assert values("noise.law", "noise=spatial_lag,independent", text=text) == ["t", "t"]
    write("noise/strong", "{kind: sar, rhoo: 0.8}")
    with pytest.raises(InputError, match="unknown key 'rhoo'"):
        cells("noise=spatial_lag,independent", text=text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("noise: {rho: 0.6}, grid: {noise: [strong]}", "strong is overruled by noise.rho"),
        ("noise: {kind: strong}", "strong is overruled by noise.rho"),
        ("grid: {noise: [{kind: sar}]}", "noise.variance has no effect where the axis noise"),
    ],
)
def test_a_value_that_does_not_count_is_pointed_out(conf, caplog, text, words):
    cells("noise.variance=2", text=f"{{defaults: [base], {text}}}")
    assert words in caplog.text


def test_only_the_true_lattice_is_chosen_with_its_size(conf):
    text = "{defaults: [base, {/weights: queen}, {/weights@assumed_weights: queen}]}"
    assert values("assumed_weights.rows", "weights.rows=4", text=text) == [4]
    write("experiment/small", "{defaults: [base], weights: {rows: 2}}")
    assert values("weights.rows", text="defaults: [small, _self_, {/noise: sar}]") == [2]
    write("experiment/small", "{weights: {kind: rook, rows: 2}, process: star, methods: [star]}")
    assert values("weights.rows", "T=9", text="defaults: [small, {/weights: queen}]") == [5]
    with pytest.raises(InputError, match="refers to 'assumed_weights"):
        cells("assumed_weights=queen", "T=${assumed_weights.n}")


@pytest.mark.parametrize("axis", ["size", "method"])
def test_an_axis_may_have_the_name_of_a_group(conf, axis):
    text = f"{{defaults: [base], grid: {{{axis}: {{small: {{T: 8}}, large: {{T: 9}}}}}}}}"
    assert values("T", f"{axis}=small", text=text) == [8]


def test_a_setting_of_ones_own_study_may_have_the_name_of_a_group(toy):
    write("scale/3", "{T: 9}")
    Path("experiments/own.yaml").write_text("study: toy.Toy")
    assert json.loads(make_plan("own", ["scale=3"]).design.cells[()])["scale"] == 3


def test_an_experiment_takes_the_place_that_a_main_file_keeps_for_it(conf, cli):
    write("main", "{defaults: [_self_, {experiment: null}, {size: null}], T: 5, level: 0.1}")
    words = ["--config-dir", "conf", "--config-name", "main", "experiment=paper/first"]
    assert (by_stsim(cli, *words)["T"], by_stsim(cli, *words)["level"]) == (17, 0.1)
    assert by_stsim(cli, *words, "size=tiny")["T"] == 9


@pytest.mark.slow
def test_a_glob_takes_presets_and_kinds(conf, cli):
    axis = by_stsim(cli, "base", "process=glob(*)")["grid"]["process"]
    assert {"star", "otranto_mucciardi"} <= set(axis)
    assert {"factor", "sar"} <= set(values("noise.kind", "noise=glob(*)"))


def test_regressors_are_chosen_for_the_process(conf):
    write("regressors/wide", "{kind: random, sd: 3}")
    overrides = ["process=dynamic", "regressors=wide"]
    assert values("process.regressors.sd", *overrides) == [3]


def test_a_group_of_ones_own_is_an_axis(conf):
    found = cells("size=glob(*)")
    assert list(found) == [("large",), ("small",), ("tiny",)]
    described = [(x["T"], x["horizon"], x["noise"]["rho"]) for x in found.values()]
    assert described == [(90, 0, 0.8), (20, 1, 0.2), (9, 0, 0.2)]


@pytest.mark.slow
def test_methods_are_chosen_side_by_side(conf):
    assert list(*values("methods", "method=gls,ustar")) == ["gls", "ustar"]
    write("method/more", "# @package methods\n{defaults: [both, gls], c: {kind: star}}")
    assert list(*values("methods", "method=more")) == ["a", "b", "gls", "c"]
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
    Path("conf/size/odd.yml").write_text("---\n# Mine\n" + TOP + "T: 11", encoding="utf-16")
    assert values("T", "+size=odd") == [11]


@pytest.mark.slow
def test_a_further_folder_serves_the_run_and_its_report(conf, cli):
    write("report/site", "{tables: {mine: {measures: [bias]}}}", root="far away")
    write("experiment/far", "defaults: [base, {/report: site}]", root="far away")
    cli("run +experiment=far --config-dir 'far away' replications=3 cluster=serial")
    write("report/site", "{tables: {edited: {measures: [bias]}}}", root="far away")
    cli("report results/far.zarr")
    assert Path("results/tables/far_edited.tex").exists()
    shutil.rmtree("far away/report")
    Path("far away/experiment/far.yaml").rename("far.yaml")
    shutil.rmtree("far away")
    cli("report results/far.zarr")
    assert Path("results/tables/far_mine.tex").exists()


@pytest.mark.slow
def test_a_report_from_another_folder_finds_the_presets_of_the_run(conf, cli, monkeypatch):
    cli("run star_estimators report=long +size=small replications=3 cluster=serial psi=0")
    monkeypatch.chdir("results")
    cli("report star_estimators.zarr")
    assert Path("tables/star_estimators_two.tex").exists()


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


def test_a_formula_on_an_axis_is_its_own_label_where_its_value_varies(conf):
    formula = "${calc:'2 * ${weights.n}'}"
    found = cells(f"T={formula},${{calc:'3 * ${{level}} * 100'}}", "level=0.25", "weights.rows=2,3")
    lengths = {labels: cell["T"] for labels, cell in found.items()}
    assert lengths == {(formula, 2): 8, (formula, 3): 18, (75, 2): 75, (75, 3): 75}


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


@pytest.mark.slow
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
        ("{/report: '???'}", "", "case.yaml leaves report open"),
        ("", "noise=strng --cfg job", "unknown noise 'strng'. Did you mean 'strong'?"),
        ("", "noise=open", "rho is '???'"),
        ("{/noise: open}", "", str(Path("conf/noise/open.yaml"))),
        ("", "noise=chain", "chain.yaml: to build on mild, write `defaults: [mild]`"),
        ("", "method=null", "unknown key 'method'"),
        ("_self_, _self_", "", f"in {Path('conf/experiment/case.yaml')}"),
        ("{/report: loop}", "", "loop.yaml inherits from itself"),
        ("{/report: broken}", "", "broken.yaml: unknown report 'wid'"),
    ],
)
def test_errors_name_the_users_file_and_key(conf, cli, text, command, words):
    write("noise/open", "{kind: sar, rho: '???'}")
    write("noise/chain", "{kind: mild}")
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
    print(found.estimate.shape[:3], found.attrs["description"], *sorted({*found.truth.values.flat}))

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
    assert "(2, 2, 2) At 0.1 0.025 0.05" in printed.stdout, printed.stderr


@pytest.mark.slow
def test_an_application_gets_the_grid_that_stsim_would_run(toy):
    Path("experiments/child.yaml").write_text("{defaults: [toy], scale: 3}")
    write("mine", "name: app")
    Path("app.py").write_text(APPLICATION.replace("found = stsim.run(config)", "exit(str(config))"))
    command = [sys.executable, "app.py", "+experiment=child"]
    assert "'grid': {}" in subprocess.run(command, capture_output=True, text=True).stderr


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
