"""The clean files as other offices and programs write them: read right, or else questioned."""

import re
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from scipy.spatial.distance import cdist

import stsim
from stsim.data import read_panel, read_weights
from stsim.errors import DataWarning, InputError

FILES = Path(__file__).parent / "files"
GAL = FILES / "clean.gal"
NUMBERED_GAL = FILES / "clean_1to6.gal"
WIDE = pd.read_csv(FILES / "clean.csv", index_col=0)
SITES = list(WIDE)
LONG = WIDE.rename_axis(columns="site").stack().reset_index(name="y")
LINKS = read_weights(GAL, standardise=False).dense()
PAIRS = np.argwhere(LINKS)
XY = np.array([[0, 0], [3, 1], [4, 5], [7, 2], [15, 3], [17, 7.0]])
SHUFFLE = [3, 0, 5, 1, 4, 2]
MONTHS = pd.period_range("2019-06", periods=14, freq="M")
QUARTERS = pd.period_range("2019Q1", periods=14, freq="Q")
WEEKS = [(2014, k) for k in range(47, 54)] + [(2015, k) for k in range(1, 8)]
HOURS = [("2020-01-01", k) for k in range(18, 25)] + [("2020-01-02", k) for k in range(1, 8)]

pytestmark = pytest.mark.usefixtures("folder")


def written(*lines, name="file.csv"):
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def long_file(header, row, times, *footer):
    rows = [
        row.format(site=site, t=t, y=y)
        for site in SITES
        for t, y in zip(times, WIDE[site], strict=True)
    ]
    return written(header, *rows, *footer)


def wide_file(times, title="period"):
    return written(WIDE.set_axis(pd.Index(times, name=title)).to_csv())


def assert_clean(data, weights=GAL, **options):
    fit = stsim.fit(data, weights, **options)
    assert_allclose(fit.params, [0.19968, 0.36383], atol=1e-5)
    return fit


def remedies(message):
    return [eval(f"dict({text})") for text in re.findall("`([^`]+)`", str(message))]


def eurostat_sheet():
    rows = [f"{site}," + ",".join(f"{y},p" for y in WIDE[site]) for site in SITES]
    header = "TIME," + ",,".join(map(str, WIDE.index)) + ","
    return written("Dataset:,GDP", "", header, "GEO (Labels)", *rows, "", "Flags:", "p,provisional")


def raised_mark():
    WIDE.to_excel("book.xlsx")
    book = openpyxl.load_workbook("book.xlsx")
    book.active["D5"] = CellRichText("18.5", TextBlock(InlineFont(vertAlign="superscript"), "2"))
    book.save("book.xlsx")
    return "book.xlsx"


def merged_pivot():
    LONG.pivot(index="year", columns="site", values=["y"]).to_excel("pivot.xlsx")
    return "pivot.xlsx"


PANELS = {
    "BLS months": lambda: long_file(
        "state,year,period,value", "{site},{t.year},M{t.month:02},{y}", MONTHS
    ),
    "BLS quarters": lambda: long_file(
        "state,year,period,value", "{site},{t.year},Q0{t.quarter},{y}", QUARTERS
    ),
    "hours as 2400": lambda: long_file(
        "station,date,time,y", "{site},{t[0]},{t[1]:02}00,{y}", HOURS
    ),
    "CDC WONDER": lambda: long_file(
        "Notes,State,Year,Year Code,Deaths", ",{site},{t},{t},{y}", WIDE.index, "---", "Query"
    ),
    "months as numbers": lambda: wide_file([float(t.strftime("%Y.%m")) for t in MONTHS]),
    "Stata's dates": lambda: wide_file(MONTHS.strftime("01%b%Y")),
    "1Q2019": lambda: written(WIDE.set_axis(QUARTERS.strftime("%qQ%Y")).T.to_csv()),
    "99/00": lambda: written(
        WIDE.set_axis([f"{y % 100:02}/{(y + 1) % 100:02}" for y in range(93, 107)]).T.to_csv()
    ),
    "latest first": lambda: written(WIDE[::-1].rename_axis("jaar").reset_index().to_csv()),
    "R's reshape": lambda: written(WIDE.add_prefix("y.").to_csv()),
    "numbered notes": lambda: written(WIDE.to_csv(), "1 Provisional.", "2 Break in series, 2005."),
    "Eurostat's sheet": eurostat_sheet,
    "raised mark": raised_mark,
    "unnamed level": lambda: written(pd.concat({"gdp": WIDE}, axis=1).to_csv()),
    "time last": lambda: written(
        WIDE[::-1].assign(lag=range(6, -8, -1)).set_axis(range(14)).to_csv()
    ),
    "Portuguese": lambda: long_file("uf,ano,mes,y", "{site},{t.year},{t.month},{y}", MONTHS),
    "merged pivot": merged_pivot,
}


@pytest.mark.parametrize("name", PANELS)
def test_panels(name):
    assert_clean(PANELS[name]())


def inla_graph():
    rows = [[i + 1, int(row.sum()), *np.flatnonzero(row) + 1] for i, row in enumerate(LINKS)]
    return written("6", *(" ".join(map(str, row)) for row in rows), name="map.adj")


def r_matrix(order):
    columns = [f"V{k}" for k in range(1, 7)]
    return written(pd.DataFrame(LINKS[np.ix_(order, order)], np.add(order, 1), columns).to_csv())


WEIGHTS = {
    "INLA": inla_graph,
    "R without names": lambda: r_matrix(range(6)),
    "R with numbers as row names": lambda: r_matrix(SHUFFLE),
    "ids last": lambda: written(
        pd.DataFrame(LINKS).add_prefix("w").assign(id=range(1, 7)).to_csv(index=False)
    ),
    "unknown names": lambda: written(
        "OBJECTID,IN_FID,NEAR_FID,note",
        *(f"{k + 9},{i + 1},{j + 1},x" for k, (i, j) in enumerate(PAIRS)),
    ),
}


@pytest.mark.parametrize("name", WEIGHTS)
def test_weights_of_numbered_sites(name):
    assert_clean(FILES / "clean_1to6.csv", WEIGHTS[name]())


def test_a_matrix_without_ids_is_in_the_order_of_the_numbers():
    scipy.io.savemat("w.mat", {"W": LINKS, "n": 6})
    fit = assert_clean(WIDE.set_axis(range(6), axis=1).iloc[:, SHUFFLE], "w.mat")
    assert re.search(
        "matrix W of w.mat, and not n.*order of the data's numbers", str(fit.data.notes)
    )


def test_no_column_beside_the_links_is_dropped_in_silence():
    links = pd.DataFrame(PAIRS + 1, columns=["from", "to"])
    fit = assert_clean(FILES / "clean_1to6.csv", links.assign(road="A1"))
    assert "Left out the column(s) road." in fit.data.notes
    with pytest.raises(InputError, match="not clear whether trade_index is a weight"):
        read_weights(links.assign(trade_index=0.5))


def test_a_huge_count_in_a_header_is_refused_at_once():
    with pytest.raises(InputError, match="declares 9000000 sites"):
        read_weights(written("0 9000000 map id", "1 2 1", "2 1 1", name="w.gwt"))


def test_position_is_questioned_where_it_parts_equal_ids():
    data = WIDE.set_axis(range(1, 7), axis=1).iloc[:, SHUFFLE]
    with pytest.warns(DataWarning, match="4 is paired with 1"):
        stsim.fit(data, NUMBERED_GAL, match="position")


def test_weeks_that_start_again_are_not_to_be_sorted():
    path = long_file("area,Current MMWR Year,Week,y", "{site},{t[0]},{t[1]},{y}", WEEKS)
    with pytest.raises(InputError, match=r'from 47 to 53 .* `time="YEAR,Week"`') as refusal:
        stsim.fit(path, GAL, value="y")
    assert "ignore" not in str(refusal.value)
    assert_clean(path, time="Current MMWR Year,Week")
    with pytest.warns(DataWarning, match="start again at 1"):
        read_panel(wide_file([*range(8, 15), *range(1, 8)], "month"))


def test_a_finer_time_is_advised_beside_a_choice_of_series():
    path = long_file("zone,Date,Hour Ending,y", "{site},{t[0]},{t[1]}:00,{y}", HOURS)
    with pytest.raises(InputError) as refusal:
        stsim.fit(path, GAL)
    assert_clean(path, **remedies(refusal.value)[-2])


def test_steps_with_a_gap_are_not_two_digit_years():
    steps = pd.Index([k for k in range(100) if k != 50], name="step")
    with pytest.raises(InputError, match="no data for 50"):
        read_panel(pd.DataFrame({"a": steps, "b": -steps}, steps))


def test_several_series_are_never_to_be_averaged():
    quantiles = pd.concat([LONG.assign(level=0.5), LONG.assign(level=0.9, y=LONG.y * 2)])
    one_site = pd.concat([LONG.assign(unit="t"), LONG[LONG.site == "Ash"].assign(unit="kg")])
    for table in (quantiles, one_site):
        with pytest.raises(InputError) as refusal:
            stsim.fit(table, GAL, value="y")
        assert_clean(table, value="y", **remedies(refusal.value)[0])
    with pytest.raises(InputError, match=r"keep one series, or name every column of the time\.\n"):
        read_panel(written(pd.concat([WIDE, WIDE * 2]).T.to_csv()))


def test_letters_for_true_and_false():
    panel = read_panel(
        LONG.assign(wet=np.where(LONG.y > 19, "T", "F")), value="y", regressors="wet"
    )
    assert np.array_equal(panel.regressors["wet"], WIDE > 19)


def test_rival_columns_of_ids_are_questioned():
    number = LONG.site.map(SITES.index)
    data = LONG.assign(id=number.map(SHUFFLE.__getitem__) + 1, site=None, dept=number + 1)
    with pytest.warns(DataWarning, match="For now, id is taken") as caught:
        stsim.fit(data.drop(columns="site"), NUMBERED_GAL)
    assert_clean(data.drop(columns="site"), NUMBERED_GAL, **remedies(caught[0].message)[1])


@pytest.mark.parametrize(("counter", "kind"), [("OBJECTID", DataWarning), ("", InputError)])
def test_a_count_of_rows_does_not_hide_the_ids(counter, kind):
    places = pd.DataFrame(XY, range(1, 7), ["x", "y"])
    data = FILES / "clean_1to6.csv"
    expected = stsim.fit(data, written(places.to_csv()), rule="knn:2").params
    places = places.iloc[SHUFFLE].reset_index(names="dept").set_axis(range(1, 7))
    path = written(places.to_csv(index_label=counter))
    with pytest.raises(kind) as doubt:
        stsim.fit(data, path, rule="knn:2")
    assert stsim.fit(data, path, rule="knn:2", **remedies(doubt.value)[1]).params.equals(expected)


def test_a_code_for_missing_values_is_questioned():
    data = WIDE.copy()
    data.iloc[3, 2] = -9999
    with pytest.warns(DataWarning, match=r'column Cedar: -9999 .* `na="-9999"`'):
        read_panel(data)
    assert read_panel(data - 99 - data.iloc[0, 0], na=-9999).values[0, 0] == pytest.approx(-99)


def test_distances_of_neighbours_are_questioned_under_any_title():
    lengths = cdist(XY, XY)
    path = written("from,to,weight", *(f"{i},{j},{lengths[i, j]}" for i, j in PAIRS))
    with pytest.warns(DataWarning, match="look like distances"):
        read_weights(path)
    assert read_weights(LINKS * np.round(lengths / 3), standardise=False).matrix.max() == 3


def test_degrees_near_the_equator_and_in_spanish():
    places = pd.DataFrame(XY / 7, SITES, ["x", "y"])
    both = places.assign(Latitude=XY[:, 0], Longitud=XY[:, 1])
    assert_allclose(read_weights(both, rule="knn:1").coordinates, places)
    with pytest.warns(DataWarning, match="look like degrees"):
        read_weights(places, rule="kernel:50")
    expected = read_weights(places, rule="kernel:50", distance="great-circle").dense()
    spanish = places.set_axis(["LONGITUD", "LATITUD"], axis=1)
    assert_allclose(read_weights(spanish, rule="kernel:50").dense(), expected)
    points = geopandas.points_from_xy(places.x, places.y, crs=4326)
    geopandas.GeoDataFrame({"name": SITES}, geometry=points).to_parquet("map.parquet")
    assert_allclose(read_weights("map.parquet", rule="kernel:50").dense(), expected)


def test_regressors_apart_may_spell_the_ids_in_their_own_way():
    x = WIDE.shift(3, fill_value=19.0)
    expected = stsim.fit(WIDE, GAL, "dynamic", regressors={"x": x})
    other = x.rename(columns=str.upper).add_prefix("x.").iloc[:, SHUFFLE]
    fit = stsim.fit(WIDE, GAL, "dynamic", regressors={"x": other})
    assert fit.params.equals(expected.params)
    assert "Ash in the data with x.ASH in the regressor" in fit.summary()


def test_a_vector_or_a_series_is_one_period():
    y = WIDE.iloc[0]
    x = WIDE.iloc[1]
    table = pd.DataFrame({"site": SITES, "y": y.to_numpy(), "x": x.to_numpy()})
    expected = stsim.fit(table, GAL, "ols", value="y", regressors="x").params
    assert_allclose(stsim.fit(y, GAL, "ols", regressors={"x": x[::-1]}).params, expected)
    bare = stsim.fit(y.to_numpy(), LINKS, "ols", regressors={"x": table.x})
    assert_allclose(bare.params, expected)


def test_an_experiment_shows_the_notes_on_its_files(cli, caplog):
    written(
        pd.DataFrame(np.where(np.tri(6), np.eye(6), np.nan), SITES, SITES).to_csv(), name="c.csv"
    )
    written(LONG.assign(unit="t").rename(columns={"y": "x"}).to_csv(), "Source: ours", name="x.csv")
    written(
        f"weights: {{kind: file, path: {FILES / 'kernel.kwt'}, options: {{self_links: drop}}}}",
        "noise: {kind: covariance, path: c.csv}",
        "process: {kind: dynamic, beta: {x: 1}, regressors: {kind: file, path: x.csv}}",
        "methods: [dynamic]\nT: 10\nreplications: 2",
        name="mine.yaml",
    )
    cli("run mine.yaml --dry-run")
    for note in ("kernel.kwt: Dropped 6", "c.csv: Mirrored", "x.csv: Skipped 1"):
        assert caplog.text.count(note) == 1
