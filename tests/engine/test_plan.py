from pathlib import Path

import hydra
import pytest
from hydra.core.global_hydra import GlobalHydra

from stsim.engine.config.plan import make_plan
from stsim.errors import InputError
from stsim.settings.paths import EXPERIMENTS
from stsim.studies.components import GROUPS

GENERAL = "weights: rook\nprocess: star\nmethods: [star]\nT: 30\n"


def plan_of(text, *overrides, name="mine.yaml", encoding="utf-8"):
    Path("experiments").mkdir(exist_ok=True)
    Path("experiments", name).write_bytes(text.encode(encoding))
    return make_plan(Path(name).stem, overrides)


def axes(plan):
    return {axis.name: list(axis.points) for axis in plan.design.axes}


def first(plan):
    return plan.design.settings(next(iter(plan.design.cells)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fstar_latice", "Did you mean 'fstar_lattice'?"),
        ("nowhere/x.yaml", "no experiment file"),
        ("fstar_lattice replicatons=5", "Did you mean 'replications'?"),
        ("fstar_lattice grid.rh=0.5", "Did you mean 'rho'?"),
        ("fstar_lattice cluster.worker=2", "Did you mean 'workers'?"),
        ("fstar_lattice cluster=slrum", "Did you mean 'slurm'?"),
        ("fstar_lattice replications=many", "replications is 'many'"),
        ("fstar_lattice replications=true", "replications is True"),
        ("fstar_lattice replications=0", "greater than or equal to 1"),
        ("fstar_lattice replications=5,6", "cannot be an axis"),
        ("fstar_lattice grid.T=", "grid.T is empty"),
        ("fstar_lattice grid.T=[]", "grid.T is empty"),
        ("fstar_lattice grid.T=range(9,5)", "has 0 values"),
        ("fstar_lattice grid.T=100,1e2", "value 100 2 times"),
        ("fstar_lattice grid.T=3", "T is 3"),
        ("fstar_lattice grid.T=100.5", "T is 100.5"),
        ("fstar_lattice grid.G=10", "only 9 sites"),
        ("fstar_lattice grid.G=7", "phi has only 6"),
        ("fstar_lattice rho=0,7", "one is 0.7"),
        ("fstar_lattice phi.0=0.9", "not stationary"),
        ("fstar_lattice grid=3", "grid is 3"),
        ("fstar_lattice alpha", "Write KEY=VALUE"),
        ("fstar_lattice --dryrun", "Did you mean '--dry-run'?"),
        ("fstar_lattice precision.measure=rand precision.mcse=0.1", "unknown measure 'rand'"),
        ("fstar_lattice grid.T=range(4,2000)  alpha=range(0.01,0.9,0.01)", "limit is 100,000"),
        ("fstar_lattice grid.T=99999999", "limit is 100,000,000"),
        ("fstar_lattice replications=99999999", "10000000"),
        ("aggregation phi0=0.3", "set by the axis coefficients"),
        ("aggregation T=10", "T is 10"),
        ("star_estimators process.phy=0.1", "process: unknown key 'phy'. Did you mean 'phi'?"),
        ("star_estimators methods.ols.estimator=gls", "methods.ols.estimator is 'gls'"),
        ("star_estimators grid.T=8", "methods.fgls: T is 8"),
        ("star_estimators noise.law=t noise.df=2", "noise: df is 2"),
        ("star_estimators process=mine.Mine", "no mine.py"),
        ("star_estimators report.rows=[mehtod]", "Did you mean 'methods'?"),
        ("simultaneous methods.2sls.orders=[1,1]", "order condition"),
        ("fstar_distance cluster=remote", "cluster.address="),
        ("fstar_distance cluster=slurm \"cluster.queue='a; rm b'\"", "may hold only"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, folder, line, words):
    printed = cli(f"run {line}", status=2)
    assert words in printed
    assert printed.count("\n") == 1
    assert not list(folder.iterdir())


def test_an_unwritable_output_is_bad_input(cli, folder):
    (folder / "file").touch()
    printed = cli("run fstar_distance --out file/out", status=2)
    assert f"cannot write to '{Path('file/out')}'" in printed


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*.yaml")), ids=lambda path: path.stem)
def test_built_in_experiments_are_valid_and_described(folder, path):
    assert make_plan(path).options.description


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "kind"),
    [(name, kind) for name in GROUPS if name != "regressors" for kind in GROUPS[name].built_in()],
)
def test_components_work_with_their_defaults(folder, group, kind):
    key = "methods.extra" if group == "method" else group
    incomplete = {("weights", "file"), ("noise", "covariance"), ("process", "var")}
    if (group, kind) in {*incomplete, ("aggregate", "regions")}:
        with pytest.raises(InputError, match=r"path|matrices|either q or regions"):
            plan_of(GENERAL, f"{key}={kind}")
    else:
        overrides = ["process=sar"] if kind == "sarar" else []  # it needs a regressor
        overrides += ["T=200", "methods={star:star}"]
        if kind == "two_periods":
            overrides = ["T=2", "methods=[moran]"]
        found = first(plan_of(GENERAL, f"{key}={kind}", *overrides))
        assert (found["methods"]["extra"] if group == "method" else found[group])["kind"] == kind


def test_ranges_are_exact_and_leave_out_their_end(folder):
    rho = axes(make_plan("moran_power", ["rho=range(-0.3,0.4,0.1)"]))["rho"]
    assert list(map(repr, rho)) == ["-0.3", "-0.2", "-0.1", "0.0", "0.1", "0.2", "0.3"]


def test_overrides_add_narrow_and_drop_axes(folder):
    plan = make_plan("fstar_lattice", ["T=500", "grid.G=2,1", "alpha=0.01,0.05", "~grid.rho"])
    assert axes(plan) == {"lattice": [3, 5], "G": [2, 1], "T": [500], "alpha": [0.01, 0.05]}
    assert all(len(cells) == 2 for cells in plan.siblings)


def test_labelled_axes_are_narrowed_by_label_and_extended_by_value(folder):
    assert axes(make_plan("aggregation", ["coefficients=0.1/0.8"]))["coefficients"] == ["0.1/0.8"]
    plan = make_plan("aggregation", ["grid.coefficients=[{phi0:0.2,phi1:0.3}]"])
    assert plan.design.axes[0].coordinates() == {"phi0": [0.2], "phi1": [0.3]}
    assert first(make_plan("dynamic_panel", ["N=49"]))["weights"]["rows"] == 7


def test_nested_axes_take_short_names_unless_those_clash(folder):
    grid = "grid:\n  process: {phi: [0.1]}\n  noise.rho: [0.2]\n  horizon: [1, 2]\n"
    assert list(axes(plan_of(GENERAL + "noise: sar\n" + grid))) == ["phi", "rho", "horizon_axis"]


def test_an_axis_of_kinds_keeps_the_other_settings(folder):
    plan = plan_of(GENERAL + "noise: {kind: sar, law: t}\ngrid: {noise: [independent, sar]}")
    assert first(plan)["noise"].items() >= {"kind": "independent", "law": "t"}.items()


def test_interpolation_follows_each_cell(folder):
    plan = plan_of(GENERAL + "grid: {process.phi: [0.1, 0.2]}", "process.psi=${process.phi}")
    assert [plan.design.settings(cell)["process"]["psi"] for cell in plan.design.cells] == [
        0.1,
        0.2,
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["fstar_lattice.yaml", "other.yml"])
def test_files_as_people_save_them(folder, encoding, name):
    text = (
        "# café\r\n# @package _global_\r\ndefaults:\r\n  - /process: star\r\n"
        "  - /weights: queen\r\n"
        "  - /method@methods.a: var\r\nprocess:\u00a0{psi: -.5, phi: 1e-1}\r\nseed: 010\r\n"
        "fail_fast: yes\r\ngrid: {T: [050, 1e2]}\r\nmethods: {no: star}\r\ndescription: no\r\n"
    )
    plan = plan_of(text, name=name, encoding=encoding)
    assert (plan.options.seed, plan.options.fail_fast, plan.options.description) == (10, True, "no")
    assert axes(plan) == {"T": [50, 100]}
    assert plan.design.labels["methods"] == ["a", "no"]
    assert first(plan)["process"] == {"kind": "star", "phi": 0.1, "psi": -0.5, "burn_in": None}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GENERAL + "T: 40", "line 5: the key 'T' appears twice"),
        (GENERAL + "grid:\n\tT: [9]", "line 6: YAML forbids tabs"),
        (GENERAL + "level: 0,05", "decimal point"),
        (GENERAL + "grid:\n  T:", "grid.T is empty"),
        (GENERAL + "level: ${nothing}", "nothing"),
        (GENERAL + "defaults: [{noise: sra}]", "Did you mean 'sar'"),
        (GENERAL + "defaults: [mine]", "inherits from itself"),
        ("- a list", "key: value"),
        ("T: 30", "weights is missing"),
    ],
)
def test_bad_files_are_named(folder, text, words):
    with pytest.raises(InputError, match=r"mine\.yaml") as caught:
        plan_of(text)
    assert words in str(caught.value)


def test_an_experiment_can_build_on_another_and_on_the_users_presets(folder):
    Path("conf/cluster").mkdir(parents=True)
    Path("conf/cluster/ours.yaml").write_text("kind: slurm\nqueue: long\nwalltime: 10:00:00")
    plan = plan_of("defaults: [fstar_lattice]\ngrid: {G: [2]}", "cluster.workers=8", "cluster=ours")
    assert axes(plan) == {"lattice": [3, 5], "G": [2], "T": [100, 500, 1000], "rho": [0, 0.7]}
    cluster = plan.options.cluster
    assert (cluster.kind, cluster.workers, cluster.walltime) == ("slurm", 8, "10:00:00")


def test_a_callers_own_hydra_is_left_alone(folder):
    with hydra.initialize_config_dir(str(folder), version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        make_plan({"name": "never_composed_before", "defaults": ["fstar_distance"]})
        assert GlobalHydra.instance().hydra is theirs


def test_an_axis_can_be_removed_and_its_setting_fixed(folder):
    plan = make_plan("fstar_lattice", ["rho=0.7", "~grid.rho"])
    assert "rho" not in axes(plan)
    assert first(plan)["rho"] == 0.7


def test_an_inherited_axis_gives_way_to_a_value_or_to_null(folder):
    plan = plan_of("defaults: [fstar_lattice]\ndescription:\nT: 200\ngrid: {rho: null}")
    assert list(axes(plan)) == ["lattice", "G"]
    assert (first(plan)["T"], first(plan)["rho"]) == (200, 0)


def test_listed_methods_can_be_reached_by_name(folder):
    plan = plan_of(GENERAL + "grid: {methods.star.estimator: [fgls]}", "methods.star.centre=true")
    assert first(plan)["methods"]["star"].items() >= {"estimator": "fgls", "centre": True}.items()


def test_a_new_experiment_gets_the_files_of_its_model_or_is_refused(cli):
    Path("old/maps").mkdir(parents=True)
    Path("old/maps/w.csv").write_text("from,to\na,b\nb,a\n")
    Path("old/x.yaml").write_text(GENERAL.replace("rook", "{kind: file, path: maps/w.csv}"))
    cli("new first --like old/x.yaml")
    assert make_plan("first").design.inputs == make_plan("old/x.yaml").design.inputs
    Path("old/maps/w.csv").write_text("from,to\na,c\nc,a\n")
    assert "is another file" in cli("new second --like old/x.yaml", status=2)
    assert "built-in" in cli("new starima", status=2)


def test_the_letter_case_of_a_name_changes_nothing(folder):
    expected = plan_of(GENERAL + "noise: {kind: sar, law: t}").design
    shouted = GENERAL.replace("rook", "Rook") + "study: General\nnoise: {kind: SAR, law: T}"
    assert plan_of(shouted).design == expected
    assert first(make_plan("fstar_distance", ["W=kmax"]))["W"] == "Kmax"
