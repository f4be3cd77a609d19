"""`stsim report`."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from stsim.cli.printing import print_columns
from stsim.report.build import read_sections, write_report
from stsim.report.comparison import scoreboard


def report(arguments: Namespace) -> None:
    """Report on stores."""
    print_report(arguments.stores, arguments.out or Path(arguments.stores[0]).parent)


def print_report(stores: Sequence[str | Path], out: str | Path) -> None:
    """Write the report, and print its scoreboard and where it is."""
    sections = read_sections(stores)
    page = write_report(sections, out)
    print_columns(
        (
            [
                s.section,
                s.title.split(".")[0],
                s.verdict + " (provisional)" * s.remark.endswith("provisional"),
            ]
            for s in scoreboard(sections)
        ),
        indent="  ",
    )
    for section in sections:
        if section.warning:
            print(f"{section.name}: {section.warning}")
    print(f"Open {page}. Its tables and figures are also in the folders beside it.")
