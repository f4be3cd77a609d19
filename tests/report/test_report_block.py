"""Tables from YAML, published values, and where the `report` block is read from."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stsim
from stsim.report.build import read_sections
from stsim.report.names import greek
from stsim.report.tables.latex_text import escaped
from stsim.report.tables.text_formats import text_rows

EXPERIMENT = """
replications: 50
weights: {kind: rook, rows: 2}
process: {kind: star, phi: 0.5}
methods: {ols: star, fgls: {kind: star, estimator: fgls}}
grid: {T: [20, 40], process.psi: [0, 0.3]}
cluster: serial
"""
STORE = "results/mine.zarr"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "mine.yaml").write_text(EXPERIMENT)
    stsim.run(folder / "mine.yaml", out=folder / "results")
    moved = folder.with_name("moved")
    return folder.rename(moved)


@pytest.fixture
def block(project, folder, monkeypatch):
    """Give the experiment a `report` block. Figures are not drawn."""
    shutil.copytree(project, folder, dirs_exist_ok=True)
    monkeypatch.setattr(
        "stsim.report.figures.automatic.AutomaticFigures._add", lambda *_, **__: None
    )
    return lambda text: Path("mine.yaml").write_text(f"{EXPERIMENT}report: {text}\n")


def first_table():
    return read_sections([STORE])[0].tables[0]


@pytest.mark.slow
def test_measures_side_by_side(block, cli):
    block(
        "{tables: {main: {measures: [bias, coverage, rejection], rows: [parameter, T], columns: "
        "[method, measure], where: {psi: 0.3, methods: [fgls, ols]}, digits: {bias: 2}, scale: "
        "{bias: 100}, caption: A & B, label: 'tab:x', labels: {ols: OLS}, errors: note}}}"
    )
    assert "from mine.yaml" in cli(f"report {STORE}")
    table = first_table()
    head, *body = text_rows(table)
    assert head[:3] == ["parameter", "T", "fgls, Bias"]
    assert head[-1] == "OLS, Rejection"
    summary = stsim.summarise(STORE).query("psi == 0.3 and T == 40 and methods == 'ols'")
    bias, coverage, rejection = (
        summary.query(f"measure == '{name}'").value.iloc[-1] * 100
        for name in ("bias", "coverage", "rejection")
    )
    assert body[-1][-3:] == [f"{bias:.2f}", f"{coverage:.1f}", f"{rejection:.1f}"]
    assert "Bias is multiplied by 100" in table.note
    assert "the parameter equals 0." in table.note
    assert "Monte Carlo standard errors: Bias" in table.note
    latex = Path("results/tables/mine_main.tex").read_text()
    assert r"\caption{A \& B}\label{tab:x}" in latex
    assert r"$\psi$ & 20" in latex
    assert ">ψ<" in Path("results/index.html").read_text(encoding="utf-8")


def test_a_size_stands_beside_its_parameter_and_the_page_names_what_is_special(folder, monkeypatch):
    monkeypatch.setattr(
        "stsim.report.figures.automatic.AutomaticFigures._add", lambda *_, **__: None
    )
    Path("mine.yaml").write_text(
        f"{EXPERIMENT}tests: [phi=truth, psi=truth]\n"
        "report: {tables: {main: {measures: [bias, rejection], note: Ours}}}"
    )
    stsim.run("mine.yaml", ["replications=3", "~methods.ols"])
    (section,) = read_sections([STORE])
    table = section.tables[0]
    assert table.row_dims == ["parameter", "T", "psi"]
    assert table.note.startswith("Ours. ")
    assert "equals its true value" in table.note
    assert section.design["Methods"] == "fgls: star (estimator = fgls)"


def test_measures_stacked_with_their_own_digits(block):
    block(
        "{tables: {t: {measures: [rmse, coverage], rows: [measure, T], columns: [psi], "
        "where: {parameter: phi, methods: ols}, digits: {rmse: 4, coverage: 0}}}}"
    )
    table = first_table()
    assert table.rows == [("rmse", 20), ("rmse", 40), ("coverage", 20), ("coverage", 40)]
    assert table.part("decimals").tolist() == [[4, 4], [4, 4], [0, 0], [0, 0]]
    assert "All entries are for the method ols and the parameter φ." in table.note


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{tables: {t: {measures: [bais]}}}", "report.tables.t: unknown measure 'bais'. Did you"),
        ("{tables: {t: {measures: bias, rows: paramter}}}", "Did you mean 'parameter'"),
        ("{tables: {t: {measures: bias, rows: TT}}}", "Did you mean 'T'"),
        ("{tables: {t: {measures: bias, where: {T: 41}}}}", "The nearest is 40"),
        ("{tables: {t: {measures: bias, where: {level: 0.1}}}}", "0.05 in every cell"),
        ("{tables: {t: {measures: bias, rows: T, columns: T}}}", "both the rows and the columns"),
        ("{tables: {t: {measures: bias, digits: {rmse: 2}}}}", "has no 'rmse'"),
        ("{tables: {t: {measures: bias, colums: T}}}", "Did you mean 'columns'"),
        ("{tables: {../t: {measures: bias}}}", "names a file"),
        ("{baseline: olss}", "Did you mean 'ols'"),
        ("{pool: 'beta*'}", "no label 'beta*'"),
        ("{size_at: {psi: 0.2}}", "The nearest is 0.3"),
        ("{published: absent.csv}", "there is no file 'absent.csv'"),
    ],
)
def test_a_mistake_is_named_before_a_run_and_before_a_report(block, cli, text, message):
    block(text)
    assert message in cli("run mine.yaml --out other", status=2)
    assert message in cli(f"report {STORE} --out other", status=2)
    assert not Path("other").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T,psy,measure,value\n20,0,bias,0", "unknown column 'psy'. Did you mean 'psi'"),
        ("T,measure,value\n25,bias,0", "line 2: T has no label '25'. The nearest is 20"),
        ("methods,measure,value\n\nfgsl,bias,0", "line 3: methods has no label 'fgsl'. Did you"),
        ("T,measure,value\n20,bias,0,1", "decimal points"),
        ("T,measure\n20,bias", "no column 'value'"),
        ("T,measure,value\n20,bias,0.1", "Add the column psi"),
        ("T,psi,methods,test,measure,value\n20,0,ols,psi=0,rejection,5.1", "Divide it by 100"),
        ("T,psi,methods,test,measure,value\n20,0,ols,psi=0,bias,0", "bias has no test"),
        ("T,psi,methods,measure,value\n20,0,ols,failures,0\n20,0.0,ols,failures,0", "repeats"),
    ],
)
def test_a_mistake_in_published_values_is_named(block, cli, text, message):
    block("{published: theirs.csv}")
    Path("theirs.csv").write_text(text)
    assert message in cli(f"report {STORE} --out other", status=2)
    assert not Path("other").exists()


@pytest.mark.slow
def test_z_follows_what_the_file_says_of_its_errors(block, cli):
    block("{published: theirs.csv}")
    Path("theirs.csv").write_text(
        "T,psi,methods,parameter,measure,value,mcse,n\n"
        "20,0,ols,phi,bias,0.010,,\n20,0,ols,psi,bias,0.01,,200\n"
        "20,0,fgls,phi,bias,0.01,0,\n20,0,fgls,psi,bias,0.01,0.02,\n"
    )
    cli(f"report {STORE}")
    rows = pd.read_csv("results/comparison.csv").set_index("cell")
    rows = rows.loc[[f"parameter={p} methods={m}" for m in ("ols", "fgls") for p in ("phi", "psi")]]
    theirs = np.array([1, 50 / 200, 0, 0]) * rows.mcse**2 + [0, 0, 0, 0.02**2]
    assert_allclose(rows.z, (rows.ours - 0.01) / np.sqrt(rows.mcse**2 + theirs + 0.001**2 / 12))
    assert "share a seed" in Path("results/scoreboard.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_summary_is_a_file_of_published_values_and_spares_other_scoreboards(block, cli):
    cli(f"export {STORE} theirs.csv --summary")
    committed = Path(__file__).parents[2] / "results" / "scoreboard.md"
    shutil.copy(committed, "results")
    assert "mine_scoreboard.md" in cli(f"report {STORE} report.published=theirs.csv")
    assert np.nanmax(abs(pd.read_csv("results/mine_comparison.csv").z)) < 1e-6
    cli(f"report {STORE}")
    assert Path("results/scoreboard.md").read_bytes() == committed.read_bytes()
    assert not Path("results/mine_scoreboard.md").exists()


@pytest.mark.slow
def test_the_store_keeps_the_block_its_overrides_and_the_published_values(block, cli):
    block("{tables: {t: {measures: bias, where: {T: [20, 40]}}}}")
    Path("theirs.csv").write_text(
        "T,psi,methods,parameter,measure,value\n20,0,ols,phi,bias,0.0\n40,0,ols,phi,bias,0.0"
    )
    cli("run mine.yaml T=20 report.published=theirs.csv --out part")
    block("{tables: {renamed: {measures: bias}}}")
    printed = cli("report part/mine.zarr")
    assert "with the run's report.published=theirs.csv" in printed
    assert "no result for 1 published value" in printed
    assert Path("part/tables/mine_renamed.csv").exists()
    Path("mine.yaml").unlink()
    Path("theirs.csv").unlink()
    printed = cli("report part/mine.zarr")
    assert "the store keeps" in printed
    assert "store's copy of theirs.csv" in printed
    assert Path("part/tables/mine_t.csv").exists()
    assert "takes `stsim run`" in cli("report part/mine.zarr T=40", status=2)


@pytest.mark.parametrize(
    ("name", "text", "latex"),
    [
        ("beta[x]=0", "β[x] = 0", r"$\beta${[}x{]} = 0"),
        ("delta=-0.3", "δ = -0.3", r"$\delta$ = $-$0.3"),
        ("Phi_1_0", "Φ₁₀", r"$\Phi_{10}$"),
        ("phi_12_0", "φ₁₂,₀", r"$\phi_{12,0}$"),
        ("sigma2", "σ²", r"$\sigma$$^2$"),
        ("phi_hat", "phi_hat", r"phi\_hat"),
        ("pizza", "pizza", "pizza"),
    ],
)
def test_greek_letters(name, text, latex):
    assert (greek(name), escaped(greek(name))) == (text, latex)


HEAD = "T,psi,methods,parameter,measure,value"


def comparison(cli):
    cli(f"report {STORE}")
    return pd.read_csv("results/comparison.csv")


@pytest.mark.slow
def test_published_values_may_have_decimal_commas_or_be_a_workbook(block, cli):
    block("{published: theirs.csv}")
    plain = f"# From Table 2\n{HEAD}\n20,0.3,ols,phi,bias,-0.06\n40,0.3,ols,phi,bias,0.1\n"
    Path("theirs.csv").write_text(plain)
    expected = comparison(cli)
    pd.read_csv("theirs.csv", comment="#").to_excel("theirs.xlsx", index=False)
    Path("theirs.csv").write_text(plain.replace(",", ";").replace(".", ","), encoding="utf-16")
    pd.testing.assert_frame_equal(comparison(cli), expected)
    block("{published: theirs.xlsx}")
    pd.testing.assert_frame_equal(comparison(cli), expected)


@pytest.mark.parametrize("row", ["#REF!,0,ols,phi,bias,0.1", "20,0,ols,phi,bias,#DIV/0!"])
def test_a_spreadsheets_error_is_not_dropped(block, cli, row):
    block("{published: theirs.csv}")
    Path("theirs.csv").write_text(f"{HEAD}\n{row}\n40,0,ols,phi,bias,0.1\n")
    assert "theirs.csv: line 2" in cli(f"report {STORE}", status=2)


def test_a_single_value_that_decides_a_verdict_is_named(block, cli):
    block("{published: theirs.csv}")
    theirs = stsim.summarise(STORE, "bias").drop(columns="mcse")
    theirs.loc[3, "value"] = 0.9
    theirs.to_csv("theirs.csv")
    printed = cli(f"report {STORE}")
    assert "may be a misprint: without 0.9 at" in printed
    assert "the verdict is “within Monte Carlo error”" in printed
