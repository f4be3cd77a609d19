"""The presets of conf/report, in the papers' own studies and in the open experiments."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stsim
from stsim.engine.config.report_presets import REPORT_PRESETS
from stsim.report.build import read_sections
from stsim.report.tables.latex import latex

CELL = ["lattice=3", "G=2", "T=100", "rho=0", "replications=5", "cluster=serial"]


def tables(dataset):
    return {table.name: table for table in read_sections([dataset])[0].tables}


def published(table, label):
    rows = [i for i, row in enumerate(table.rows) if label in row]
    values = table.part("published")[rows]
    return values[values > 0].tolist()


def test_the_published_tables_are_whole():
    files = ("otranto_mucciardi", "otranto_mucciardi_distance", "gehman_wei")
    counts = [len(pd.read_csv(REPORT_PRESETS / f"{name}.csv", comment="#")) for name in files]
    assert counts == [340 + 144, 9, 5 * 72 + 2 * 54]


@pytest.mark.slow
def test_a_users_clustering_stands_beside_wald_as_a_second_grouping_does(folder):
    Path("mine.py").write_text("def halves(sample):\n    return [0] * 4 + [1] * 5\n")
    mine = "+methods.mine={kind:fstar,grouping:{_target_:mine.halves}}"
    opened = tables(stsim.run("flexible_star", [*CELL, "assumed_weights=rook", mine]))["table1"]
    closed = tables(stsim.run("grouping_methods", CELL))["table1"]
    assert {row[1] for row in opened.rows} == {"wald", "likelihood", "mine"}
    assert published(opened, "wald") == published(closed, "wald")
    assert sum(published(closed, "wald")) == 1000
    assert not published(opened, "mine") + published(closed, "likelihood")
    assert r"\caption{Number of groups found, lattice of 3 rows (the paper's Table 1)}" in latex(
        opened, ""
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "change"), [("fstar_lattice", "law=t"), ("flexible_star", "noise.law=t")]
)
def test_a_caption_says_where_the_design_departs(folder, experiment, change):
    table = tables(stsim.run(experiment, [*CELL, change]))["table1"]
    assert table.title.endswith("(unlike the paper, with law = t)")
    assert np.isnan(table.part("published")).all()


def test_a_papers_study_keeps_its_tables_beside_a_users_own(folder):
    Path("theirs.csv").write_text("measure,value\nrand_index,0.1\n")
    own = ["report.published=theirs.csv", "report.tables.mine={measures:n_groups}"]
    found = tables(stsim.run("fstar_lattice", [*CELL, *own]))
    assert {"mine", "published_rand_index", "table1", "rmse_3", "recovery"} == set(found)
    assert np.nansum(found["table1"].part("published")) == 1000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "opened", "cell"),
    [
        ("aggregation", "spatial_aggregation", ["coefficients=0.1/0.1", "q=4", "covariance=IND"]),
        ("moran_power", "moran_indices", ["r=0.5", "rho=0,0.5", "dependence=lagged"]),
    ],
)
def test_both_routes_give_the_same_exhibits(folder, own, opened, cell):
    found = [stsim.run(name, [*cell, "replications=5", "cluster=serial"]) for name in (own, opened)]
    first, second = read_sections(found)
    assert [x.title for x in first.figures] == [x.title for x in second.figures]
    for a, b in zip(first.tables, second.tables, strict=False):
        assert (a.full_title, a.rows) == (b.full_title, b.rows)
        assert np.nansum(a.part("published")) == np.nansum(b.part("published"))
