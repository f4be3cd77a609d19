"""Random panels and weights, written in every supported form, come back as they were."""

import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist

from stsim.data import align, read_panel, read_weights, write_weights
from stsim.data.matching import read_together
from stsim.errors import DataWarning
from stsim.space import Points, Weights

SEEDS = range(4)
IDS = [
    lambda k: f"{['Ash', 'Élm', 'Day', 'Oak'][k % 4]}_{'abcdefg'[k // 4]}",
    lambda k: f"{1001 + 2 * k:05}",
    lambda k: f"s{k}",
    lambda k: str(k + 1),
]


class World:
    """A random panel with weights, whose kind of ids depends on the seed."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        n = int(rng.integers(5, 12))
        years = pd.Index(rng.integers(1950, 2000) + np.arange(rng.integers(4, 16)), name="year")
        self.sites = pd.Index([IDS[seed % len(IDS)](k) for k in range(n)], name="region")
        self.wide = pd.DataFrame(rng.normal(0, 9, (len(years), n)).round(4), years, self.sites)
        self.long = self.shuffled(self.wide.stack().reset_index(name="y"))
        self.rows = self.shuffled(self.wide.T)
        ring = np.roll(np.eye(n), 1, axis=1)
        links = (rng.random((n, n)) < 0.2) + ring
        self.links = (links + links.T > 0) & ~np.eye(n, dtype=bool)
        self.matrix = self.links * rng.uniform(0.1, 1, (n, n)).round(4)
        self.square = self.shuffled(pd.DataFrame(self.matrix, self.sites, self.sites))
        edges = self.square.rename_axis(index="from", columns="to").stack()
        self.edges = self.shuffled(edges[edges > 0].reset_index(name="weight"))
        self.xy = rng.uniform(0, 1000, (n, 2)).round(2)
        self.places = self.shuffled(pd.DataFrame(self.xy, self.sites, ["x", "y"]))

    def shuffled(self, frame):
        return frame.sample(frac=1, random_state=self.rng)

    def neighbours(self):
        return {s: self.sites[self.links[self.sites.get_loc(s)]] for s in self.square.index}


def write(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def zipped(world, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("Metadata.csv", "about\nnothing\n")
        archive.writestr("data.csv", world.wide.to_csv())


def eurostat(world, path):
    cells = world.rows.astype(str) + world.rng.choice([" ", " p", " be"], world.rows.shape)
    cells.set_axis("A,PC," + cells.index).to_csv(path, sep="\t", index_label="freq,unit,geo\\time")


def with_footer(world, path):
    write(path, "Table 3", "", world.rows.to_csv(), "Bureau of Statistics", "Updated: May 5, 2024")


def labelled_stata(world, path):
    world.long.astype({"region": "category"}).to_stata(path, write_index=False, version=118)


PANELS = {
    "wide.csv": lambda w, p: w.wide.to_csv(p),
    "wide.tsv": lambda w, p: w.wide.to_csv(p, sep="\t", encoding="utf-16"),
    "wide.txt": lambda w, p: w.wide.to_csv(p, sep=" "),
    "european.csv": lambda w, p: w.wide.to_csv(p, sep=";", decimal=",", encoding="cp1252"),
    "wide.csv.gz": lambda w, p: w.wide.to_csv(p),
    "long.csv.bz2": lambda w, p: w.long.to_csv(p, index=False),
    "rows.csv.xz": lambda w, p: w.rows.to_csv(p),
    "wide.zip": zipped,
    "numbered.csv": lambda w, p: w.long.to_csv(p),
    "unknown_time.csv": lambda w, p: w.long.rename(columns={"year": "wave"}).to_csv(p),
    "unknown_site.csv": lambda w, p: w.long.rename(columns={"region": "firm"}).to_csv(p),
    "stubs.csv": lambda w, p: w.rows.add_prefix("pm10_").to_csv(p),
    "suffixes.csv": lambda w, p: w.rows.add_suffix("_gdp").to_csv(p),
    "marked.csv": lambda w, p: w.rows.add_suffix(w.rng.choice(["*", " (r)", "¹", "p"])).to_csv(p),
    "pivot.csv": lambda w, p: w.long.pivot(index="year", columns="region").to_csv(p),
    "turned_pivot.csv": lambda w, p: w.long.pivot(index="region", columns="year").to_csv(p),
    "eurostat.tsv": eurostat,
    "footer.csv": with_footer,
    "long_footer.csv": lambda w, p: write(p, w.long.to_csv(index=False) + "Bureau of Statistics"),
    "wide.xlsx": lambda w, p: w.wide.to_excel(p),
    "long.dta": lambda w, p: w.long.to_stata(p, write_index=False),
    "labels.dta": labelled_stata,
    "rows.dta": lambda w, p: w.rows.add_prefix("y").to_stata(p, version=118),
    "wide.parquet": lambda w, p: w.wide.to_parquet(p),
    "long.parquet": lambda w, p: w.long.to_parquet(p),
    "long.feather": lambda w, p: w.long.reset_index(drop=True).to_feather(p),
    "new.nc": lambda w, p: as_xarray(w).to_netcdf(p),
    "classic.nc": lambda w, p: as_xarray(w).T.to_netcdf(p, engine="scipy"),
}


def as_xarray(world):
    coordinates = {"year": world.wide.index, "region": list(world.sites)}
    return xr.DataArray(world.wide.to_numpy(), coordinates, name="y")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("name", PANELS)
def test_panels(tmp_path, name):
    for world in map(World, SEEDS):
        PANELS[name](world, tmp_path / name)
        weights = Weights(world.matrix, world.sites)
        together, _ = read_together(tmp_path / name, weights, {}, {})
        for panel in (read_panel(tmp_path / name), together):
            assert sorted(panel.sites) == sorted(world.sites)
            assert list(panel.times) == list(world.wide.index)
            assert_allclose(panel.values, world.wide[list(panel.sites)], rtol=1e-15)


def gal(world, path):
    records = (f"{s} {len(others)}\n{' '.join(others)}" for s, others in world.neighbours().items())
    write(path, f"0 {len(world.sites)} map id", *records)


def gwt(world, path):
    links = world.edges.to_csv(sep=" ", header=False, index=False)
    write(path, f"1 {len(world.sites)} map id", links)


def stata_list(world, path):
    records = (" ".join([site, *others]) for site, others in world.neighbours().items())
    write(path, str(len(world.sites)), *records)


def stata_matrix(world, path):
    square = world.square[world.square.index]
    write(path, str(len(square)), square.to_csv(sep=" ", header=False))


def r_matrix(world, path):
    square = world.square[world.square.index]
    square.set_axis([f"V{k + 1}" for k in range(len(square))], axis=1).to_csv(path, index_label="")


def netcdf_matrix(world, path):
    ids = list(world.sites)
    xr.DataArray(world.matrix, {"i": ids, "j": ids}, name="w").to_netcdf(path)


NAMED_WEIGHTS = {
    "matrix.csv": lambda w, p: w.square.to_csv(p),
    "matrix.xlsx": lambda w, p: w.square.to_excel(p),
    "matrix.parquet": lambda w, p: w.square.to_parquet(p),
    "matrix.nc": netcdf_matrix,
    "r_columns.csv": lambda w, p: w.square.add_prefix("X" * w.sites[0].isdigit()).to_csv(p),
    "r_matrix.csv": r_matrix,
    "stata_matrix.txt": stata_matrix,
    "edges.csv": lambda w, p: w.edges.to_csv(p),
    "edges.dta": lambda w, p: w.edges.to_stata(p, write_index=False, version=118),
    "links.gwt": gwt,
    "links.kwt": gwt,
    "own.json": lambda w, p: write_weights(Weights(w.matrix, w.sites), p),
    "binary.gal": gal,
    "binary_gal.txt": gal,
    "gwt.txt": gwt,
    "binary.txt": stata_list,
    "binary.csv": lambda w, p: (w.square > 0).to_csv(p),
}
BARE_WEIGHTS = {
    "bare.txt": lambda w, p: np.savetxt(p, w.matrix),
    "dense.mat": lambda w, p: scipy.io.savemat(p, {"W": w.matrix, "n": len(w.matrix)}),
    "sparse.mat": lambda w, p: scipy.io.savemat(p, {"W": sparse.csc_array(w.matrix)}),
    "dense.mtx": lambda w, p: scipy.io.mmwrite(p, w.matrix),
    "sparse.mtx": lambda w, p: scipy.io.mmwrite(p, sparse.coo_array(w.matrix)),
    "dense.npy": lambda w, p: np.save(p, w.matrix),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("name", NAMED_WEIGHTS | BARE_WEIGHTS)
def test_weights(tmp_path, name):
    for world in map(World, SEEDS):
        if name == "r_matrix.csv" and world.sites[0] == "1":
            continue  # V1 then names the site 1
        (NAMED_WEIGHTS | BARE_WEIGHTS)[name](world, tmp_path / name)
        match = "position" if name in BARE_WEIGHTS else "id"
        _, weights = read_together(world.wide, tmp_path / name, {}, {"standardise": False}, match)
        expected = world.links if name.startswith("binary") else world.matrix
        assert_allclose(weights.select(world.sites).dense(), expected, rtol=1e-15)


def distance_matrix(world):
    return world.shuffled(pd.DataFrame(cdist(world.xy, world.xy), world.sites, world.sites))


def distance_triangle(world, path):
    lower = np.where(np.tri(len(world.xy)), cdist(world.xy, world.xy), np.nan)
    pd.DataFrame(lower, world.sites, world.sites).to_csv(path)


def distance_list(world, path):
    pairs = distance_matrix(world).rename_axis(index="from", columns="to").stack()
    pairs.reset_index(name="km").to_csv(path, index=False)


def points_map(world, path):
    table = world.places.reset_index(names="KEY").assign(AREA=world.rng.random(len(world.xy)))
    shapes = geopandas.points_from_xy(table.x, table.y, crs=3035)
    geopandas.GeoDataFrame(table[["AREA", "KEY"]], geometry=shapes).to_file(path)


PLACES = {
    "places.csv": lambda w, p: w.places.to_csv(p),
    "places.parquet": lambda w, p: w.places.to_parquet(p),
    "places.shp": points_map,
    "places.gpkg": points_map,
    "distances.csv": lambda w, p: distance_matrix(w).to_csv(p),
    "triangle.csv": distance_triangle,
    "pairs.csv": distance_list,
}
RULES = ["knn:2", "within:600", "maxmin", "inverse:2", "kernel:300", "Kmin", "Kmea", "K20p"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:these sites have no neighbours")
@pytest.mark.parametrize("name", PLACES)
def test_rules_give_the_same_from_places_and_from_distances(tmp_path, name):
    for seed, rule in enumerate(RULES):
        world = World(seed)
        PLACES[name](world, tmp_path / name)
        _, weights = align(read_panel(world.wide), read_weights(tmp_path / name, rule=rule))
        expected = read_weights(Points(world.xy, world.sites), rule=rule)
        assert_allclose(weights.select(world.sites).dense(), expected.dense(), atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_distances_are_questioned_and_weights_made_of_them_are_not(seed):
    xy = np.random.default_rng(seed).uniform(0, 10 ** (seed - 3), (8 + 3 * seed, 2))
    with pytest.warns(DataWarning, match="look like distances"):
        read_weights(cdist(xy, xy))
    for rule in ("inverse:0.5", "inverse:1", "inverse:2", "Kmax", "Kmea", "K20p"):
        made = read_weights(Points(xy), rule=rule, standardise=False).dense()
        assert np.array_equal(read_weights(made, standardise=False).dense(), made)


TIMES = {
    "Y": ["%y", "%Y*", "FY%Y", "X%Y", "%Y.0", "'%y"],
    "Q": ["%Y%q", "%Y.%q", "%Y0%q", "%Y:%q", "%yQ%q", "%y%q", "%Y-T%q", "%YQ%q (p)"],
    "M": ["%Y%m", "%YM%m", "%b-%y", "%Y.%m", "X%Y.%m", "%y%m"],
    "W": ["%G%V", "%G-W%V", "%G-%V"],
    "D": ["%Y%j", "%Y%m%d", "%d/%m/%y", "X%m.%d.%y", "%d %b %Y", "%y%m%d", "%y-%m-%d"],
    "h": ["%Y%m%d%H", "%d.%m.%Y %H:%M"],
}


@pytest.mark.slow
@pytest.mark.parametrize("unit", TIMES)
def test_times_keep_their_order_across_years_and_centuries(unit):
    rng = np.random.default_rng(0)
    for form in TIMES[unit]:
        for year in (1950, 2000, 2016):
            periods = pd.period_range(pd.Period(f"{year}-01-01", unit) - 14, periods=30)
            texts = (periods.start_time if unit == "W" else periods).strftime(form)
            frame = pd.DataFrame({"time": texts, "a": range(30), "b": rng.random(30)})
            panel = read_panel(frame.sample(frac=1, random_state=rng))
            assert panel.values[:, 0].tolist() == list(range(30)), (form, year)
