"""What a huge sweep says before it starts."""

import pytest

from stsim.engine.running.request import Shard

HUGE = "run toy fail_below=range(-350,-100) replications=10000000"


@pytest.fixture
def masks(monkeypatch):
    """Each array of ten million replications that was made."""
    made = []
    replications = Shard.replications
    monkeypatch.setattr(Shard, "replications", lambda *x: made.append(x) or replications(*x))
    return made


@pytest.mark.slow
def test_a_huge_sweep_tells_its_cost_before_anything_is_made(toy, cli, folder, monkeypatch, masks):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("stsim.engine.running.driver.locked", interrupt)
    printed = cli(f"{HUGE} width=1000", status=1)
    assert "toy is large: 500 cells of 10,000,000 replications" in printed
    assert "5,000,000,000 replications would take about" in printed
    assert "up to 40.1 TB of disk" in printed
    assert "That disk has only" in printed
    assert len(masks) == 1
    assert not (folder / "results").exists()


@pytest.mark.slow
def test_the_shards_of_a_dry_run_add_up_without_an_array_for_each_cell(toy, cli, masks):
    lines = [cli(f"{HUGE} --dry-run --shard {k}/2").splitlines()[-2] for k in (1, 2)]
    assert sum(int(line.split()[0].replace(",", "")) for line in lines) == 5 * 10**9
    assert len(masks) <= 4
