"""Random histories of a study, with kills and damage, end with the arrays of one clean run."""

import itertools
import os
import random
import shutil
import sys
from pathlib import Path

import pytest

import stsim
from stsim.engine.store.files import current
from stsim.engine.store.format import DONE
from stsim.engine.store.reading import Store

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="kills a forked process"),
    pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]

SEEDS = range(int(os.environ.get("STSIM_HISTORIES", 4)))


def killed(action, moment):
    """Whether a process that does `action` died, at that many changes to the stores' files."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, 9)
        return status == 9
    changes = itertools.count()

    def watch(event, arguments):
        writes = event == "open" and "staged" in str(arguments[0]) and "w" in str(arguments[1])
        if (writes or event in ("os.rename", "os.remove", "os.rmdir")) and next(changes) >= moment:
            os._exit(9)

    try:
        sys.addaudithook(watch)
        action()
        os._exit(0)
    finally:
        os._exit(1)


def held(path):
    """Each sound result in a store, as `own.calls` would name it."""
    if not current(Path(path)).exists():
        return set()
    store = Store(path)
    if "estimate" not in store.design.outputs:
        return set()
    found = set()
    for key in store.layout.blocks():
        block, _ = store.salvage(key)
        done = block.statuses() == DONE
        for column, method in enumerate(store.design.methods):
            if method in ("slope", "picky") and done[..., column].any():
                first = block.values("estimate")[
                    ..., store.design.labels["parameter"].index("first")
                ]
                name = "slope1" if method == "slope" else method
                found |= {(name, x) for x in first[..., column][done[..., column]].tolist()}
    return found


class History:
    def __init__(self, own, seed):
        self.own = own
        self.rng = random.Random(seed)
        self.settings = {"replications": "replications=6", "parameters": "parameters=[first]"}
        self.factor = ""

    @property
    def overrides(self):
        return list(self.settings.values())

    def run(self, out="results", again=False, **flags):
        """A run that may first be killed a few times. It computes nothing that is stored."""
        path = f"{out}/own.zarr"

        def action():
            stsim.run("own", self.overrides, out, **flags)

        for _ in range(self.rng.choice([0, 1, 1, 2])):
            before = held(path)
            killed(action, self.rng.randrange(self.rng.choice([20, 200])))
            assert before <= held(path) or (flags.get("replace") and held(path))
        before = held(path)
        self.own.calls()
        action()
        calls = self.own.calls()
        assert len(calls) == len(set(calls))
        repeated = {name for name, _ in set(calls) & before}
        assert (
            again or "replace" in flags or repeated <= ({"slope1"} if "rerun" in flags else set())
        )

    def more_replications(self):
        count = int(self.settings["replications"].partition("=")[2]) + self.rng.randint(1, 4)
        self.settings["replications"] = f"replications={count}"
        self.run()

    def add_method(self):
        self.settings.setdefault("picky", self.own.picky)
        if self.rng.random() < 0.5:
            self.settings["star"] = "methods.star=star"
        self.run()

    def add_axis_or_value(self):
        self.settings["T"] = "T=10,20,30" if "T" in self.settings else "T=20,30"
        self.run()

    def mend(self):
        self.own.edit(f"{self.factor}x @ y", f"0.9 * {self.factor}x @ y")
        self.factor += "0.9 * "
        with pytest.raises(stsim.InputError, match="--rerun slope"):
            stsim.run("own", self.overrides)
        self.run(rerun="slope")

    def store_more(self):
        """Functions run again for this, because their other names were not kept."""
        self.settings.pop("parameters", None)
        self.run(again=True)

    def replace(self):
        self.settings["seed"] = f"seed={self.rng.randrange(1, 10**6)}"
        self.run(replace=True)

    def retry(self):
        self.run(retry_failed=True)

    def damage(self):
        files = sorted(path for path in Path(self.own.path).rglob("c.*") if path.is_file())
        file = self.rng.choice(files)
        content = bytearray(file.read_bytes())
        content[self.rng.randrange(len(content))] ^= 1 << self.rng.randrange(8)
        file.unlink()
        if self.rng.random() < 0.7:
            file.write_bytes(content[: self.rng.choice([len(content), 20])])
        with pytest.raises(stsim.InputError, match="damaged"):
            stsim.open(self.own.path)
        self.run()

    def snapshot(self, name):
        shutil.rmtree(name, ignore_errors=True)
        shutil.copytree(self.own.path, f"{name}/own.zarr")
        return f"{name}/own.zarr"

    def copy_over(self):
        """A copy is mended, or gets another seed, and some or all of its files are copied back."""
        other = self.snapshot("copy")
        if self.rng.random() < 0.5:
            self.scale()
            stsim.run("own", [*self.overrides, "process.psi=0"], "copy", rerun="slope")
        else:
            self.settings["seed"] = f"seed={self.rng.randrange(1, 10**6)}"
            stsim.run("own", self.overrides, "copy", replace=True)
        share = self.rng.choice([0.5, 1])
        for file in sorted(Path(other).rglob("*")):
            if file.is_file() and self.rng.random() < share:
                target = self.own.path / file.relative_to(other)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file, target)
        try:
            stsim.run("own", self.overrides)
        except stsim.InputError as refusal:  # the old manifest has stayed
            assert "--replace" in str(refusal)  # noqa: PT017
            stsim.run("own", self.overrides, replace=True)

    def scale(self):
        """An edit that no fingerprint shows."""
        Path("scale.txt").write_text(str(self.rng.uniform(1, 2)))

    def hidden_edit(self):
        self.store_more()
        self.scale()
        with pytest.raises(stsim.InputError, match="--rerun slope"):
            stsim.run("own", self.overrides)
        self.run(rerun="slope")

    def leave_draft(self):
        """A rerun fails, and a store with another method then takes the old one's place."""
        larger = self.snapshot("cluster")
        self.settings["extra"] = "methods.extra={kind:star,centre:true}"
        stsim.run("own", self.overrides, "cluster")
        self.own.edit("x @ y", "x @ typo")
        with pytest.raises(stsim.errors.StsimError, match="keeps its old results"):
            stsim.run("own", self.overrides_without("extra"), rerun="slope")
        self.own.edit("x @ typo", "x @ y")
        shutil.rmtree(self.own.path)
        shutil.copytree(larger, self.own.path)
        stsim.run("own", self.overrides_without("extra"), rerun="slope")

    def overrides_without(self, key):
        return [text for name, text in self.settings.items() if name != key]

    def add_test(self):
        self.settings["parameters"] = "parameters=[phi,first]"
        self.settings["tests"] = "tests=['*','phi=truth']"
        self.run(again=True)

    def change_level(self):
        with pytest.raises(stsim.InputError, match="level: the store has"):
            stsim.run("own", [*self.overrides, "level=0.1", "method=star", "parameters=[phi]"])

    def merge_unlike(self):
        """The same cells, where a reference sets what is an axis here, or with other noise."""
        shutil.rmtree("unlike", ignore_errors=True)
        tied = ["~grid.process.psi", "process.psi=${process.phi}", "process.phi=0.1,0.3"]
        change = self.rng.choice([tied, ["process.psi=0.1", "noise=sar"]])
        stsim.run("own", [*self.overrides, *change], "unlike")
        with pytest.raises(stsim.InputError, match="nothing was merged"):
            stsim.merge("unlike/own.zarr")

    def shards(self):
        count = int(self.settings["replications"].partition("=")[2]) + 3
        self.settings["replications"] = f"replications={count}"
        parts = [f"part{k}/own.zarr" for k in (1, 2)]
        for k, part in enumerate(parts, 1):
            shutil.rmtree(f"part{k}", ignore_errors=True)
            shutil.copytree(self.own.path, part)
            self.run(f"part{k}", shard=f"{k}/2")
        killed(lambda: stsim.merge(*parts), self.rng.randrange(150))
        assert (stsim.merge(*parts).status != 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_any_history_ends_like_one_clean_run(own, monkeypatch, seed):
    monkeypatch.setattr("os.fsync", lambda _: None)  # a kill, unlike a power cut, needs none
    monkeypatch.setattr("stsim.engine.store.format._LONGEST_BLOCK", 8)
    monkeypatch.setattr("stsim.engine.store.format._BLOCKS", 3 + seed % 3)
    own.edit('{"phi": x @ y', '{"phi": float(Path("scale.txt").read_text()) * x @ y')
    history = History(own, seed)
    history.scale()
    stsim.run("own", ["replications=1"], out="warm")
    history.run()
    steps = [
        *(history.more_replications, history.add_method, history.add_axis_or_value, history.mend),
        *(history.store_more, history.replace, history.retry, history.damage, history.shards),
        *(history.copy_over, history.hidden_edit, history.leave_draft, history.add_test),
        *(history.change_level, history.merge_unlike),
    ]
    chosen = [*steps[seed % 4 :: 4], *history.rng.choices(steps, k=2)]  # four seeds take them all
    history.rng.shuffle(chosen)
    for step in chosen:
        step()
    own.assert_clean(*history.overrides)
    assert [path.name for path in Path("results").iterdir()] == ["own.zarr"]


@pytest.mark.slow
def test_a_migration_may_be_killed_at_any_moment(folder, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    released = Path(__file__).parents[1] / "released" / "stores"
    for name in ("own_code.py", "extremes.yaml"):
        shutil.copy(released / name, name)
    shutil.copytree(released / "extremes.zarr", "results/extremes.zarr")
    before = stsim.open("results/extremes.zarr")
    clean = stsim.run("extremes.yaml", ["replications=8"], out="clean")
    for moment in itertools.count(0, 9):
        died = killed(lambda: stsim.run("extremes.yaml", ["replications=8"]), moment)
        found = stsim.open("results/extremes.zarr")
        assert found.sel(replication=before.replication).equals(before)
        if not died:
            break
    assert moment > 50
    assert found.equals(clean)
