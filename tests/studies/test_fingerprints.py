"""What counts as a change to the user's code in a file."""

import sys
from pathlib import Path

import pytest

from stsim.errors import InputError
from stsim.studies.inputs import Inputs

MAIN = '''
"""Two estimators."""
from functools import partial
from pathlib import Path

import numpy as np

import helper
from helper import OFFSET, clip

SCALE = 2
TABLE = {}
TABLE["a"] = 1
RULES = []


def register(rule):
    RULES.append(rule)
    return rule


@register
def halve(x):
    return x / 2


def first(x):
    """Scaled."""
    second = SCALE * x  # not the function below
    return helper.shrink(second) + TABLE["a"] + len(f"{x:>{SCALE}}")


def second(x, k=1):
    prior = float((Path(__file__).parent / "data" / "prior.txt").read_text())
    return clip(RULES[0](x)) + OFFSET + k + prior


third = partial(second, k=3)

if __name__ == "__main__":
    print(first(np.pi))
'''
HELPER = """
OFFSET = 10


def shrink(x):
    return 0.9 * x


def clip(x):
    return min(x, 5)
"""
FILES = {"mine.py": MAIN, "helper.py": HELPER, "data/prior.txt": "0.25"}
NAMES = ("first", "second", "third")


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    return Inputs(folders=[Path()])


def fingerprints(inputs):
    return {name: inputs.fingerprint({"kind": f"mine.{name}"}) for name in NAMES}


@pytest.mark.parametrize(
    ("old", "new", "stale"),
    [
        ('"""Scaled."""', '"""Scaled, as in (3)."""\n\n    # why', ""),
        ("SCALE * x", "(\n        SCALE*x\n    )", ""),
        ("np.pi", "np.e", ""),
        ("import numpy as np", "import numpy as np\nimport math\n\ndef fourth(x): return 4", ""),
        ("OFFSET, clip", "clip, shrink, OFFSET", ""),
        ("SCALE = 2", "SCALE = 3", "first"),
        ('TABLE["a"] = 1', 'TABLE["a"] = 2', "first"),
        ("RULES = []", "RULES = []\nTABLE.update(a=3)", "first"),
        ("RULES = []", "RULES = []\ndef up():\n global SCALE\n SCALE = 5\nDONE = up()", "first"),
        ("RULES = []", "RULES = []\nhelper.shrink = abs", "first"),
        ("0.9 * x", "0.8 * x", "first"),
        ("+ k +", "- k +", "second third"),
        ("x / 2", "x / 3", "second third"),
        ("min(x, 5)", "min(x, 6)", "second third"),
        ("OFFSET = 10", "OFFSET = 11", "second third"),
        ("0.25", "0.26", "second third"),
        ("k=3", "k=4", "third"),
    ],
)
def test_an_edit_makes_stale_just_what_rests_on_it(folder, old, new, stale):
    before = fingerprints(write(FILES))
    edited = {name: text.replace(old, new) for name, text in FILES.items()}
    assert edited != FILES
    after = fingerprints(write(edited))
    assert [name for name in NAMES if before[name] != after[name]] == stale.split()


@pytest.mark.parametrize(
    "code",
    [
        "A = np.ones(2)\nB = A\nB[0] = @",
        "A = [[1], [2]]\nfor row in A:\n    row[0] = @",
        "A = np.ones((2, 2))\nrow = A[0]\nrow *= @",
        "A = [1]\ndef put(to, value): to[0] = value\ndone = put(to=A, value=@)",
        "A = np.loadtxt(f'{Path(__file__).parent}/data/prior.txt')",
    ],
)
def test_a_change_by_a_detour_is_noticed_and_is_run(folder, code):
    source = f"from pathlib import Path\nimport numpy as np\n{code}\ndef f(): return np.sum(A)"
    found = []
    for number in "34":
        inputs = write({"mine.py": source.replace("@", number), "data/prior.txt": number})
        found.append((inputs.load("mine.f")(), inputs.fingerprint({"kind": "mine.f"})))
    assert all(first != second for first, second in zip(*found, strict=True))
    assert Inputs(inputs.contents).fingerprint({"kind": "mine.f"}) == found[1][1]


def test_a_further_method_leaves_the_first_as_it_is(folder):
    source = (
        "import numpy as np\nA = np.ones(2)\ndef fit(k): return k * A\n"
        "def fix(f, k): return lambda: f(k)\nfirst = fix(fit, 1)\n"
    )
    more = "B = A.copy()\nB[0] = A.sum()\nsecond = fix(fit, B)"
    before = fingerprints(write({"mine.py": source}))["first"]
    assert fingerprints(write({"mine.py": source + more}))["first"] == before


def test_a_file_counts_alike_from_any_current_folder(folder, monkeypatch):
    expected = fingerprints(write(FILES))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert fingerprints(Inputs(folders=[folder, Path()])) == expected


def test_a_module_that_is_found_elsewhere_is_named(folder, monkeypatch, caplog):
    inputs = write({"mine.py": "from far_away import first", "lib/far_away.py": "first = abs"})
    monkeypatch.syspath_prepend(folder / "lib")
    assert inputs.load("mine.first") is abs
    del sys.modules["far_away"]
    assert "far_away.py is not beside the experiment" in caplog.text


def test_a_large_file_stays_in_its_place_and_still_counts(folder, monkeypatch):
    monkeypatch.setattr("stsim.user_code.files._LARGEST", 1)
    settings = {"kind": "mine.first", "table": "t.csv"}
    inputs = write({"mine.py": "def first(table): pass", "t.csv": "10"})
    before = inputs.fingerprint(settings)
    assert Path(inputs.with_copies(settings)["table"]).samefile("t.csv")
    assert write({"t.csv": "11"}).fingerprint(settings) != before
    with pytest.raises(InputError, match="is missing or has changed"):
        Inputs(inputs.contents).with_copies(settings)


def test_fingerprints_stay_as_stores_have_recorded_them(folder):
    assert fingerprints(write(FILES))["first"] == "4f395dcb78d0d600"


def test_the_contents_alone_give_the_same_code_and_fingerprints(folder):
    here = write(FILES)
    expected = fingerprints(here)
    there = Inputs(here.needed({"kind": "mine.third"}))
    for name in FILES:
        Path(name).unlink()
    assert fingerprints(there) == expected
    assert there.load("mine.third")(4) == 2 + 10 + 3 + 0.25


def test_a_fingerprint_runs_no_code(folder):
    inputs = write({"mine.py": "raise SystemExit\ndef first(): pass"})
    assert inputs.fingerprint({"kind": "mine.first"})
    assert inputs.fingerprint({"kind": "star", "weights": {"kind": "rook"}}) == ""


def test_a_name_that_is_looked_up_at_run_time_counts_everything(folder):
    code = "def first(name): return globals()[name]()\ndef other(): return 1"
    before = fingerprints(write({"mine.py": code}))
    assert fingerprints(write({"mine.py": code.replace("1", "2")}))["first"] != before["first"]


def test_two_versions_of_a_helper_live_side_by_side(folder):
    old = write(FILES).load("mine.first")
    new = write({"helper.py": HELPER.replace("0.9", "0.5")}).load("mine.first")
    assert (old(5), new(5)) == (9 + 1 + 2, 5 + 1 + 2)


def test_packages_and_late_imports_travel(folder):
    files = {
        "mine.py": "def first():\n    import tools.a\n    return tools.a.value()",
        "tools/__init__.py": "",
        "tools/a.py": "from . import b\nfrom .b import *\ndef value(): return b.X + X",
        "tools/b.py": "X = 21",
    }
    here = write(files)
    before = fingerprints(here)["first"]
    assert Inputs(here.contents).load("mine.first")() == 42
    assert fingerprints(write({"tools/b.py": "X = 22"}))["first"] != before


def test_a_cached_kernel_follows_a_change_in_the_file_that_it_calls(folder):
    kernel = "import numba\n{}\n@numba.njit(cache=True)\ndef {}(x): return {}"
    write({"mine.py": kernel.format("from helper import inner", "outer", "inner(x)")})
    for step in (1, 2):
        inputs = write({"helper.py": kernel.format("", "inner", f"x + {step}")})
        assert inputs.load("mine.outer")(10) == 10 + step


@pytest.mark.parametrize(
    ("name", "settings", "travels"),
    [
        ("t.csv", {"path": "t.csv"}, True),
        ("t.csv", {"weights": "t.csv"}, True),
        ("t.csv", {"regressors": {"x": ["t.csv"]}}, True),
        ("prior [v2].csv", {"table": "prior [v2].csv"}, True),
        ("t.csv", {"prior": {"kind": "table", "path": "t.csv"}}, False),
        ("prior", {"table": "prior"}, False),
    ],
)
@pytest.mark.parametrize("largest", [1, 100])
def test_a_file_in_a_setting_counts_but_its_line_ends_do_not(
    folder, monkeypatch, name, settings, travels, largest
):
    monkeypatch.setattr("stsim.user_code.files._LARGEST", 2 * largest)
    Path("mine.py").write_text("def first(**settings): pass\ndef save(path): open(path, 'w')")
    settings = {"kind": "mine.first"} | settings
    found = []
    for content in (b"1\n2\n", b"1\r\n2\r\n", b"1\n3\n", b"\0\n", b"\0\r\n"):
        Path(name).write_bytes(content)
        inputs = Inputs(folders=[Path()])
        found.append(inputs.fingerprint(settings))
    assert found[0] == found[1]
    assert len(set(found)) == 4
    assert (Inputs(inputs.contents).with_copies(settings) != settings) == travels


def test_a_setting_may_name_a_log_to_write(folder):
    settings = {"kind": "mine.first", "notes": "notes.log"}
    inputs = write({"mine.py": "def first(notes): pass", "notes.log": "a"})
    assert inputs.with_copies(settings) == settings
    assert inputs.fingerprint(settings) == write({"notes.log": "ab"}).fingerprint(settings)


def test_another_part_of_an_imported_package_changes_nothing(folder):
    code = "import scipy.linalg\ndef first(x): return scipy.linalg.inv(x)"
    before = fingerprints(write({"mine.py": code}))
    assert fingerprints(write({"mine.py": "import scipy.stats\n" + code})) == before


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"mine.py": "import helper", "helper.py": "\n1 / 0"}, "helper.py, line 2: ZeroDivision"),
        ({"mine.py": "import helper", "helper.py": "def f(:"}, "helper.py, line 1: SyntaxError"),
        ({"mine.py": "import helpr"}, "No module named 'helpr'. Install it, or put its file"),
        ({"mine.py": "open(__file__[:-2] + 'csv')", "mine.csv": "1"}, "__file__ leads only to"),
        ({"mine.py": "def frist(): pass"}, "Did you mean 'frist'?"),
    ],
)
def test_code_that_cannot_load_is_bad_input(folder, files, words):
    with pytest.raises(InputError) as caught:
        write(files).load("mine.first")
    assert words in str(caught.value)
