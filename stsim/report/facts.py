"""A store's progress and provenance in words, for the report and for `stsim status`."""

import json

from stsim.engine.config.keys import flatten
from stsim.engine.store.reading import Store
from stsim.engine.store.status import Progress, stored_error, totals

_MOST_RUNS = 5


def partial_warning(progress: Progress) -> str:
    """A sentence if replications are pending, and otherwise nothing."""
    done, failed, pending = totals(progress)
    if not pending and done + failed:
        return ""
    return (
        f"This store is partial: {done + failed:,} of {done + failed + pending:,} replications "
        "have been run. To finish it, run the experiment again on the cells that `stsim status` "
        f"shows as pending, with replications={max(c.target for c in progress.cells.values())}."
    )


def facts(store: Store, progress: Progress) -> dict[str, str]:
    """Counts, settings, runs and versions."""
    done, failed, pending = totals(progress)
    design, runs = store.design, store.attrs["runs"]
    found = {
        "Replications": f"{done:,} done, {failed:,} failed and {pending:,} pending, "
        f"in {len(progress.cells):,} cells."
    }
    for cell, status in progress.cells.items():
        if status.first_failed is not None:
            found["First failure"] = (
                f"{design.describe(cell)} replication={status.first_failed}: "
                f"{stored_error(store, cell, status.first_failed)} "
                "(failed replications are in no summary)"
            )
            break
    config = {k: v for k, v in store.attrs["config"].items() if k not in ("replications", "study")}
    found["Settings"] = "; ".join(
        f"{key} = {_short(json.dumps(value, ensure_ascii=False))}"
        for key, value in flatten(config).items()
        if value is not None
    )
    found["Study"] = (
        f"{design.study}, version {design.study_version}; "
        f"store format {store.attrs['stsim_format']}"
    )
    for number, run in list(enumerate(runs, 1))[-_MOST_RUNS:]:
        outcome = "did not record its end"
        if "seconds" in run:
            outcome = (
                f"{run['computed']:,} replications in {run['seconds']:.1f} s "
                f"on {run['workers']} worker(s)"
            )
        found[f"Run {number}"] = f"{run['started']}, {run['cluster']}, {run['platform']}: {outcome}"
    versions = (", ".join(map(" ".join, run["versions"].items())) for run in runs)
    found["Versions"] = "; then ".join(dict.fromkeys(versions)) or "none yet"
    return found


def _short(text: str) -> str:
    return text if len(text) <= 160 else text[:159] + "…"
