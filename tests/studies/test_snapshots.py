"""Functions and classes that live in a notebook or script."""

import ast
import importlib
import json
import linecache
import subprocess
import sys
from itertools import count
from pathlib import Path
from types import ModuleType

import pytest

from stsim.errors import InputError
from stsim.studies.inputs import Inputs
from stsim.user_code.snapshots import Snapshot

CELLS = count()
NOTEBOOK = """
import dataclasses, enum, functools, typing
import numpy as np, pandas as pd
import stsim

GRID = np.array([1.0, 2.0])
WORDS = {"a", "b", "c"}
FRAME = pd.DataFrame({"v": [3.0], "w": ["text"]})

class Side(enum.Enum):
    LOW = 5

class Pair(typing.NamedTuple):
    left: int = 6

@functools.cache
def inner(x):
    "Doubles."
    return 2 * x

def plain(x, k=7):
    return inner(x) + GRID.sum() + len(WORDS) + FRAME.v[0] + Side.LOW.value + Pair().left + k

def make(step):
    return lambda x: x + step

@dataclasses.dataclass
class Shift:
    by: float

    @functools.cached_property
    def twice(self):
        return self.by * 2

    def __call__(self, x):
        return x + self.twice

class Mine(stsim.Method):
    limit: float = 1.5

    def analyse(self, sample):
        return sample + self.limit

one, two = (lambda x: x + 11), (lambda x: x + 12)
closure = make(13)
fixed = functools.partial(plain, k=14)
instance = Shift(15)
"""
NAMES = ("plain", "one", "two", "closure", "fixed", "instance", "Mine")


@pytest.fixture(autouse=True)
def notebook(monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", ModuleType("__main__"))


def run_cell(source, namespace=None, keep_source=True):
    """Run code as IPython does: a statement at a time, with the source in the line cache alone."""
    if namespace is None:
        sys.modules["__main__"] = ModuleType("__main__")
        namespace = vars(sys.modules["__main__"])
    name = f"<cell-{next(CELLS)}>"
    if keep_source:
        linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
    for statement in ast.parse(source).body:
        exec(compile(ast.Module([statement], []), name, "exec"), namespace)
    return namespace


def targets(namespace):
    return {name: Inputs().add_object(namespace[name]) for name in NAMES}


def call(value):
    return value.parse({}).analyse(1) if isinstance(value, type) else value(1)


@pytest.mark.slow
@pytest.mark.parametrize("keep_source", [True, False])
@pytest.mark.parametrize(
    ("old", "new", "stale"),
    [
        ('"Doubles."', '"Twice its argument."  # why', ""),
        ("import stsim", "import stsim\n\n\nUNUSED = 3", ""),
        ("2 * x", "3 * x", "plain fixed"),
        ("2.0]", "2.5]", "plain fixed"),
        ('"c"}', '"d"}', "plain fixed"),
        ("[3.0]", "[4.0]", "plain fixed"),
        ("LOW = 5", "LOW = 50", "plain fixed"),
        ("int = 6", "int = 60", "plain fixed"),
        ("k=7", "k=8", "plain fixed"),
        ("x + 11", "x - 11", "one"),
        ("x + 12", "x - 12", "two"),
        ("make(13)", "make(31)", "closure"),
        ("k=14", "k=41", "fixed"),
        ("Shift(15)", "Shift(51)", "instance"),
        ("by * 2", "by * 3", "instance"),
        ("= 1.5", "= 2.5", "Mine"),
        ("sample + self", "sample - self", "Mine"),
    ],
)
def test_an_edit_changes_just_the_objects_that_rest_on_it(old, new, stale, keep_source):
    assert old in NOTEBOOK
    before = targets(run_cell(NOTEBOOK, keep_source=keep_source))
    after = targets(run_cell(NOTEBOOK.replace(old, new), keep_source=keep_source))
    assert [name for name in NAMES if before[name] != after[name]] == stale.split()


@pytest.mark.parametrize(
    "code",
    [
        "A = np.ones((1, 1)).view([np.ndarray, np.matrix][@])\nf = lambda: A",
        "A = [sparse.csr_array, sparse.csr_matrix][@]([[1]])\nf = lambda: A",
        "A = pd.Series(pd.Categorical([5], categories=[5, @]))\nf = lambda: A",
        "class A(pydantic.BaseModel):\n    x: int = @\nf = lambda: A",
    ],
)
def test_types_count(code):
    opening = "import numpy as np, pandas as pd, pydantic\nfrom scipy import sparse\n"
    found = []
    for number in "010":
        found.append(Inputs().add_object(run_cell(opening + code.replace("@", number))["f"]))
    assert found[0] == found[2] != found[1]


def test_using_an_object_does_not_change_its_fingerprint():
    namespace = run_cell(NOTEBOOK)
    before = targets(namespace)
    for name in NAMES:
        call(namespace[name])
    assert targets(namespace) == before


def test_the_state_of_a_packages_own_objects_does_not_count():
    source = "import re\nfrom scipy.stats import norm\nR = re.compile('a')\nf = lambda: (norm, R)"
    namespace = run_cell(source)
    before = Inputs().add_object(namespace["f"])
    namespace["norm"].rvs()
    assert Inputs().add_object(namespace["f"]) == before


def test_libpysals_weights_count_by_their_links():
    pytest.importorskip("libpysal")
    namespace = run_cell("from libpysal.weights import lat2W\nW = lat2W(2, 2)\nf = lambda: W.s0")
    before = Inputs().add_object(namespace["f"])
    namespace["f"]()
    assert Inputs().add_object(namespace["f"]) == before
    namespace["W"].transform = "r"
    assert Inputs().add_object(namespace["f"]) != before


def test_each_version_of_a_class_keeps_its_own_numbers():
    namespace = run_cell(NOTEBOOK.replace("sample + self.limit", "sample + LEVEL"))
    inputs = Inputs()
    versions = []
    for level in (1, 2):
        namespace["LEVEL"] = level
        versions.append(inputs.load(inputs.add_object(namespace["Mine"])))
    namespace["LEVEL"] = 3
    assert [call(cls) for cls in (*versions, namespace["Mine"])] == [2, 3, 4]


@pytest.fixture
def helper(folder, monkeypatch):
    Path("near.py").write_text("def used(x): return x + 100\ndef other(): return 0\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("near")
    del sys.modules["near"]


@pytest.mark.slow
def test_objects_run_in_a_process_that_has_none_of_their_files(helper):
    namespace = run_cell(NOTEBOOK)
    run_cell(
        "import near, numba\n"
        "def through(x): return near.used(x)\n"
        "def late(x):\n    from near import used\n    return used(x)\n"
        "@numba.njit\ndef kernel(x): return x + GRID[1]\n",
        namespace,
    )
    objects = [helper.used, *(namespace[name] for name in (*NAMES, "through", "late", "kernel"))]
    inputs = Inputs()
    order = [inputs.add_object(value) for value in objects]
    assert list(Snapshot.read(inputs.contents[order[-2]]).files) == ["near.py"]
    Path("near.py").unlink()
    program = (
        "import json, sys; from stsim.studies.inputs import Inputs\n"
        "order, contents = json.load(sys.stdin)\n"
        "for f in map(Inputs(contents).load, order):\n"
        "    print(f.parse({}).analyse(1) if isinstance(f, type) else f(1))"
    )
    given = json.dumps([order, inputs.contents])
    done = subprocess.run(
        [sys.executable, "-c", program], input=given, text=True, capture_output=True
    )
    assert list(map(float, done.stdout.split())) == [*map(call, objects[:-1]), 3], done.stderr


def test_a_module_counts_as_it_is_loaded_and_not_as_it_is_on_disk(helper):
    through = run_cell("import near\ndef through(x): return near.used(x)")["through"]
    first = Inputs().add_object(through)
    Path("near.py").write_text("def used(x): return x + 100\ndef other(): return 1.5\n")
    importlib.reload(helper)
    assert Inputs().add_object(through) == first
    Path("near.py").write_text("def used(x): return x + 2\n")
    linecache.clearcache()
    not_reloaded = Inputs().add_object(helper.used)
    assert Inputs().add_object(importlib.reload(helper).used) != not_reloaded


def test_fingerprints_stay_as_stores_have_recorded_them():
    found = targets(run_cell(NOTEBOOK))
    assert (found["closure"], found["Mine"]) == (
        "main.function#5d5ca2ada6422680",
        "main.Mine#1ce83602cb08712b",
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_listing_is_code_that_does_the_same(name):
    original = run_cell(NOTEBOOK.replace(" + FRAME.v[0]", ""))[name]
    inputs = Inputs()
    listing = Snapshot.read(inputs.contents[inputs.add_object(original)]).listing
    again = run_cell("\n".join(listing.values()))[list(listing)[-1]]
    assert call(again) == call(original)


def test_what_cannot_travel_is_named():
    source = "import threading\nLOCK = threading.Lock()\ndef f(x):\n    with LOCK: return x"
    with pytest.raises(InputError, match="f uses 'LOCK', which cannot be sent"):
        Inputs().add_object(run_cell(source)["f"])
