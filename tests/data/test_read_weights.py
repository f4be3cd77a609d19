import sys

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

from stsim.data import read_weights, write_weights
from stsim.errors import DataWarning, InputError
from stsim.space import Points, Weights

SITES = ("01", "NA", "c", "d")
MATRIX = np.array([[0, 1, 3, 0], [2, 0, 0, 0], [0.5, 0, 0, 0], [0, 0, 0, 0]])
BARE = "0,1,3,0\n2,0,0,0\n0.5,0,0,0\n0,0,0,0\n"
EDGES = "01,NA,1\n01,c,3\nNA,01,2\nc,01,0.5\nd,,\n"
GAL = "01 2\nNA c\nNA 1\n01\nd 0\n\nc 1\n01\n"
XY = np.array([[0.0, 50], [3, 51], [1, 55], [7, 53]])
PLACES = "site,x,y\n01,0,50\nNA,3,51\nc,1,55\nd,7,53\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_weights(tmp_path / name, **options)

    return read


def dense(weights):
    assert sorted(weights.sites) == sorted(SITES)
    return weights.select(SITES).dense().tolist()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", ",01,NA,c,d\n01,,1,3,0\nNA,2,,0,0\nc,0.5,0,,0\nd,0,0,0,\n"),
        ("a.csv", "id;D;c;NA;01\nc;0;0;0;0,5\n01;0;3;1;0\nd;0;0;0;0\nNA;0;0;0;2\n"),
        ("a.csv", "01,NA,c,d\n01,0,1,3,0\nNA,2,0,0,0\nc,0.5,0,0,0\nd,0,0,0,0\n"),
        ("a.csv", "01,0,1,3,0\nNA,2,0,0,0\nc,0.5,0,0,0\nd,0,0,0,0\n"),
        ("a.csv", "01,NA,c,d\n" + BARE),
        ("a.csv", "From,To,Weight\n" + EDGES),
        ("a.csv", "here,there,flow\n" + EDGES),
        ("a.csv", EDGES),
        ("a.csv", "w,target,source\n1,NA,01\n3,c,01\n2,01,NA\n0.5,01,c\n0,d,d\n"),
        ("a.GWT", "0 4 map id\n01 NA 1\n01 c 3\nNA 01 2\nc 01 5e-1\nd d 0\n"),
    ],
)
def test_forms_of_one_matrix(read, name, text):
    assert dense(read(text, name, standardise=False)) == MATRIX.tolist()


@pytest.mark.parametrize("header", ["4", "0 4 my map id"])
@pytest.mark.parametrize("records", [GAL, GAL.replace("\n\n", "\n")])
def test_gal_keeps_its_order_and_its_islands(read, header, records):
    weights = read(f"{header}\n{records}", "a.gal")
    assert (weights.sites, weights.islands) == (("01", "NA", "d", "c"), ("d",))
    assert dense(weights) == [[0, 0.5, 0.5, 0], [1, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]]


def test_gwt_islands_are_known_where_ids_count_the_sites(read):
    assert read("3\n1 3 1\n3 1 1\n", "a.gwt").islands == ("2",)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_matrix_without_ids(read, separator):
    assert read(BARE.replace(",", separator), standardise=False).dense().tolist() == MATRIX.tolist()


def test_a_matrix_as_r_writes_it(read):
    text = '"","V1","V2"\n"1",0,2\n"2",3,0\n'
    assert read(text, standardise=False).dense().tolist() == [[0, 2], [3, 0]]


def test_sites_whose_names_end_as_coordinates_do(read):
    assert read("Avalon,Eilat,c,d\n" + BARE, standardise=False).dense().tolist() == MATRIX.tolist()


def test_numeric_ids_in_different_orders(read):
    weights = read(",2,3,1\n1,5,0,0\n2,0,7,6\n3,8,0,0\n", standardise=False)
    assert weights.dense().tolist() == [[0, 5, 0], [6, 0, 7], [0, 8, 0]]


def test_links_listed_once(read):
    text = "from,to\na,b\nb,c\n"
    assert read(text, links="undirected").dense().tolist() == [[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]]
    assert read(text, links="directed").islands == ("c",)


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("a.gal", GAL, {}, "starts with '01 2'"),
        ("a.gal", "5\n" + GAL, {}, "declares 5 sites.*lists 4"),
        ("a.gal", "4\n" + GAL.replace("NA c", "NA e"), {}, "line 2: site 01 has the neighbour e"),
        ("a.gal", "4\n" + GAL.replace("01 2", "01 1"), {}, "line 2: site 01 should have 1"),
        ("a.gal", "4\n" + GAL, {"rule": "knn:2"}, "rule needs coordinates"),
        ("a.gwt", "3\na b 1\nb a 1\n", {}, "declares 3 sites.*names 2.*island"),
        ("a.gwt", "2\na b 1\na b 2\n", {}, "line 3 repeats the link on line 2"),
        ("a.csv", BARE.replace("3", "-3"), {}, r"a\.csv: .* is -3"),
        ("a.csv", BARE.replace("2,0", "2,1"), {}, "their own neighbours: 2"),
        ("a.csv", ",a,b\na,0,\nb,1,0\n", {}, "line 2, column b: a weight is missing"),
        ("a.csv", ",a,b\na,0,1\nc,1,0\n", {}, "Only in the rows: c"),
        ("a.csv", "from,to\na,b\nb,c\n", {}, "links=.undirected"),
        ("a.csv", "from,to,km\n" + EDGES, {}, "whether km is a weight"),
        ("a.csv", EDGES, {"links": "undirected"}, "different weights on line 1 and line 3"),
        ("a.csv", EDGES + "01,c,3\n", {}, "from 01 to c is on line 2 and line 6"),
        ("a.csv", PLACES, {}, "rule=.knn"),
        ("a.csv", PLACES, {"rule": "delauny"}, "Did you mean 'delaunay'"),
        ("a.csv", PLACES, {"rule": "knn:2.5"}, "cannot take '2.5'"),
        ("a.csv", PLACES, {"rule": "queen"}, "needs polygons"),
        ("a.csv", PLACES + "c,2,2\n", {"rule": "maxmin"}, "site c is on line 4, line 6"),
        ("a.csv", PLACES.replace("x,y", "u,v"), {"rule": "maxmin"}, "distance=.planar"),
        ("a.json", '{"sites": ["a"], "links": [["a", "b", 1]]}', {}, "must have 'sites'"),
        ("a.shp", "not a map", {}, "cannot be read as a map"),
    ],
)
def test_refusals(read, name, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, name, **options)


@pytest.mark.parametrize(
    ("rule", "method", "arguments"),
    [
        ("delaunay", "delaunay", ()),
        ("maxmin", "within", ()),
        ("knn:2", "nearest", (2,)),
        ("within:300", "within", (300,)),
        ("inverse:2", "inverse_distance", (2,)),
        ("kernel:200", "kernel", (200,)),
        ("k20p", "kernel", ("K20p",)),
        ("kernel:KMm", "kernel", ("KMm",)),
    ],
)
def test_rules(read, rule, method, arguments):
    turned = "Latitude,Longitude,station\n50,0,01\n51,3,NA\n55,1,c\n53,7,d\n"
    for text, lonlat in [(PLACES, False), (turned, True)]:
        expected = getattr(Points(XY, SITES, lonlat=lonlat), method)(*arguments).row_standardised()
        weights = read(text, rule=rule)
        np.testing.assert_allclose(dense(weights), expected.dense(), rtol=1e-12)
        assert weights.coordinates.tolist() == XY.tolist()


def test_coordinates_are_attached_by_id(read, tmp_path):
    (places := tmp_path / "places.csv").write_text(PLACES + "e,9,9\n")
    weights = read("4\n" + GAL, "a.gal", coordinates=places)
    assert weights.select(SITES).coordinates.tolist() == XY.tolist()
    with pytest.warns(DataWarning, match="by position"):
        read_weights(weights, coordinates=XY)
    places.write_text(PLACES.replace("01", "1"))
    assert np.array_equal(
        read_weights(weights, coordinates=places).coordinates, weights.coordinates
    )
    places.write_text(PLACES.replace("01", "2"))
    with pytest.raises(InputError, match="Only in the weights: 01"):
        read_weights(weights, coordinates=places)


def test_objects():
    graph = libpysal.graph.Graph.from_sparse(sparse.coo_array(MATRIX), ids=list(SITES))
    frame = pd.DataFrame(MATRIX, SITES, SITES)
    edges = graph.adjacency.reset_index()
    for source in (graph, graph.to_W(), frame, frame.iloc[::-1], edges, Weights(MATRIX, SITES)):
        assert dense(read_weights(source, standardise=False)) == MATRIX.tolist()
    for source in (MATRIX, MATRIX.tolist(), sparse.csr_matrix(MATRIX), pd.DataFrame(MATRIX)):
        assert read_weights(source).dense()[0].tolist() == [0, 0.25, 0.75, 0]
    assert read_weights(MATRIX, binary=True).dense()[0].tolist() == [0, 0.5, 0.5, 0]


@pytest.fixture
def squares():
    boxes = [shapely.box(x, y, x + 1, y + 1) for x, y in [(0, 0), (1, 0), (1, 1), (5, 5)]]
    return geopandas.GeoDataFrame({"code": SITES}, geometry=boxes, crs=4326)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [None, ".shp", ".geojson", ".gpkg"])
def test_polygons(squares, tmp_path, suffix):
    source = squares
    if suffix:
        squares.to_file(source := tmp_path / f"map{suffix}")
    queen, rook = read_weights(source), read_weights(source, rule="rook")
    assert (dense(queen)[0], dense(rook)[0]) == ([0, 0.5, 0.5, 0], [0, 1, 0, 0])
    assert (queen.islands, queen.coordinates[3].tolist()) == (("d",), [5.5, 5.5])
    assert read_weights(source, rule="within:120").islands == ("d",)


def test_polygons_without_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(InputError, match=r"stsim\[geo\]"):
        read("{}", "map.geojson")


def test_written_weights_come_back_exactly(tmp_path):
    rng = np.random.default_rng(0)
    sites = ["z", " Z", "", 'a,"b"\n', "=1+1", "e\u0301", "01", "```"]
    matrix = np.triu(rng.random((8, 8)), 1)
    weights = Weights(matrix, sites, rng.normal(size=(8, 2))).row_standardised()
    write_weights(weights, path := tmp_path / "w.json")
    for again in (read_weights(path), read_weights(path, standardise=False)):
        assert again.sites == weights.sites
        assert np.array_equal(again.dense(), weights.dense())
        assert np.array_equal(again.coordinates, weights.coordinates)


def test_coordinates_that_look_like_degrees_are_questioned(read):
    text = "site,x,y\na,10.1,60.0\nb,11.0,60.1\nc,13.4,61.6\n"
    with pytest.warns(DataWarning, match=r'look like degrees.*distance="great-circle"'):
        assert read(text, rule="within:100").islands == ()
    assert read(text, rule="within:100", distance="great-circle").islands == ("c",)
    assert read(text, rule="within:100", distance="planar").islands == ()


def test_a_rule_does_not_take_weights_for_distances():
    inverse = Points(XY).inverse_distance().dense()
    with pytest.raises(InputError, match=r'holds weights.*entries="distances"'):
        read_weights(inverse, rule="knn:1")
    assert read_weights(inverse, rule="knn:1", entries="distances").dense()[0, 3] == 1


def test_distances_of_sites_at_one_place():
    points = Points([[0, 0], [0, 0], [3, 4], [9, 9]])
    nearest = read_weights(points.distances(), rule="knn:1", standardise=False)
    assert np.array_equal(nearest.dense(), points.nearest(1).dense())
    with pytest.raises(InputError, match="1 and 2 are at distance 0"):
        read_weights(points.distances(), rule="inverse:1")
