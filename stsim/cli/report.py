"""`stsim report` and `stsim export`."""

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from dask.system import CPU_COUNT

from stsim.cli.printing import print_columns
from stsim.errors import InputError
from stsim.report.build import read_sections, write_report
from stsim.report.export import export_store
from stsim.report.facts import partial_warning
from stsim.report.tables.comparison import Score, scoreboard

_MOST_PROCESSES = 6


def report(arguments: Namespace) -> None:
    """Report on stores. Words that are no paths but KEY=VALUE change the `report` block."""
    overrides = [word for word in arguments.stores if _is_override(word)]
    stores = [word for word in arguments.stores if word not in overrides]
    if not stores:
        raise InputError("name a store to report on, such as results/NAME.zarr.")
    print_report(stores, arguments.out or Path(stores[0]).parent, overrides)


def _is_override(word: str) -> bool:
    looks_like_one = "=" in word or word.startswith("~report")
    return looks_like_one and not Path(word).exists() and ".zarr" not in Path(word).suffixes


def print_report(
    stores: Sequence[str | Path], out: str | Path, overrides: Sequence[str] = ()
) -> None:
    """Write the report, and print its scoreboard, its cautions and where it is."""
    processes = min(CPU_COUNT, _MOST_PROCESSES)
    sections = read_sections(stores, overrides, processes)
    page, *scoreboards = write_report(sections, out, processes)
    scores = scoreboard(sections)
    print_columns(map(_score_line, scores), indent="  ")
    for score in scores:
        if score.decides:
            print(f"{score.section}: In {score.name}, {score.decides}.")
    for section in sections:
        for sentence in filter(None, (*section.cautions, *section.advice, section.origin)):
            print(f"{section.name}: {sentence}")
    for path in scoreboards:
        print(f"The scoreboard is {path}.")
    print(f"Open {page}. Its tables and figures are also in the folders beside it.")


def _score_line(score: Score) -> list[str]:
    verdict = f"{score.verdict} (provisional)" if score.provisional else score.verdict
    first_sentence = re.split(r"\. (?![a-z])", score.title)[0]
    return [score.section, first_sentence, verdict]


def export(arguments: Namespace) -> None:
    """Write a store's replications or summaries to a file."""
    results = export_store(arguments.store, arguments.file, summary=arguments.summary)
    if warning := results.progress and partial_warning(results.progress):
        print(warning)
    print(f"Wrote {arguments.file}.")
