"""What the commands print, for each system's shell and encoding."""

import io
import shlex
import sys

import pytest

from stsim._system import command_line
from stsim.cli import main


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\Users\José\a.zarr", r"C:\Users\José\a.zarr"),
        ("rho=-0.5", "rho=-0.5"),
        (r"My results\a.zarr", r'"My results\a.zarr"'),
        ("R&D", '"R&D"'),
        ("it's", '"it\'s"'),
        ("W=[1,2]", '"W=[1,2]"'),
        ('W="a b"', '"W=""a b"""'),
        ("My results\\", r'"My results\\"'),
        ("", '""'),
    ],
)
def test_a_word_is_quoted_for_the_systems_shell(monkeypatch, word, typed):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line("stsim", word) == f"stsim {typed}"
    monkeypatch.setattr(sys, "platform", "darwin")
    assert shlex.split(command_line("stsim", word)) == ["stsim", word]


def test_every_command_that_a_run_suggests_is_quoted(toy, cli):
    printed = cli("run toy fail_below=0 --out 'my results'")
    printed += cli("run toy fail_below=9 --out 'my results' --replace", status=1)
    printed += cli("example 'my results/data'")
    suggested = [line for line in printed.splitlines() if "stsim " in line and "my results" in line]
    assert len(suggested) >= 5
    quote = '"' if sys.platform == "win32" else "'"
    assert all(f" {quote}my results" in line.partition("stsim ")[2] for line in suggested)


@pytest.mark.parametrize(("chosen", "written"), [(False, "δ".encode()), (True, rb"\u03b4")])
def test_redirected_output_is_utf_8_unless_chosen_otherwise(folder, monkeypatch, chosen, written):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    if chosen:
        monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    file = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stderr", file)
    assert main(["status", "δ.zarr"]) == 2
    assert written in file.buffer.getvalue()
