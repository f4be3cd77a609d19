import subprocess
import sys
from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest

import stsim.data
from stsim.data import align, read_panel, read_weights
from stsim.data.matching import read_together
from stsim.errors import DataWarning, InputError
from stsim.space import Weights

EXAMPLE = Path(stsim.data.__file__).parent / "us_income"
VALUES = np.array([[1.0, 2, 3], [5, 7, 9]])
CHAIN = np.array([[0, 1, 0], [1, 0, 3], [0, 1, 0]])


def panel_of(*sites, values=VALUES, **options):
    return read_panel(pd.DataFrame(values, columns=sites), **options)


def weights_of(*sites, **options):
    return read_weights(Weights(CHAIN, sites), **options)


def test_ids_are_matched_whatever_their_case_and_spaces():
    panel, weights = align(panel_of("s10", "New York", "s2"), weights_of("S2", "s10", "new_york"))
    assert panel.sites == weights.sites == ("New York", "s2", "s10")
    assert panel.values[0].tolist() == [2, 3, 1]
    assert weights.dense()[2].tolist() == [0.75, 0.25, 0]


@pytest.mark.parametrize(
    ("theirs", "message"),
    [
        (("01", "ab", "x"), "Only in the data: AB. Only in the weights: x.*match=.common."),
        (("01", "aB", "Ab"), "Only in the data: AB, ab"),
        (("1", "2", "3"), 'If 01 is 1, ab is 2, AB is 3 and so on, use `match="position"`'),
    ],
)
def test_unmatched_ids_are_listed(theirs, message, tmp_path):
    pd.DataFrame(CHAIN, theirs, theirs).to_csv(path := tmp_path / "w.csv")
    with pytest.raises(InputError, match=message.replace("the weights", r".*w\.csv")):
        align(panel_of("01", "ab", "AB"), read_weights(path))


def test_position_is_silent_only_if_neither_side_has_ids_or_it_is_asked_for(tmp_path):
    bare, named = read_panel(VALUES), panel_of("c", "a", "b")
    for weights in (read_weights(CHAIN), Weights(CHAIN)):
        assert align(bare, weights)[0].values.tolist() == VALUES.tolist()
        with pytest.warns(DataWarning, match="the weights have no site ids"):
            assert align(named, weights)[1].sites == ("c", "a", "b")
    with pytest.warns(DataWarning, match="the data have no site ids"):
        panel, _ = align(bare, weights_of("z", "x", "y"))
    assert (panel.sites, panel.values.tolist()) == (("z", "x", "y"), VALUES.tolist())
    np.savetxt(path := tmp_path / "w.txt", CHAIN)
    with pytest.raises(InputError, match=r"w\.txt has no site ids.*match=.position"):
        align(named, read_weights(path))
    assert align(named, read_weights(path), match="position")[1].dense()[1, 2] == 0.75
    with pytest.raises(InputError, match="the data have 2 sites, but the weights 3"):
        align(read_panel(VALUES.T), read_weights(CHAIN))


def test_numbers_are_ids_unless_the_weights_had_none():
    panel = panel_of(3, 1, 2)
    assert align(panel, Weights(CHAIN))[0].values[0].tolist() == [2, 3, 1]
    with pytest.warns(DataWarning, match="by position"):
        assert align(panel, read_weights(CHAIN))[0].values[0].tolist() == [1, 2, 3]


def test_position_refers_to_the_source_even_after_an_alignment():
    panel, first = align(panel_of("c", "a", "b"), weights_of("c", "a", "b"))
    _, second = align(panel, read_weights(CHAIN), match="position")
    assert np.array_equal(second.select(first.sites).dense(), first.dense())


@pytest.mark.parametrize("match", ["id", "position"])
def test_dropped_sites_leave_the_weights(match):
    panel = panel_of("a", "b", "c", values=[[np.nan, 1, 2], [1, 2, 3]], missing="drop-sites")
    assert align(panel, weights_of(*"abc"), match=match)[1].dense().tolist() == [[0, 1], [1, 0]]
    raw = weights_of(*"abc", standardise=False)
    assert align(panel, raw, match=match)[1].dense().tolist() == [[0, 3], [1, 0]]


def test_common_sites_and_the_islands_that_they_leave():
    with pytest.warns(DataWarning, match="no neighbours.*: a, c"):
        panel, _ = align(panel_of("a", "x", "c"), weights_of(*"abc"), match="common")
    assert panel.sites == ("a", "c")
    assert "Only in the data: x" in panel.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("rule", [None, "Kmea", "delaunay"])
def test_shuffling_changes_no_bit(tmp_path, rule):
    rng = np.random.default_rng(1)
    data = np.log(pd.read_csv(EXAMPLE / "income.csv", index_col=0))
    table = pd.read_csv(EXAMPLE / "centroids.csv", index_col=0)
    if rule is None:
        table = pd.DataFrame(rng.random((48, 48)) * (1 - np.eye(48)), table.index, table.index)
    data.iloc[3, 5] = np.nan
    results = []
    for frame in (data, data.rename_axis(columns="site").unstack().to_frame("y")):
        for name, part in (("data.csv", frame), ("w.csv", table)):
            shuffled = part.sample(frac=1, random_state=rng).sample(
                frac=1, axis=1, random_state=rng
            )
            shuffled.to_csv(tmp_path / name)
        panel, weights = align(
            read_panel(tmp_path / "data.csv", missing="drop-sites"),
            read_weights(tmp_path / "w.csv", rule=rule),
        )
        assert panel.values.flags.c_contiguous
        results.append((panel.sites, panel.values.tobytes(), weights.dense().tobytes()))
    assert results[0] == results[1]


def test_the_example_agrees_with_libpysal():
    weights = read_weights(EXAMPLE / "contiguity.gal", coordinates=EXAMPLE / "centroids.csv")
    panel, weights = align(read_panel(EXAMPLE / "income.csv"), weights)
    folder = Path(libpysal.__file__).parent / "examples" / "us_income"
    shapes = geopandas.read_file(folder / "us48.shp").set_index("STATE_ABBR").loc[list(panel.sites)]
    income = pd.read_csv(folder / "usjoin.csv", index_col="Name").loc[shapes.STATE_NAME]
    assert np.array_equal(panel.values, income[list(map(str, panel.times))].T)
    assert (panel.times[0], panel.times[-1]) == (1929, 2009)
    # The shapes give the neighbours without the row numbers that the source's GAL file relies on.
    _, touching = align(panel, read_weights(folder / "us48.shp", site="STATE_ABBR"))
    assert np.array_equal(weights.dense(), touching.dense())
    centroids = [shape.centroid.coords[0] for shape in shapes.geometry]
    np.testing.assert_allclose(weights.coordinates, centroids, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "options", "gal", "others"),
    [
        ("us_income/income.csv", {}, "contiguity.gal", {}),
        ("irish_wind/wind.csv", {}, "within150km.gal", {"stations.csv": "within:150"}),
        ("lesage_employment/employment.csv", {}, "contiguity.gal", {}),
        (
            "cigarettes/cigarettes.csv",
            {"value": "logc"},
            "contiguity.gal",
            {"contiguity.csv": None},
        ),
    ],
)
def test_reference_panels(reference, data, options, gal, others):
    path = reference.data / data
    frame = pd.read_csv(path, index_col=0)
    frame = frame.pivot(columns="state", values="logc") if options else frame
    read = read_panel(path, **options)
    for name, rule in {gal: None, **others}.items():
        panel, weights = align(read, read_weights(path.with_name(name), rule=rule))
        np.testing.assert_allclose(panel.values, frame[list(panel.sites)], rtol=1e-14)
        expected = reference.weights(path.with_name(gal), panel.sites)
        assert np.array_equal(weights.dense(), expected.dense())


def test_reference_matrix_with_uneven_rows(reference):
    path = "lesage_employment/w_lesage_demo.csv"
    weights = read_weights(reference.data / path, standardise=False)
    assert np.array_equal(weights.dense(), reference.frame(path))


@pytest.mark.slow
def test_workers_read_weights_without_heavy_imports():
    code = (
        "import sys, stsim.data; stsim.data.read_weights(sys.argv[1]);"
        "print({'pandas', 'openpyxl', 'xarray', 'libpysal'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, EXAMPLE / "contiguity.gal"]
    assert subprocess.check_output(command, text=True).strip() == "set()"


@pytest.mark.parametrize(
    "theirs",
    [
        ("X01001", "New.York", "Michoac.n"),
        ("1001", "new york*", "Michoacan"),
        ("1001.0", "New-York 3/", "MICHOACÁN"),
    ],
)
def test_spellings_of_other_programs_are_forgiven_with_a_note(theirs):
    ours = ("01001", "New York", "Michoac'n" if "." in theirs[2] else "Michoacán")
    panel, weights = align(panel_of(*ours), weights_of(*theirs))
    assert weights.select(ours).dense()[1].tolist() == [0.25, 0, 0.75]
    assert f"01001 in the data with {theirs[0]}" in panel.notes[0]


def test_codes_that_overlap_a_counter_are_not_taken_for_shared_ids():
    weights = read_weights(pd.DataFrame(CHAIN, list("012"), list("012")))
    with pytest.raises(InputError, match="If 1 is 0, 2 is 1, 5 is 2") as refusal:
        align(panel_of("1", "2", "5"), weights)
    assert "common" not in str(refusal.value)
    with pytest.warns(DataWarning, match="only by chance"):
        align(panel_of("1", "2", "5"), weights, match="common")


def test_an_array_keeps_the_order_of_the_weights_that_it_was_made_for():
    panel, weights = align(read_panel(VALUES), Weights(CHAIN, [3, 1, 2]), match="position")
    assert (panel.sites, weights.dense().tolist()) == (("3", "1", "2"), CHAIN.tolist())


def test_each_file_takes_the_column_that_matches_the_other():
    data = pd.DataFrame({"id": [1, 2, 3], "label": list("cab"), 2001: [1, 2, 3], 2002: [5, 7, 9]})
    places = pd.DataFrame({"code": [7, 8, 9], "short": list("abc"), "x": [0, 1, 3], "y": 0})
    panel, weights = read_together(data, places, {}, {"rule": "knn:1"})
    assert (panel.sites, panel.values[0].tolist()) == (("a", "b", "c"), [2, 3, 1])
    assert weights.coordinates[:, 0].tolist() == [0, 1, 3]


def test_numbers_from_1_to_n_are_ids_only_under_a_name_that_says_so():
    places = pd.DataFrame({"name": list("abc"), "rank": [3, 1, 2], "x": [0, 1, 3], "y": 0})
    with pytest.raises(InputError, match="different sites"):
        align(panel_of(1, 2, 3), read_weights(places, rule="knn:1"))
    places = places.assign(POLY_ID=[1, 2, 3], OLD_ID=[2, 3, 1])
    with pytest.raises(InputError, match='site="POLY_ID"`, `site="OLD_ID"` or `site="rank"'):
        align(panel_of(1, 2, 3), read_weights(places, rule="knn:1"))


def test_libpysals_mexico_is_paired_by_its_numbers():
    folder = Path(libpysal.__file__).parent / "examples" / "mexico"
    panel, weights = read_together(folder / "mexico.csv", folder / "mexico.gal", {}, {}, "position")
    assert list(panel.times) == list(range(1940, 2001, 10))
    row = weights.dense()[panel.sites.index("Yucatan")]
    assert {panel.sites[j] for j in np.flatnonzero(row)} == {"Campeche", "Quintana Roo"}
