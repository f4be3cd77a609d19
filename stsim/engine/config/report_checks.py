"""Checks of the `report` block against a design."""

from collections.abc import Sequence
from pathlib import Path

from stsim.engine.config.design import Design
from stsim.engine.config.report_options import ReportOptions
from stsim.engine.config.report_source import ReportSource


def planned_report(
    options: ReportOptions, design: Design, source: ReportSource, folders: Sequence[Path]
) -> ReportSource:
    """Check the block before a run, and return what the store is to keep of its origin."""
    options.check(design)
    return source
