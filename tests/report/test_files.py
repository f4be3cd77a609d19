import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

import stsim
from stsim.errors import InputError
from stsim.report.build import read_sections
from stsim.report.document import Figure, Section
from stsim.report.figures.rendering import render_all
from stsim.report.files import write_files
from stsim.report.sections.fit import fit_sections
from stsim.report.tables.latex_text import escaped
from stsim.report.tables.layout import listing
from stsim.report.tables.text_formats import markdown, text_rows
from stsim.space import lattice
from stsim.studies.registry import REPRODUCED

AWKWARD = ["<b>", "A&B_1%", "=1+1", "$x^2$ {a|b} #~\\", "[São Tomé] ψ 東京", "*"]
SIGNS = "≈ ≠ ∈ → ∞ √ · ′ ° ¹ ³"

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_tables(folder):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "all"]
    finished = subprocess.run(command, cwd=folder / "tables", capture_output=True, timeout=120)
    assert finished.returncode == 0, finished.stdout.decode(errors="replace")[-2000:]
    return finished.stdout.decode(errors="replace")


@pytest.fixture
def awkward(folder):
    rows = {text: [(-1.5, 0.25)] * len(AWKWARD) for text in AWKWARD}
    table = listing("t", AWKWARD[0], AWKWARD[3] + SIGNS, ["site"], rows, AWKWARD, None)
    write_files("<script>", [Section("a b/../c", "<i>", ["<u>"], [table], verbatim="<q>")], folder)
    return folder


def test_users_text_stays_text(awkward):
    page = (awkward / "index.html").read_text(encoding="utf-8")
    assert not re.search("<(script|i|u|q)>|>\\s*<b>\\s*<", page)
    assert "&lt;b&gt;" in page
    (table,) = (awkward / "tables").glob("*.csv")
    assert "\n'=1+1,-1.5,0.25,-1.5," in table.read_text(encoding="utf-8")
    assert r"| \<b\> | -1.50 (0.25) |" in table.with_suffix(".md").read_text(encoding="utf-8")
    assert "U+" not in escaped(SIGNS)
    assert escaped("A&B_1% é") == r"A\&B\_1\% \'{e}"


@needs_latex
def test_awkward_text_compiles(awkward):
    assert "Output written" in compile_tables(awkward)


@pytest.mark.slow
def test_reproduce_writes_a_report_that_the_stores_alone_give_again(cli, folder):
    assert "Table 1C" in cli("reproduce replications=4 cluster=serial --out first")
    page = Path("first/index.html").read_text(encoding="utf-8")
    assert not re.search(r"(src|href)=\"(?!data:|#)", page)
    assert set(re.findall(r'href="#([^"]+)', page)) <= set(re.findall(r'id="([^"]+)', page))
    assert len(list(Path("first/figures").glob("*.pdf"))) == page.count("<img") == 12

    cli("report first/fstar_lattice.zarr first/aggregation.zarr --out second")
    tables = [path for path in Path("second/tables").iterdir() if path.stem != "all"]
    assert len(tables) == 3 * 13
    assert all(path.read_bytes() == Path("first/tables", path.name).read_bytes() for path in tables)
    if shutil.which("pdflatex"):
        assert "Overfull" not in compile_tables(folder / "first")


def laid_out_only(figure):
    """Run a figure's own code, and spare the time that Matplotlib takes to print it."""
    figure.draw(Canvas())
    return {"png": b""}


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "fstar_lattice T=50 lattice=4 G=2,3 alpha=0.01,0.05 W=rook,queen",
        "fstar_lattice grid={} T=50 G=1 replications=1",
        "fstar_distance W=Kmin,Mm T=40,60",
        "aggregation ~grid.q partition=[a,a,b,b,a,a,b,b,c,c,c,c,c,c,c,c] covariance=IND",
        "moran_power dependence=lagged r=0.5 rho=0.3 inference=analytic,permutation",
        "grouping_methods lattice=3 T=100 rho=0",
        "grouping_robustness design=one_group,wrong_w",
        "moran_power grid={test:[{r:0.5},{r:0.6}],dependence:{now:instant},rho:[0,0.5]}",
        "fstar_distance W=Kmax T=40 map.S01=[1,2,1]",
        "star_estimators T=50 psi=0 level=0.05,0.2",
        "starima T=50",
        "bvar_forecast T=30 dynamics=own_past horizon=1",
        "dynamic_panel N=16 T=30 ~methods.uncorrected",
    ],
)
def test_a_changed_grid_is_reported(cli, monkeypatch, line):
    monkeypatch.setattr("stsim.report.figures.rendering._render", laid_out_only)
    cli(f"run {line.replace(' ', ' replications=4 ', 1)} cluster=serial")
    store = f"results/{line.split()[0]}.zarr"
    (section,) = read_sections([store])
    page = stsim.write_report(store).read_text(encoding="utf-8")
    assert section.tables
    assert page.count("<img") == len(section.figures)
    assert not re.search(r">nan|\(nan\)", page)


def test_a_users_study_spares_the_papers_files(folder):
    def section(name, table_name, is_paper):
        table = listing(table_name, name, "", ["site"], {"a": [1.0]}, ["x"])
        return Section(name, "", tables=[replace(table, is_compared=True)], is_paper=is_paper)

    papers = [section(name, "table1", True) for name in REPRODUCED]
    write_files("", papers, folder)
    before = {path: path.read_bytes() for path in folder.rglob("*.md")}
    write_files("", [section("fstar_lattice_large", "table1", False)], folder)
    _, scoreboard = write_files("", [*papers, section("mine", "table1", False)], folder)
    assert "mine" in scoreboard.read_text(encoding="utf-8")
    for name, table_name in [("aggregation", "bias"), ("fstar", "lattice_table1")]:
        with pytest.raises(InputError, match="--out"):
            write_files("", [section(name, table_name, False)], folder)
    assert {path: path.read_bytes() for path in before} == before


def test_the_page_of_a_cross_section_has_no_time_and_shows_small_coefficients():
    rng = np.random.default_rng(0)
    income = 1e5 * rng.normal(size=(1, 36))
    y = 2e-5 * income + rng.normal(size=(1, 36))
    fit = stsim.fit(y, lattice(6), "sar", regressors={"income": income})
    model, data = fit_sections(fit)
    (row,) = (row for row in text_rows(model.tables[0]) if row[0] == "beta[income]")
    assert float(row[1].split()[0]) == pytest.approx(2e-5, rel=0.3)
    (scatter,) = data.figures
    canvas = Canvas()
    scatter.draw(canvas)
    assert canvas.axes[0].lines[0].get_xdata() == pytest.approx(y[0])


@pytest.mark.slow
def test_the_opening_table_of_many_methods_is_whole(folder):
    stsim.run("spatial_models", ["weights.rows=5", "replications=3", "cluster=serial"])
    (section,) = read_sections(["results/spatial_models.zarr"])
    (table,) = (table for table in section.tables if table.name == "summary")
    assert table.numbers.shape[:2] == (4 * 16, 7 * 2)


def test_a_missing_store_suggests_the_nearest(toy, cli):
    cli("run toy")
    assert f"Did you mean '{Path('results/toy.zarr')}'" in cli("report results/toi.zarr", status=2)


@pytest.mark.slow
def test_a_new_report_leaves_no_table_of_the_old_design(cli):
    run = "run fstar_lattice G=1 T=100 rho=0 replications=3 cluster=serial --replace"
    for lattices in ("3,5", "3"):
        cli(f"{run} lattice={lattices}")
        Path("results/tables").mkdir(exist_ok=True)
        Path("results/tables/fstar_lattice_notes.md").touch()
        cli("report results/fstar_lattice.zarr")
    names = {
        path.stem.removeprefix("fstar_lattice_") for path in Path("results/tables").glob("*.md")
    }
    assert names == {"table1", "rmse_3", "recovery", "notes"}


@pytest.mark.slow
@needs_latex
def test_the_table_of_dynamic_panel_fits_one_page(cli, folder, monkeypatch):
    monkeypatch.setattr(
        "stsim.report.figures.automatic.AutomaticFigures._add", lambda *_, **__: None
    )
    cli("run dynamic_panel replications=20 cluster=serial")
    cli("report results/dynamic_panel.zarr")
    table = Path("results/tables/dynamic_panel_main.tex").read_text()
    assert table.count(r"\begin{table}") == 1
    assert r"\smallskip\fontsize{9}" in table
    assert "Bias & SD & RMSE & Coverage" in table
    assert not re.search("Overfull|too large", compile_tables(folder / "results"))


def test_a_store_in_which_everything_failed_says_so(toy, cli):
    cli("run toy grid={} fail_below=99 replications=3", status=1)
    assert "failed in 3 of 3 replications" in cli("report results/toy.zarr")
    assert Path("results/tables/toy_counts.md").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only there are figures shared out")
def test_several_processes_draw_the_same_figures_and_an_error_is_not_lost():
    def line(slope, canvas):
        canvas.subplots().plot([0, 1], [0, 1 / slope])

    figures = [Figure("", "", "", partial(line, slope)) for slope in (1, 2, 3)]
    assert render_all(figures, 2) == render_all(figures)
    with pytest.raises(ZeroDivisionError):
        render_all([figures[0], Figure("", "", "", partial(line, 0))], 2)


@pytest.mark.slow
def test_several_processes_read_the_same_sections_and_an_error_is_not_lost(toy):
    stsim.run("toy")
    stsim.run("star_estimators", ["replications=5", "cluster=serial"])
    stores = ["results/toy.zarr", "results/star_estimators.zarr"]

    def printed(sections):
        return [[markdown(table) for table in section.tables] for section in sections]

    alone = read_sections(stores)
    assert printed(read_sections(stores, processes=2)) == printed(alone)
    assert printed(pickle.loads(pickle.dumps(alone))) == printed(alone)  # else it is read twice
    with pytest.raises(InputError, match="no store"):
        read_sections([stores[0], "results/none.zarr"], processes=2)


@pytest.mark.skipif(sys.platform != "linux", reason="only there are figures shared out")
def test_figures_are_drawn_although_a_process_hangs_or_cannot_start(monkeypatch):
    parent = os.getpid()

    def render(figure):
        if os.getpid() != parent:
            signal.pause()
        return figure.name

    def refuse():
        raise BlockingIOError

    monkeypatch.setattr("stsim.report.figures.rendering._render", render)
    monkeypatch.setattr("stsim.report.sharing._PATIENCE", 0)
    figures = [Figure(name, "", "", print) for name in "abc"]
    assert render_all(figures, 2) == ["a", "b", "c"]
    monkeypatch.setattr(os, "fork", refuse)
    assert render_all(figures, 2) == ["a", "b", "c"]
