import numpy as np
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

from stsim.errors import InputError
from stsim.settings.paths import EXPERIMENTS
from stsim.settings.yaml_files import read_yaml
from stsim.space import Points, lattice
from stsim.space.points import BANDWIDTH_RULES

XY = np.random.default_rng(1).random((20, 2))


def test_the_stand_in_map_has_the_papers_bandwidths():
    sites = read_yaml(EXPERIMENTS / "fstar_distance.yaml")["map"]
    points = Points([site[:2] for site in sites.values()])
    found = [points.bandwidth(rule) for rule in BANDWIDTH_RULES]
    assert_allclose(found, [3.77, 4.80, 9.61, 21.20, 22.32, 48.05], atol=0.01)


def test_neighbours_match_libpysal():
    points = Points(XY)
    peers = [
        (points.nearest(3), Graph.build_knn(XY, 3)),
        (points.within(0.3), Graph.build_distance_band(XY, 0.3)),
        (points.delaunay(), Graph.build_triangulation(XY, "delaunay")),
    ]
    for ours, theirs in peers:
        assert_array_equal(ours.dense() > 0, theirs.sparse.toarray() > 0)


def test_kernels_follow_their_formulas():
    points, d = Points(XY), np.linalg.norm(XY[0] - XY[1])
    assert_allclose(points.kernel(0.4).dense()[0, 1], np.exp(-0.5 * (d / 0.4) ** 2))
    assert_allclose(points.inverse_distance(2).dense()[1, 0], d**-2)


def test_maxmin_is_the_least_distance_without_an_island():
    points = Points(XY)
    assert not points.within().islands
    assert points.within(0.999 * points.bandwidth("KMm")).islands


def test_ties_do_not_depend_on_the_order_of_the_sites():
    grid, order = lattice(4).coordinates, np.random.default_rng(0).permutation(16)
    for rule in (Points.delaunay, lambda points: points.nearest(3)):
        assert_array_equal(
            rule(Points(grid[order])).dense(), rule(Points(grid)).dense()[order][:, order]
        )


def test_great_circles():
    points = Points([[179.5, 0], [-179.5, 0], [0, 90]], lonlat=True)
    assert_allclose(points.distances()[0], [0, 6371 * np.pi / 180, 6371 * np.pi / 2])
    assert points.within(120).islands == ("3",)


def test_delaunay_on_the_sphere_is_part_of_the_convex_hull():
    points = Points(XY * 60 + [150, 20], lonlat=True)
    faces = ConvexHull(points._embedded).simplices
    edges = {(a, b) for face in faces for a in face for b in face}
    assert set(zip(*points.delaunay().matrix.nonzero(), strict=True)) <= edges


def test_coincident_sites_are_refused_only_where_the_rule_is_not_defined():
    points = Points([[0, 0], [1, 1], [0, 0]], "abc")
    assert points.nearest(1).dense().tolist() == [[0, 0, 1], [1, 0, 1], [1, 0, 0]]
    assert points.within(1).dense().tolist() == [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
    assert points.kernel(1.0).dense()[0, 2] == 1
    for rule in (points.delaunay, points.inverse_distance, lambda: points.kernel("Kmin")):
        with pytest.raises(InputError, match="a and c are both at"):
            rule()
