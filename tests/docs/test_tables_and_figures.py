from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_guide_to_tables_and_figures(follow):
    namespace = follow("guides/tables-and-figures.md")
    assert "OLS" in Path("results/tables/lags_main.tex").read_text()
    assert {path.stem for path in Path("results/figures").iterdir()} == {"lags_power", "lags_gain"}
    assert set(namespace["summary"].n) == {100}
    assert "| within Monte Carlo error |" in Path("results/scoreboard.md").read_text("utf-8")


@pytest.mark.slow
def test_the_guide_to_reproducing(follow):
    follow("guides/reproduce.md")
    table = Path("results/tables/flexible_star_table1.md").read_text("utf-8")
    assert "unlike the paper, with law = t" in table
