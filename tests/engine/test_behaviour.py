"""A user's code is checked by what it does, and cannot disturb other replications."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import stsim
from stsim.errors import InputError, ReplicationWarning

RELEASED = Path(__file__).parents[1] / "released" / "f823bd1" / "stores"
SMALL = {
    "name": "small",
    "replications": 6,
    "weights": {"kind": "rook", "rows": 2},
    "process": "star",
    "methods": {"mine": "mine.f"},
    "grid": {"T": [10, 12]},
    "cluster": "serial",
}
OPENING = "import os, random\nimport numpy as np, scipy.stats, stsim\n"

pytestmark = pytest.mark.filterwarnings("error::stsim.errors.ReplicationWarning")


def run(code=None, overrides=(), settings=None, **flags):
    if code:
        Path("mine.py").write_text(OPENING + code)
    return stsim.run(SMALL | (settings or {}), overrides, **flags)


def method(expression, before=""):
    return f"{before}\ndef f(sample): return {{'x': {expression}}}"


def numbers(found, name="mine"):
    return found.estimate.sel(methods=name, parameter="x").values.ravel()


@pytest.mark.slow
@pytest.mark.parametrize(
    "code",
    [
        method("fetch('k')", "def fetch(name): return np.loadtxt(name + '.txt')"),
        method("K", "FILES = {'k': 'k.txt'}\nK = np.loadtxt(FILES['k'])"),
        method("float(os.environ['K'])"),
        method("K", "np.random.seed(int(os.environ['K']))\nK = np.random.rand()"),
        method("config.K", "import config, tuning"),
        method("1 / (int(os.environ['K']) - 2)"),
        method("np.nan if os.environ['K'] == '2' else 1"),
    ],
)
def test_an_edit_that_no_fingerprint_shows_is_refused(folder, monkeypatch, code):
    Path("config.py").write_text("K = 0")
    for k in "12":
        Path("k.txt").write_text(k)
        Path("tuning.py").write_text(f"import config\nsetattr(config, 'K', {k})")
        monkeypatch.setenv("K", k)
        if k == "1":
            first = run(code)
    for overrides in ([], ["replications=8"], ["T=14"]):
        with pytest.raises(InputError, match="--rerun mine"):
            run(code, overrides)
    xr.testing.assert_equal(stsim.open("results/small.zarr"), first)


def test_a_rerun_of_one_cell_drops_the_stale_results_of_the_others(folder):
    Path("k.txt").write_text("1")
    run(method("np.loadtxt('k.txt')"))
    Path("k.txt").write_text("2")
    assert set(numbers(run(skip_check=True))) == {1}
    found = run(overrides=["T=10"], rerun="mine")
    np.testing.assert_array_equal(numbers(found), [2] * 6 + [np.nan] * 6)


def test_a_changed_process_makes_every_method_stale(folder):
    code = "def p(w, noise, streams, T): return np.loadtxt('k.txt') + noise.draw(streams, T)"
    settings = {"process": "mine.p", "methods": ["star", "ustar"]}
    Path("k.txt").write_text("1")
    run(code, settings=settings)
    Path("k.txt").write_text("2")
    with pytest.raises(InputError, match="--rerun star --rerun ustar"):
        run(settings=settings)


def test_an_object_is_checked_from_a_fresh_copy(folder):
    notebook = {"__name__": "__main__"}
    loader = "import functools\n@functools.cache\ndef k(): return np.loadtxt('k.txt')"
    exec(OPENING + method("k()", loader), notebook)
    Path("k.txt").write_text("1")
    run(settings={"methods": {"mine": notebook["f"]}})
    Path("k.txt").write_text("2")
    with pytest.raises(InputError, match="estimate was 1 and is 2"):
        run(settings={"methods": {"mine": notebook["f"]}})


@pytest.mark.slow
def test_the_check_costs_one_replication_for_each_method(own, cli):
    for line in ("", "", "replications=20", "--rerun slope"):
        cli(f"run own {own.picky} {line}")
        assert own.checks() == ["picky", "slope1"]
    cli(f"run own {own.picky} replications=30 --skip-check")
    assert not own.checks()


@pytest.mark.slow
def test_shards_that_read_different_files_do_not_merge(folder):
    for k in "12":
        Path("k.txt").write_text(k)
        run(method("np.loadtxt('k.txt')"), out=k, shard=f"{k}/2")
    with pytest.raises(InputError, match="gave other numbers"):
        stsim.merge("1/small.zarr", "2/small.zarr")
    run(out="1", shard="1/2", rerun="mine")
    assert set(numbers(stsim.merge("1/small.zarr", "2/small.zarr"))) == {2}


@pytest.mark.slow
@pytest.mark.parametrize(
    "code",
    [
        method("np.random.rand()"),
        method("scipy.stats.norm.rvs() + K", "K = np.random.rand()"),
        method("sample.rng().random()"),
        "@stsim.batched\n" + method("np.random.rand(len(sample))").strip(),
    ],
)
def test_seeded_draws_are_distinct_and_repeat(folder, code):
    np.random.seed(1)  # noqa: NPY002
    whole = numbers(run(code, ["replications=40"], out="whole"))
    assert np.random.random() == np.random.RandomState(1).random()  # noqa: NPY002
    run()
    np.testing.assert_array_equal(numbers(run(overrides=["replications=40"])), whole)
    assert len(set(whole)) == 80
    assert stsim.replay("results/small.zarr", 17, T=12).matches


def test_a_process_may_draw_from_the_global_generator(folder):
    code = "def p(weights, noise, streams, T): return np.random.randn(len(streams), T, weights.n)"
    settings = {"process": "mine.p"}
    found = run(method("sample.panel[0, 0] - np.random.randn()", code), settings=settings)
    assert len(set(numbers(found))) == 12
    assert stsim.replay("results/small.zarr", 4, T=10).matches


@pytest.mark.slow
@pytest.mark.parametrize(
    "code",
    [
        method("rng.random()", "rng = np.random.default_rng(42)"),
        method("K", "K = np.random.default_rng().random()"),
        method("random.random()"),
    ],
)
@pytest.mark.parametrize("skipped_at_first", [False, True])
def test_code_that_does_not_repeat_itself_runs_with_a_warning(folder, code, skipped_at_first):
    if skipped_at_first:
        run(code, skip_check=True)
    for count in (6, 8):
        with pytest.warns(ReplicationWarning, match=r"'mine' do not repeat.*sample\.rng\(\)"):
            found = run(code, [f"replications={count}"])
        assert found.status.all()
    assert run(method("sample.rng().random()"), rerun="mine").attrs["unrepeatable"] == []


@pytest.mark.slow
def test_a_generator_that_each_worker_restarts_is_noticed_and_reported(folder, cli):
    pooled = "def g(sample):\n    import multiprocessing\n    multiprocessing.Pool(1)"
    code = method("rng.random()", f"rng = np.random.default_rng(42)\n{pooled}")
    settings = {"cluster": {"workers": 2}, "methods": {"mine": "mine.f", "pool": "mine.g"}}
    with pytest.warns(ReplicationWarning) as raised:
        run(code, ["replications=2", "T=10"], settings)
    assert "by a plain loop" in str(raised[0].message)
    assert "'mine' do not repeat" in str(raised[-1].message)
    assert "do not repeat" in cli("status results/small.zarr")
    assert "do not repeat" in stsim.write_report("results/small.zarr").read_text("utf-8")


MEDDLING = """
def f(sample, lags):
    lags.append(1)
    standardised = sample.weights.row_standardised()
    standardised.matrix.data *= 2
    sample.weights.rows[2][:] *= 2
    os.chdir("inner")
    return {"x": len(lags) + standardised.matrix.sum() + sample.weights.lag(np.ones(4)).sum()}

class C(stsim.Method):
    lags: list[int] = [1]

    def analyse(self, sample):
        return f(sample, self.lags)

def g(sample):
    return {"x": sample.weights.row_standardised().matrix.sum()}
"""


def test_what_a_method_changes_reaches_nothing_else(folder):
    Path("inner").mkdir()
    methods = {"f": {"_target_": "mine.f", "lags": [1]}, "C": "mine.C", "g": "mine.g"}
    found = run(MEDDLING, settings={"methods": methods})
    assert [set(numbers(found, name)) for name in methods] == [{18}, {18}, {4}]
    assert Path.cwd() == folder


@pytest.mark.slow
def test_a_write_to_the_copy_of_a_file_is_not_lost_silently(folder):
    Path("notes.txt").write_text("")
    code = (
        "def f(sample, notes):\n    with open(notes, 'a') as f: f.write('x')\n    return {'x': 1}"
    )
    with pytest.warns(ReplicationWarning, match="wrote to notes.txt"):
        run(code, settings={"methods": {"mine": {"_target_": "mine.f", "notes": "notes.txt"}}})


@pytest.mark.slow
def test_a_process_that_a_method_starts_can_import_its_code(folder):
    Path("helper.py").write_text("K = 3")
    Path("mine.py").write_text(
        "import concurrent.futures as cf, multiprocessing, helper\n"
        "def times(x): return helper.K * x\n"
        "def f(sample):\n"
        "    with cf.ProcessPoolExecutor(1, multiprocessing.get_context('spawn')) as pool:\n"
        "        return {'x': pool.submit(times, 2).result()}"
    )
    assert numbers(run(overrides=["replications=1", "T=10"], skip_check=True)) == [6]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_pool_that_a_method_forks_ends_quietly(folder):
    Path("mine.py").write_text(
        "import multiprocessing\n"
        "def f(sample):\n"
        "    with multiprocessing.get_context('fork').Pool(4) as pool:\n"
        "        return {'x': pool.apply(abs, [-2])}"
    )
    Path("e.yaml").write_text("{weights: rook, process: star, T: 9, methods: [mine.f]}")
    words = [sys.executable, "-m", "stsim", "run", "e.yaml", "cluster=serial", "replications=5"]
    assert b"Traceback" not in subprocess.run(words, capture_output=True, timeout=200).stderr
    assert set(numbers(stsim.open("results/e.zarr"), "mine.f")) == {2}


@pytest.fixture
def bootstrap(folder):
    """The released bootstrap on kernel weights, with panels and a kernel that round freely."""
    shutil.copytree(RELEASED / "bootstrap", ".", dirs_exist_ok=True)
    rows = np.random.default_rng(1).uniform(0, 20, (40, 2)).round(3)
    lines = [f"s{i},{x},{y}" for i, (x, y) in enumerate(rows)]
    Path("many.csv").write_text("\n".join(["site,x,y", *lines]))
    return ["weights.path=many.csv", "process=star", "process.psi=0.3", "noise=sar"]


@pytest.mark.slow
def test_shards_merge_across_two_kinds_of_rounding(bootstrap):
    rounding = {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
    if sys.platform == "linux" and os.uname().machine == "x86_64":
        rounding["OPENBLAS_CORETYPE"] = "Sandybridge"
    words = ["run", "bootstrap.yaml", *bootstrap, "--shard", "2/2", "--out", "other"]
    subprocess.run([sys.executable, "-m", "stsim", *words], env=os.environ | rounding, check=True)
    stsim.run("bootstrap.yaml", bootstrap, "here", shard="1/2")
    merged = stsim.merge("here/bootstrap.zarr", "other/bootstrap.zarr")
    xr.testing.assert_allclose(merged, stsim.run("bootstrap.yaml", bootstrap, "clean"), rtol=1e-9)


def test_the_last_bit_of_a_kernel_changes_no_draw(bootstrap, monkeypatch):
    first = stsim.run("bootstrap.yaml", bootstrap, "first")
    exp = np.exp
    with monkeypatch.context() as patch:
        patch.setattr(np, "exp", lambda x: np.nextafter(exp(x), 0))
        second = stsim.run("bootstrap.yaml", bootstrap, "second")
    xr.testing.assert_allclose(first, second, rtol=1e-9)


@pytest.mark.slow
def test_an_earlier_store_keeps_its_seeds_and_merges_only_with_its_like(bootstrap):
    zipfile.ZipFile(RELEASED / "bootstrap.zip").extractall("old")
    longer = stsim.run("bootstrap.yaml", ["replications=6"], "old")
    assert stsim.replay("old/bootstrap.zarr", 5, psi=0).matches
    xr.testing.assert_equal(stsim.merge("old/bootstrap.zarr", RELEASED / "bootstrap.zip"), longer)
    stsim.run("bootstrap.yaml", ["process.psi=0.1"], "new")
    with pytest.raises(InputError, match="earlier format"):
        stsim.merge("old/bootstrap.zarr", "new/bootstrap.zarr", out="both")


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the store holds pickled code")
@pytest.mark.parametrize(
    ("file", "old", "new", "refusal"),
    [
        ("prior.txt", "3", "3", ""),
        ("prior.txt", "3", "4", "--rerun file --rerun object --rerun told"),
        ("guessed.py", "+ np.loadtxt(table)", "+ 1 * np.loadtxt(table)", "add --rerun told."),
    ],
)
def test_code_in_a_store_of_format_2_is_judged_by_the_present_rules(
    folder, file, old, new, refusal
):
    shutil.copytree(
        Path(__file__).parents[1] / "fixtures/format_2/guessed", ".", dirs_exist_ok=True
    )
    zipfile.ZipFile("guessed.zip").extractall()
    Path(file).write_text(Path(file).read_text().replace(old, new))
    script = {"__name__": "__main__"}
    exec(compile(Path("guessed.py").read_text(), str(folder / "guessed.py"), "exec"), script)
    if refusal:
        with pytest.raises(InputError, match=refusal):
            script["run"](5)
        return
    for count in (5, 7):
        assert script["run"](count).attrs["runs"][-1]["computed"] == 2
    assert stsim.replay("guessed.zarr", 1).matches
