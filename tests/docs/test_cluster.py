import pytest
import xarray as xr

import stsim
from stsim.engine.config.plan import make_plan


@pytest.mark.slow
def test_the_guide_to_clusters(follow):
    follow("guides/cluster.md")
    overrides = ["lattice=3", "G=2", "T=100", "replications=50"]
    single = stsim.run("fstar_lattice", [*overrides, "cluster=serial"])
    xr.testing.assert_equal(stsim.open("both/fstar_lattice.zarr"), single)

    cluster = make_plan("fstar_lattice", [*overrides, "cluster=ours"]).options.cluster
    script = cluster.setup().script("tls://127.0.0.1:1", "job")
    for line in ("#SBATCH --cpus-per-task=8", "#SBATCH --qos=long", "module load python"):
        assert line in script
