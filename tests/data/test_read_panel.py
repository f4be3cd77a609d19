import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from stsim.data import read_panel
from stsim.errors import DataWarning, InputError

VALUES = [[1.5, 1200], [-2, 5], [3, 7.25]]
SITES = ("01001", "NA")
WIDE = "year,01001,NA\n2001,1.5,1200\n2002,-2,5\n2003,3,7.25\n"
LONG = (
    "site,year,y,price\n01001,2001,1.5,1\nNA,2001,1200,2\nNA,2003,7.25,6\n"
    "01001,2002,-2,3\nNA,2002,5,4\n01001,2003,3,5\n"
)
FRAME = pd.DataFrame(VALUES, pd.Index([2001, 2002, 2003], name="year"), pd.Index(SITES, name="id"))


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_panel(tmp_path / name, **options)

    return read


def check(panel):
    assert (panel.sites, list(panel.times)) == (SITES, [2001, 2002, 2003])
    assert panel.values.tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace(",", "\t"),
        WIDE.replace(",", "  "),
        WIDE.replace(",", " , "),
        WIDE.replace("\n", ",\n,,,\n"),
        WIDE.replace("year", ""),
        WIDE.replace("year,", ""),
        WIDE.replace("1200", '"1,200"').replace("-2", "(2)"),
        "sep=;\nYear;01001;NA\n2003;3;7,25\n2001;1,5;1.200\n2002;−2;5\n",
        f"Income, by county\nExported:,2024-01-31\n\n{WIDE}\nSource: a survey\n",
        f"```csv\n{WIDE}```\n",
        "01001,NA,YEAR\n1.5,1200,2001\n-2,5,2002\n3,7.25,2003\n",
        ",year,01001,NA\n0,2001,1.5,1200\n1,2002,-2,5\n2,2003,3,7.25\n",
        "county,2003,2002,2001\n01001,3,-2,1.5\nNA,7.25,5,1200\n",
        "county,X2001,X2002,X2003\n01001,1.5,-2,3\nNA,1200,5,7.25\n",
        LONG.replace(",y,", ",value,"),
        LONG.replace(",y,", ",value,").replace("NA,2003", " na,2003"),
    ],
)
def test_forms_of_one_panel(read, text):
    check(read(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE + "Total,2.5,1212.25\n", "line 5: the row 'Total'"),
        (WIDE.replace("NA\n", "NA\n,kg,kg\n"), "line 2 .* units"),
        (WIDE.replace("\n", ",remark\n"), "left out: remark"),
    ],
)
def test_what_is_left_out_is_reported(read, text, message):
    with pytest.warns(DataWarning, match=message):
        check(read(text))


def test_long_with_regressors(read):
    check(panel := read(LONG, value="Y", regressors="price"))
    assert panel.regressors["price"].tolist() == [[1, 2], [3, 4], [5, 6]]


def test_ids_that_differ_in_case_at_one_time_are_two_sites(read):
    assert read("t,site,y\n1,a,1\n1,A,2\n2,a,3\n2,A,5\n").sites == ("a", "A")


def test_group_names_above_the_header(read):
    assert read(",North,North\nt,a,b\n1,1,2\n2,3,5\n").sites == ("a", "b")


def test_a_long_table_with_unfamiliar_names(read):
    panel = read("when,where,v\n2001,a,1\n2001,b,2\n2002,A.,3\n2002,b,5\n2003,a,4\n2003,b,1\n")
    assert (panel.sites, panel.values[:, 0].tolist()) == (("a", "b"), [1, 3, 4])


def test_ids_that_look_like_dates(read):
    text = "year,site,y\n2001,MAR01,1\n2001,MAR02,2\n2002,MAR01,3\n2002,MAR02,5\n"
    assert read(text).sites == ("MAR01", "MAR02")


def test_files_without_times_or_ids(read):
    with pytest.warns(DataWarning, match="no column of times"):
        assert read("S,T\n1.5,2\n3,1\n").sites == ("S", "T")
    assert list(read("S,T\n1.5,2\n3,1\n", time="none").times) == [1, 2]
    bare = read("1.5,2\n3,1\n", layout="bare")
    assert (bare.values.tolist(), bare.labelled) == ([[1.5, 2], [3, 1]], False)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG, {}, "value=.y.*value=.price"),
        (LONG, {"value": "prise"}, "Did you mean 'price'"),
        ("year,u,v,y\n1,5,8,1.5\n1,6,9,2\n2,5,9,3\n2,6,8,1\n", {}, "site=.u.*site=.v"),
        (WIDE.replace("-2", "about 2"), {}, "line 3, column 01001: 'about 2' is not a number"),
        (WIDE.replace("-2", "inf"), {}, "line 3, column 01001: 'inf' is not finite"),
        (WIDE.replace("1200", "1,200"), {}, "line 2: '200' is in column 4"),
        (WIDE.replace("-2", '"-2'), {}, "line 3: a quotation mark"),
        (WIDE.replace("NA", "01001"), {}, "more than one column for 01001"),
        (WIDE.replace("2002", "soon"), {}, "line 3, column year: 'soon' is not a time"),
        (WIDE.replace("-2", "n/a"), {}, "site 01001 has no value at 2002.*missing=.interpolate"),
        (WIDE, {"na": -2}, "site 01001 has no value at 2002"),
        (WIDE.replace("2003", "2005"), {}, "no data for 2003, 2004.*gaps=.ignore"),
        (WIDE + "2002,1,1\n", {}, r"2 values at 2002 \(line 3, line 5\).*duplicates=.mean"),
        (WIDE.replace("1.5", "-2").replace(",3,", ",-2,"), {}, r"01001 \(-2\).*constant=.drop"),
        (WIDE, {"missing": "interpolat"}, "'interpolat', but it should be"),
        ("t;a;b\n1;1.234;2\n2;3;4\n", {}, "'1.234' may have decimals.*decimal=.point"),
        ("t;a;b\n1;1,5;2\n2;3.5;4\n", {}, "line 3, column a: '3.5'.*decimal mark is ','"),
        ("1.5,2\n3,1\n4,2\n", {}, "layout=.bare"),
        ("year,a,b\n", {}, "no rows of data"),
    ],
)
def test_refusals_name_the_place_and_the_remedy(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_the_decimal_option_settles_a_doubt(read):
    text = "t;a;b\n1;1.234;2\n2;3;4\n"
    assert [read(text, decimal=mark).values[0, 0] for mark in ("point", "comma")] == [1.234, 1234]


HOLES = "t,a,b,c\n1,,1,5\n2,2,3,4\n3,4,,9\n4,6,9,1\n"


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        (HOLES, {"missing": "trim,interpolate"}, [[2, 3, 4], [4, 6, 9], [6, 9, 1]]),
        (HOLES, {"missing": ["interpolate", "drop-sites"]}, [[1, 5], [3, 4], [6, 9], [9, 1]]),
        ("t,a,b\n1,0,1\n2,1,1\n4,5,3\n", {"gaps": "interpolate"}, [[0, 1], [1, 1], [3, 2], [5, 3]]),
        ("t,a,b\n1,0,1\n2,1,1\n4,5,3\n", {"gaps": "ignore"}, [[0, 1], [1, 1], [5, 3]]),
        ("t,a,b\n1,0,1\n2,1,2\n2,5,4\n", {"duplicates": "mean"}, [[0, 1], [3, 3]]),
        ("t,a,b\n1,0,1\n2,1,2\n2,5,4\n", {"duplicates": "last"}, [[0, 1], [5, 4]]),
        ("t,a,b,c\n1,0,1,7\n2,1,2,7\n", {"constant": "drop"}, [[0, 1], [1, 2]]),
    ],
)
def test_options_mend_and_leave_a_note(read, text, options, values):
    panel = read(text, **options)
    assert panel.values.tolist() == values
    assert panel.notes


def test_interpolation_stays_within_its_option_and_the_series(read):
    with pytest.raises(InputError, match=r"site a has no value at 1\..*trim,interpolate"):
        read(HOLES, missing="interpolate")
    with pytest.raises(InputError, match="site b has no value at 2"):
        read("t,a,b\n1,0,1\n2,1,\n4,5,3\n", gaps="interpolate")


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [["Title"], [], [None, "year", 1001, "NA"], *FRAME.itertuples()]:
        sheet.append([None, *row] if isinstance(row, tuple) else row)
    sheet["C3"].number_format = "00000"
    book.save(path := tmp_path / "a.xlsx")
    check(read_panel(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match=r"sheet=.Data Copy"):
        read_panel(path)
    check(read_panel(path, sheet="data"))


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME[::-1].rename_axis(index=None),
        FRAME.reset_index(),
        FRAME.T,
        FRAME.astype("Float64"),
        FRAME.stack(),
        FRAME.stack().swaplevel().rename_axis([None, None]),
        FRAME.stack().reset_index(name="y"),
        pd.concat({"y": FRAME}, axis=1),
        xr.DataArray(FRAME),
        xr.DataArray(FRAME).T.assign_coords(lat=("id", [1, 2])),
        xr.DataArray(FRAME).to_dataset(name="y"),
    ],
)
def test_pandas_and_xarray(source):
    check(read_panel(source))


def test_a_dataset_spreads_a_regressor_over_the_sites():
    dataset = xr.Dataset({"y": FRAME, "rate": ("year", [4, 5, 6]), "other": ("z", [1])})
    check(panel := read_panel(dataset, value="y", regressors=["rate"]))
    assert panel.regressors["rate"].tolist() == [[4, 4], [5, 5], [6, 6]]


@pytest.mark.parametrize(
    "source",
    [
        VALUES,
        np.array(VALUES),
        pd.DataFrame(VALUES),
        xr.DataArray(VALUES),
        xr.DataArray(VALUES, dims=["time", "site"]).T,
    ],
)
def test_sources_without_ids(source):
    panel = read_panel(source)
    assert (panel.values.tolist(), panel.sites, panel.labelled) == (VALUES, ("1", "2"), False)


def test_masked_values_are_missing():
    with pytest.raises(InputError, match="site 1 has no value at 2"):
        read_panel(np.ma.masked_less(VALUES, 0))


def test_start_and_end_cut_the_panel_before_its_flaws_are_judged(tmp_path):
    path = tmp_path / "panel.csv"
    path.write_text("year,a,b\n1990,,1\n1991,1,2\n1992,2,4\n1993,3,5\n1999,4,6\n")
    assert read_panel(path, start=1991, end="1993").values.tolist() == [[1, 2], [2, 4], [3, 5]]
    with pytest.raises(InputError, match="from 1990 to 1999"):
        read_panel(path, start=1980)


def test_options_apply_to_a_panel_that_was_read_before(read):
    text = "t,site,y,x\n" + "".join(f"{t},{s},{t * t},{t}\n" for t in (1, 2, 3, 5) for s in "abc")
    panel = read(text, value="y", regressors="x", gaps="ignore")
    assert read_panel(panel) is panel
    later = read_panel(panel, start=2, ignore="b")
    assert (list(later.times), later.sites, later.notes) == ([2, 3, 5], ("a", "c"), panel.notes)
    assert later.regressors["x"][:, 0].tolist() == [2, 3, 5]
    assert read_panel(panel, end=3, na=4, missing="interpolate").values[1, 0] == 5
    with pytest.warns(DataWarning, match="do nothing: time"):
        read_panel(panel, time="t")


@pytest.mark.parametrize(
    ("text", "sites"),
    [
        ("id,y,x1\n7,1.5,1\n3,2,0\n5,4,1\n", ("7", "3", "5")),
        (",y,x1\nb,1.5,1\na,2,0\nc,4,1\n", ("b", "a", "c")),
        ("y,x1\n1.5,1\n2,0\n4,1\n", ("1", "2", "3")),
    ],
)
def test_a_table_without_times_is_one_period(read, text, sites):
    panel = read(text, value="y", regressors="x1")
    assert (panel.sites, panel.values.tolist()) == (sites, [[1.5, 2, 4]])
    assert panel.regressors["x1"].tolist() == [[1, 0, 1]]


def test_stubs_are_variables(read):
    text = "id,inc80,inc81,ue81,ue80\n4,1,2,6,5\n9,3,4,8,7\n"
    with pytest.raises(InputError, match='value="inc"` or `value="ue"'):
        read(text)
    panel = read(text, value="inc", regressors="ue")
    assert panel.values.tolist() == [[1, 3], [2, 4]]
    assert panel.regressors["ue"].tolist() == [[5, 7], [6, 8]]


def test_a_column_that_may_be_a_period_is_not_left_out_in_silence(read):
    text = "site,2001,2002,2003 (first half)\na,1,2,3\nb,4,6,5\n"
    with pytest.warns(DataWarning, match=r"2003 \(first half\)"):
        read(text)
    assert list(read(text, ignore="2003 (first half)").times) == [2001, 2002]


@pytest.mark.parametrize("cell", ["5 k", "5 m", "5 bn", "10³", "²5", "1½", "5 (millions)"])
def test_what_may_change_a_number_is_no_mark(read, cell):
    with pytest.raises(InputError, match="is not a number"):
        read(WIDE.replace("-2", cell))


def test_ids_that_span_columns(read):
    rows = [("A", "Lake"), ("B", "Lake"), ("B", "Pike"), ("C", "Elk"), ("C", "Ash")]
    text = "state,county,2001,2002\n" + "".join(f"{a},{b},1,2\n" for a, b in rows)
    with pytest.raises(InputError, match='use `site="county,state"`'):
        read(text)
    assert read(text, site=["state", "county"]).sites[:2] == ("A Lake", "B Lake")


def test_one_series_of_a_dataset_with_more_dimensions():
    both = xr.concat([xr.DataArray(FRAME), xr.DataArray(-FRAME)], pd.Index(["F", "M"], name="sex"))
    with pytest.raises(InputError, match='where="sex=F"'):
        read_panel(both)
    check(read_panel(both, where={"sex": "F"}))


def test_interpolation_is_not_advised_where_it_would_invent_much(read):
    with pytest.raises(InputError) as refusal:
        read("t,a,b\n1,0,1\n2,1,2\n9,5,3\n")
    assert "interpolate" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.rds", b"anything", r"an R data file.*write\.csv"),
        ("a.csv", b"$FL2@(#) IBM", "an SPSS file"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "-v7"),
        ("a.csv", b"<!DOCTYPE html><html>", "a web page"),
        ("a.parquet", b"PAR1 cut short", "cannot be read as a Parquet file"),
        ("a.dta", b"year,a,b\n", "cannot be read as a Stata file"),
        ("a.csv.gz", b"\x1f\x8b\x08cut", "cannot be read as a compressed file"),
    ],
)
def test_other_formats_are_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_panel(tmp_path / name)
