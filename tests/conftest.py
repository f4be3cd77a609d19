import json
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from stsim.cli import main
from stsim.space import Weights


def pytest_collection_modifyitems(items):
    """The released tests are slow, and are marked here so that their files stay as they are."""
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent / "released"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


def words_of(line):
    """Split a command line as Bash does, except that a Windows path keeps its backslashes."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split = True
    words.commenters = ""
    if os.sep == "\\":
        words.escape = ""
    return list(words)


@pytest.fixture
def cli(folder, capsys):
    """Run a command line in this process, require its exit status, and return its output."""

    def run(line, status=0):
        try:
            found = main(words_of(line))
        except SystemExit as stop:
            found = stop.code
        printed = capsys.readouterr()
        run.out, run.err = printed.out, printed.err
        assert found == status, printed.err
        return printed.out + printed.err

    return run


@pytest.fixture
def toy(folder):
    """The experiment `toy`, with the study in tests/fixtures/toy.py."""
    shutil.copy(Path(__file__).parent / "fixtures" / "toy.py", folder)
    (folder / "experiments").mkdir()
    (folder / "experiments" / "toy.yaml").write_text(
        "study: toy.Toy\nreplications: 40\ngrid: {scale: [1, 2]}\ncluster: serial\n"
    )


class Reference:
    """Public panels, and what other programs computed on them, read without stsim's readers."""

    def __init__(self, root):
        self.data = root / "data"
        self._values = root / "values"

    def values(self, name):
        return json.loads((self._values / f"{name}.json").read_text())

    def frame(self, path, index_col=0):
        return pd.read_csv(self.data / path, index_col=index_col)

    def weights(self, path, sites):
        """A GAL graph, row-standardised, in the order of `sites`."""
        lines = (self.data / path).read_text().splitlines()[1:]
        links = {a.split()[0]: b.split() for a, b in zip(lines[::2], lines[1::2], strict=True)}
        matrix = [[other in links[site] for other in sites] for site in sites]
        return Weights(matrix, sites).row_standardised()

    def wind(self):
        """The centred square roots of the Irish wind speeds, and their weights."""
        roots = np.sqrt(self.frame("irish_wind/wind.csv"))
        weights = self.weights("irish_wind/within150km.gal", list(roots))
        return (roots - roots.mean()).to_numpy(), weights


@pytest.fixture(scope="session")
def reference():
    if "STSIM_REFERENCE" not in os.environ:
        pytest.skip("STSIM_REFERENCE does not name the folder of reference data")
    return Reference(Path(os.environ["STSIM_REFERENCE"]))
