"""The report's numbers against the textbook formulas, applied to the whole arrays."""

import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stsim
from stsim.engine.store.reading import Store
from stsim.report.build import read_sections
from stsim.report.tables.comparison import Score, scoreboard
from stsim.report.tables.text_formats import table_csv
from stsim.summaries.averages import paired_cells
from stsim.summaries.report_block import read_report_block
from stsim.summaries.results import Results
from stsim.summaries.summary import ERROR, VALUE

N = 200


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("general")
    overrides = [f"replications={N}", "T=50", "psi=0.05", "cluster=serial"]
    found = stsim.run("star_estimators", overrides, out).squeeze()
    with pytest.MonkeyPatch.context() as patch:  # as for a cell that is too large for the memory
        patch.setattr("stsim.summaries.reading._PIECE_VALUES", 1500)
        patch.setattr("stsim.summaries.reading._KEPT_VALUES", 0)
        patch.setattr("stsim.studies.measure._MOST_VALUES", 3 * N)
        (section,) = read_sections([out / "star_estimators.zarr"])
    return found, {table.name: table for table in section.tables}


def entry(table, row="psi", column="fgls"):
    (i,) = (i for i, labels in enumerate(table.rows) if row in labels)
    (j,) = (j for j, labels in enumerate(table.columns) if column in labels)
    return table.entries[i][j].value, table.entries[i][j].error


def mean(x):
    return x.mean(), x.std(ddof=1) / np.sqrt(N)


def share(x):
    return 100 * x.mean(), 100 * np.sqrt(x.mean() * (1 - x.mean()) / N)


def test_performance_measures(study):
    found, tables = study
    (ols, e), (_, s) = (found[name].sel(parameter="psi").values.T for name in ("estimate", "se"))
    assert_allclose(entry(tables["bias"]), mean(e - 0.05))
    assert_allclose(entry(tables["coverage"]), share(abs(e - 0.05) < 1.959964 * s))
    assert_allclose(entry(tables["rejection"], "psi=0"), share(abs(e / s) > 1.959964))
    assert_allclose(entry(tables["paired_mse"]), mean((e - 0.05) ** 2 - (ols - 0.05) ** 2))
    mse, error = mean((e - 0.05) ** 2)
    assert_allclose(entry(tables["rmse"]), [mse**0.5, error / (2 * mse**0.5)])

    empirical, model, variance = e.std(ddof=1), np.sqrt(np.mean(s**2)), np.var(s**2, ddof=1)
    assert_allclose(entry(tables["model_se"]), [model, np.sqrt(variance / (4 * N * model**2))])
    # The textbook's errors of these two assume normal estimates, which ours do not.
    normal = {
        "empirical_se": (empirical, empirical / np.sqrt(2 * (N - 1))),
        "se_error": (
            100 * (model / empirical - 1),
            100 * model / empirical * np.sqrt(variance / (4 * N * model**4) + 1 / (2 * (N - 1))),
        ),
    }
    for name, (value, error) in normal.items():
        assert_allclose(entry(tables[name])[0], value)
        assert_allclose(entry(tables[name])[1], error, rtol=0.25)


def test_the_experiment_chooses_rows_and_columns(study):
    table = study[1]["bias"]
    assert (table.row_dims, table.column_dims) == (["parameter", "psi"], ["T", "methods"])
    assert table_csv(table).startswith('parameter,psi,"T = 50, ols","T = 50, ols mcse"')


def test_differences_along_a_grid_axis_are_paired(folder):
    cell = ["lattice=3", "G=3", "T=100", "rho=0", f"replications={N}", "cluster=serial"]
    wald, likelihood = stsim.run("grouping_methods", cell).rand_index.squeeze().values
    store = Store("results/grouping_methods.zarr")
    found = paired_cells(Results(store, read_report_block(store)), "rand_index", "grouping", "wald")
    assert_allclose([found[VALUE].item(), found[ERROR].item()], mean(likelihood - wald))


def test_z_allows_for_both_simulations_and_for_rounding(folder):
    cell = ["lattice=5", "G=2", "T=100", "rho=0.7", f"replications={N}", "cluster=serial"]
    found = stsim.run("fstar_lattice", cell).squeeze()
    stsim.write_report("results/fstar_lattice.zarr")
    rows = pd.read_csv("results/comparison.csv")

    rmse = found.rmse.sel(model="star").values
    (row,) = rows[rows.cell.str.contains("model=star")].itertuples()
    assert row.published == 0.404
    spread = np.sqrt(rmse.var(ddof=1) * (1 / N + 1 / 1000) + 0.001**2 / 12)
    assert_allclose(row.z, (rmse.mean() - 0.404) / spread)

    count = int((found.n_groups == 2).sum())
    (row,) = rows[rows.cell.str.contains("found=2")].itertuples()
    pooled = (count + 852) / (N + 1000)
    assert_allclose(
        row.z, (count / N - 0.852) / np.sqrt(pooled * (1 - pooled) * (1 / N + 1 / 1000))
    )


@pytest.mark.slow
@pytest.mark.parametrize("change", ["alpha=0.05", "T=200", "phi.0=0.4", "law=t", "columns=4"])
def test_only_the_papers_design_is_compared(folder, change):
    stsim.run(
        "fstar_lattice", ["lattice=5", "G=1", "T=100", "replications=9", "cluster=serial", change]
    )
    scores = scoreboard(read_sections(["results/fstar_lattice.zarr"]))
    assert [score.verdict for score in scores] == ["not comparable"] * 2


@pytest.mark.parametrize(
    ("rms_z", "effect", "verdict"),
    [(1.4, 0.9, "within Monte Carlo error"), (4, 0.15, "close"), (4, 0.3, "differs")],
)
def test_the_rule_of_the_scoreboard(rms_z, effect, verdict):
    assert Score("", "", "", "", "", 9, rms_z, effect).verdict == verdict


def overall(path):
    (section,) = read_sections([path])
    (table,) = (table for table in section.tables if table.name == "overall")
    return [(e.value, e.error, e.n) for e in table.entries[0]]


@pytest.mark.slow
def test_an_average_over_cells_counts_shared_data_once_and_compares_like_with_like(folder):
    cell = ["lattice=3", "T=100", "rho=0", "replications=50", "cluster=serial"]
    stsim.run("grouping_methods", [*cell, "G=2"], "one")
    stsim.run("grouping_methods", [*cell, "G=2", "alpha=0.01,0.05"], "shared")
    expected = overall("one/grouping_methods.zarr")
    assert_allclose(overall("shared/grouping_methods.zarr")[1], expected[1])
    stsim.run("grouping_methods", [*cell, "G=1", "grouping=wald"], "one")
    assert_allclose(overall("one/grouping_methods.zarr"), expected)


def test_differences_are_taken_from_the_first_method_that_has_the_measure(folder):
    methods = "methods={var:var,ols:star,fgls:{kind:star,estimator:fgls}}"
    stsim.run("star_estimators", [methods, "replications=5", "T=50", "psi=0", "cluster=serial"])
    (section,) = read_sections(["results/star_estimators.zarr"])
    assert "Difference from ols in bias" in [table.title for table in section.tables]


def test_a_quick_look_at_labelled_cells_is_scored_as_provisional(folder):
    cell = ["grid.lattice={small:3}", "G=1", "T=100", "replications=20", "cluster=serial"]
    stsim.run("fstar_lattice", cell)
    (score,) = scoreboard(read_sections(["results/fstar_lattice.zarr"]))
    assert score.name == "table1"
    assert score.remark.endswith("provisional")


@pytest.mark.slow
def test_summaries_hold_only_a_small_part_of_a_large_store(folder, monkeypatch):
    overrides = ["lattice=3", "dependence=instant", "replications=10000", "cluster=serial"]
    path = stsim.run("moran_power", overrides).encoding["source"]
    monkeypatch.setattr("stsim.engine.store.reading._CACHED_BYTES", 2**20)
    monkeypatch.setattr("stsim.summaries.reading._PIECE_VALUES", 2**17)
    store = Store(path)
    results = Results(store, read_report_block(store))
    stored = 8 * store.design.width * len(store.design.cells) * store.replications
    assert results.progress.done.sum() == 600_000  # which opens every block
    gc.disable()  # as it nearly is on the command line
    tracemalloc.start()
    try:
        results.summarise(*store.design.outputs)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert peak < stored / 3
