"""Any input gives a plan or an InputError, and what cannot fit is refused before it is built."""

import random
from pathlib import Path
from types import SimpleNamespace

import pytest

from stsim.engine.config import memory
from stsim.engine.config.plan import make_plan
from stsim.errors import InputError
from stsim.settings.yaml_files import read_yaml, yaml_text

GENERAL = "weights: {kind: rook, rows: 3}\nprocess: star\nmethods: [star]\nT: 30\n"


def doubling(template, first):
    lines = [template.format(new=f"a{k + 1}", old=f"a{k}") for k in range(40)]
    return "parameters:\n" + "".join(f"  {line}\n" for line in (first, *lines))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (doubling("{new}: &{new} [*{old}, *{old}]", "a0: &a0 [1]"), "aliases repeat more than"),
        (doubling("{new}: &{new} {{<<: [*{old}, *{old}]}}", "a0: &a0 {b: 1}"), "aliases repeat"),
        (doubling("{new}: ${{parameters.{old}}}${{parameters.{old}}}", "a0: b"), "repeats too"),
        ("level: &a [*a]", "lies inside itself"),
        ("level: ${horizon}\nhorizon: ${level}", "leads to itself"),
        ("level: " + "[" * 5000 + "]" * 5000, "line 5: this is nested more than"),
        ("level:\n" + "".join(" " * k + "a:\n" for k in range(1, 2000)), "nested more than"),
        ("level: " + "${oc.decode:" * 3000 + "1" + "}" * 3000, "level"),
        ("level: !!binary aGk=", "remove any tag"),
        ("level: " + "9" * 5000, "cannot be read"),
        ("level: " + str([0] * 5000), "should be a valid number"),
    ],
    ids=range(11),
)
def test_monstrous_files_get_a_short_refusal(cli, text, words):
    Path("big.yaml").write_text(GENERAL + text)
    printed = cli("run big.yaml", status=2)
    assert words in printed
    assert len(printed) < 1100


@pytest.mark.parametrize(
    "overrides",
    [
        "weights.rows=300 methods=[var] T=1000",
        "weights.rows=300 methods.star.estimator=fgls T=1000",
        "weights.rows=300 noise=equicorrelated",
        "process.burn_in=1000000000",
    ],
)
def test_what_cannot_fit_is_refused(cli, folder, monkeypatch, overrides):
    monkeypatch.setattr(memory, "cgroup_limits", lambda: [3 * 10**9])
    Path("big.yaml").write_text(GENERAL)
    assert "of memory, but has" in cli(f"run big.yaml cluster=serial {overrides}", status=2)
    assert [path.name for path in folder.iterdir()] == ["big.yaml"]


def test_a_papers_study_counts_its_burn_in(cli):
    assert "of memory, but has" in cli("run aggregation burn_in=1000000000000", status=2)


def test_the_memory_is_that_of_the_workers_that_will_run(folder, monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limits", lambda: [10**9])
    Path("big.yaml").write_text(GENERAL.replace("star\n", "{kind: star, burn_in: 1000000}\n"))
    assert 10**9 / 64 < make_plan("big.yaml", ["cluster=serial"]).memory < 10**9
    with pytest.raises(InputError, match=r"15\.6 MB as one of 64 .* lower cluster\.workers"):
        make_plan("big.yaml", ["cluster.workers=64"])
    with pytest.raises(InputError, match=r"raise cluster\.memory"):
        make_plan("big.yaml", ["cluster=slurm", "cluster.memory=60MB", "cluster.cores=4"])
    client = SimpleNamespace(scheduler_info=lambda: {"workers": {"a": {"memory_limit": 10**6}}})
    with pytest.raises(InputError, match="on this Dask cluster"):
        make_plan("big.yaml", client=client)


def test_the_caps_of_both_kinds_of_cgroup_are_found(tmp_path):
    files = {
        "proc/self/cgroup": "4:memory:/job\n3:cpu:/job\n0::/user/job",
        "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "300",
        "sys/fs/cgroup/user/job/memory.max": "max",
        "sys/fs/cgroup/user/memory.max": "200\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory.cgroup_limits(tmp_path)) == [300, 200]


KEYS = """
T level seed study grid exclude defaults weights process noise methods cluster report kind precision
parameters tests horizon rows phi psi star name _target_ description replications grid.T process.phi
weights.rows weights.path methods.star methods.0 noise.kind cluster.workers grid.noise report.rows
process.burn_in precision.mcse grid.methods methods.star.weights time_limit 0 ²
"""
WORDS = r"""
0 1 2 -1 0.5 1e3 1e400 .inf nan null true star rook sar var file fstar _self_ a.b a/b . '' ??? ${T}
${.} ${process} ${oc.env:NO} ${ \${ range(1,3) range(0,1,0) range(1e308,-1e308,-1e-308) 1,2 * é
choice(1,2) interval(0,1) glob(*) int(a) sort(3,1) shuffle(1,2) 99999999999999999999
"""
KEYS = KEYS.split()
WORDS = WORDS.split()
PIECES = [
    *"[]{},:=~+'\"&*!|>#%@`?-\t\n\0 ",
    ": ",
    "&a ",
    "*a",
    "<<: ",
    "!!set ",
    "--- ",
    "\\x",
    "\\U9",
]


def random_value(rng, quote, depth=0):
    shape = rng.choice("wwwlm" if depth < 3 else "w")
    if shape == "w":
        return quote(rng.choice(WORDS))
    items = [random_value(rng, quote, depth + 1) for _ in range(rng.randrange(3))]
    if shape == "l":
        return f"[{','.join(items)}]"
    return "{" + ",".join(f"{rng.choice(KEYS)}: {item}" for item in items) + "}"


def damaged(rng, text):
    for _ in range(rng.choice([0, 0, 1, 3])):
        position = rng.randrange(len(text))
        text = text[:position] + rng.choice(PIECES) + text[position + rng.randrange(2) :]
    return text


def outcomes(attempt, count):
    found = set()
    for seed in range(count):
        try:
            found.add(attempt(random.Random(seed)) is not None)
        except InputError:
            found.add(False)
    return found


def random_file(rng):
    lines = dict(line.split(": ", 1) for line in GENERAL.splitlines())
    for key in rng.sample(KEYS[:19], rng.randrange(3)):
        lines[key] = random_value(rng, lambda word: f"'{word}'" if "{" in word else word)
    text = "".join(f"{key}: {value}\n" for key, value in lines.items())
    Path("any.yaml").write_text(damaged(rng, text), encoding="utf-8")
    return Path("any.yaml")


@pytest.mark.slow
def test_any_file_gives_a_plan_or_an_input_error(folder):
    assert outcomes(lambda rng: read_yaml(random_file(rng)), 400) == {True, False}
    assert outcomes(lambda rng: make_plan(random_file(rng)), 50) == {True, False}


@pytest.mark.slow
def test_any_overrides_give_a_plan_or_an_input_error(folder):
    Path("any.yaml").write_text(GENERAL + "grid: {level: [0.1], N: {a: {horizon: 1}}}")

    def attempt(rng):
        keys = rng.sample(KEYS, rng.randint(1, 2))
        texts = [f"{key}={random_value(rng, str)}".replace(": ", ":") for key in keys]
        return make_plan("any.yaml", [damaged(rng, text) for text in texts])

    assert outcomes(attempt, 400) == {True, False}


def test_written_yaml_reads_back(tmp_path):
    content = {"010": WORDS, "numbers": [1e-7, 1e22, -0.5, 3, None, True], "no": {"1": "no"}}
    (tmp_path / "x.yaml").write_text(yaml_text(content), encoding="utf-8")
    assert read_yaml(tmp_path / "x.yaml") == content
