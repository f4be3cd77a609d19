"""A store's progress and provenance in words, for the report and for `stsim status`."""

import json
from typing import Any

from stsim.engine.store.status import Progress, totals
from stsim.settings.keys import flatten
from stsim.summaries.reading import Source
from stsim.summaries.words import counted

_MOST_RUNS = 5
_LONGEST_SETTING = 160


def partial_warning(progress: Progress) -> str:
    """A sentence if replications are pending, and otherwise nothing."""
    run = progress.done.sum() + progress.failed.sum()
    pending = progress.pending.sum()
    if run and not pending:
        return ""
    unit = "replications" if progress.done.shape[1] == 1 else "results of its methods"
    return (
        f"This store is partial: {run:,} of {run + pending:,} {unit} have been computed. To finish "
        "it, run the experiment again on the cells that `stsim status` shows as pending, with "
        f"replications={progress.target.max()}."
    )


def facts(store: Source, progress: Progress | None) -> dict[str, str]:
    """Counts, settings, runs and versions. A dataset has no `progress`."""
    design = store.design
    found = {"Replications": f"Those of a dataset from {store.path.name}, which may be changed."}
    if progress:
        done, failed, pending = totals(progress)
        found["Replications"] = (
            f"{done:,} done, {failed:,} failed and {pending:,} pending, "
            f"in {counted(len(progress.cells), 'cell')}."
        )
    if progress and progress.first_failure:
        method, failure = next(iter(progress.first_failure.items()))
        place = design.describe_result(failure.cell, method, failure.replication)
        found["First failure"] = f"{place}: {failure.text}"
    config = {k: v for k, v in store.attrs["config"].items() if k not in ("replications", "study")}
    settings = {key: value for key, value in flatten(config).items() if value is not None}
    found["Settings"] = "; ".join(f"{key} = {_short(value)}" for key, value in settings.items())
    found["Study"] = (
        f"{design.study}, version {design.study_version}; "
        f"store format {store.attrs['stsim_format']}"
    )
    runs = store.attrs["runs"]
    for number, run in list(enumerate(runs, 1))[-_MOST_RUNS:]:
        outcome = "did not record its end"
        if "seconds" in run:
            work = f"{counted(run['computed'], 'replication')} in {run['seconds']:.1f} s"
            outcome = f"{work} on {counted(run['workers'], 'worker')}"
        found[f"Run {number}"] = f"{run['started']}, {run['cluster']}, {run['platform']}: {outcome}"
    versions = (", ".join(map(" ".join, run["versions"].items())) for run in runs)
    found["Versions"] = "; then ".join(dict.fromkeys(versions)) or "none yet"
    return found


def _short(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_SETTING else text[: _LONGEST_SETTING - 1] + "…"
