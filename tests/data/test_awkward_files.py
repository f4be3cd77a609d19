"""Files in the shapes that public data have, fitted as a user would, by following the advice."""

import json
import re
import shutil
import warnings
from pathlib import Path

import pytest

import stsim
from stsim.data import read_panel
from stsim.errors import DataWarning, InputError

CLEAN = {"phi": 0.19968, "psi": 0.36383}


@pytest.fixture(autouse=True)
def files(folder):
    shutil.copytree(Path(__file__).parent / "files", folder, dirs_exist_ok=True)


def advice(message):
    return re.findall("`([^`]+)`", message)


@pytest.fixture
def estimates(cli):
    def estimates(case):
        data, weights, *flags = case.split(" ", 2)
        cli(f"fit {data} --weights {weights} {' '.join(flags)} --json")
        assert "warning" not in cli.err
        return json.loads(cli.out)["params"]

    return estimates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "note"),
    [
        ("clean.csv out_of_order.gal --match position", "order of their numbers"),
        ("clean_1to6.csv from_zero.gal", "1 in the data with 0"),
        ("clean_1to6.csv from_zero.gal --match common", "1 in the data with 0"),
        ("marked_years.csv clean.gal", "2013 (r), 2014*"),
        ("superscript.csv clean.gal", "'183²' as 183"),
        ("two_digit_years.csv clean.gal", "from 1993 ('93') to 2006"),
        ("two_digit_years.csv clean.gal --gaps ignore", "from 1993 ('93') to 2006"),
        ("quarter_codes.csv clean.gal --gaps interpolate", "from 2019Q1"),
        ("clean.csv r_matrix.csv", "from its rows"),
        ("r_names.csv codes.gal", "X4101"),
        ("row_numbers.csv clean.gal", "wave for the time"),
        ("clean.csv header_one.gwt", ""),
        ("clean_1to6.csv matrix_market.mtx", ""),
        ("clean_1to6.csv stata_neighbours.txt", ""),
        ("clean_1to6.csv weights.mat", ""),
        ("panel.dta clean.gal", ""),
        ("panel.parquet clean.gal", ""),
        ("panel.nc clean.gal", ""),
        ("panel.csv.gz clean.gal", ""),
        ("eurostat.tsv clean.gal", "'18.5 p' as 18.5"),
        ("footers.csv clean.gal", "4 line(s) below"),
        ("empty_years.csv clean.gal --missing trim,drop-sites", "Gorse"),
        ("stubs.csv clean.gal", "gdp2001"),
        ("pandas_pivot.csv clean.gal", ""),
        ("week_53.csv clean.gal", "epidemiological weeks"),
        ("hour_24.csv clean.gal", ""),
        ("site_named_day.csv site_named_day.gal", ""),
        ("site_named_day.csv site_named_day.gal --time year", ""),
        ("two_id_columns.csv clean.gal", "Province/State"),
        ("two_id_columns.csv clean.gal --site Country/Region,Province/State", "Lat, Long"),
    ],
)
def test_the_clean_result_with_a_note_of_what_was_done(estimates, cli, case, note):
    assert estimates(case) == pytest.approx(CLEAN, abs=1e-5)
    assert note in cli.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        "clean.csv distance_matrix{}.csv --rule inverse:1",
        "clean.csv distance_matrix{}.csv --rule knn:2",
        "codes.csv r_coordinates{}.csv --rule knn:2",
        "clean_1to6.csv area{}.geojson",
        "suppressed{}.csv clean.gal --na '(D)' --missing interpolate",
        "logical{}.csv clean.gal --value y --regressors coastal_storm --model dynamic",
    ],
)
def test_the_result_of_the_twin(estimates, case):
    assert estimates(case.format("")) == pytest.approx(estimates(case.format("_twin")), abs=1e-4)


def test_an_old_workbook_keeps_its_dates_its_ids_and_its_holes():
    assert str(read_panel("old.xls", sheet="panel").times[1]).startswith("2002-01-01")
    with pytest.raises(InputError, match="site NA has no value at 2002"):
        read_panel("old.xls", sheet="flaws")
    Path("cut.xls").write_bytes(Path("old.xls").read_bytes()[:2000])
    with pytest.raises(InputError, match=r"cut\.xls cannot be read as a workbook"):
        read_panel("cut.xls")


def test_text_under_the_name_of_an_old_workbook(estimates):
    shutil.copy("clean.csv", "export.xls")
    assert estimates("export.xls clean.gal") == pytest.approx(CLEAN, abs=1e-5)


def test_degrees_under_other_names(estimates):
    named = "clean.csv degrees.csv --rule within:100 --weights-option columns=INTPTLONG,INTPTLAT"
    assert estimates(named) == estimates("clean.csv degrees_twin.csv --rule within:100")


def test_two_sites_at_one_place_are_each_others_nearest():
    weights = stsim.fit("clean.csv", "coincident.csv", rule="knn:2").weights
    assert weights.dense()[1].tolist() == [0.5, 0, 0.5, 0, 0, 0]


# The files, the options given at first, and which of the message's choices is the right one.
REFUSED = [
    ("clean.csv", "out_of_order.gal", {}, 0),
    ("clean.csv", "unit_diagonal.csv", {}, 0),
    ("clean.csv", "kernel.kwt", {}, 0),
    ("clean.csv", "weights.mat", {}, 0),
    ("clean.csv", "one_way.csv", {}, 0),
    ("clean.csv", "distances.gwt", {}, 1),
    ("two_series.csv", "clean.gal", {"time": "TIME_PERIOD"}, 1),
    ("empty_years.csv", "clean.gal", {}, 0),
    ("book.xlsx", "book.xlsx", {"sheet": "panel"}, 1),
    ("old.xls", "old.xls", {"sheet": "panel"}, 1),
]


@pytest.mark.parametrize(("data", "weights", "options", "choice"), REFUSED)
def test_following_the_first_message_in_the_shell(estimates, cli, data, weights, options, choice):
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    only_warns = weights == "distances.gwt"
    cli(f"fit {data} --weights {weights} {flags}", status=0 if only_warns else 2)
    remedy = advice(cli.err)[choice]
    assert estimates(f"{data} {weights} {flags} {remedy}") == pytest.approx(CLEAN, abs=1e-5)


@pytest.mark.parametrize(("data", "weights", "options", "choice"), REFUSED)
def test_following_the_first_message_in_python(data, weights, options, choice):
    with pytest.raises((InputError, DataWarning)) as refusal:
        stsim.fit(data, weights, **options)
    remedy = eval(f"dict({advice(str(refusal.value))[choice]})")
    fit = stsim.fit(data, weights, **options, **remedy)
    assert fit.params.to_dict() == pytest.approx(CLEAN, abs=1e-5)


def test_following_the_advice_on_text_for_a_missing_value(estimates, cli):
    remedy = " ".join(advice(cli("fit suppressed.csv --weights clean.gal", status=2)))
    twin = estimates("suppressed_twin.csv clean.gal --missing interpolate")
    assert estimates(f"suppressed.csv clean.gal {remedy}") == twin
    fit = stsim.fit("suppressed.csv", "clean.gal", na="(D)", missing="interpolate")
    assert fit.params.to_dict() == twin


def test_following_the_advice_on_a_name_that_needs_quotes(estimates, cli):
    text = Path("two_series.csv").read_text().replace(",sex,", ",Who's counted,")
    Path("quotes.csv").write_text(text.replace(",T,", ',"All, (15+)",'))
    remedy = advice(cli("fit quotes.csv --weights clean.gal", status=2))[1]
    assert estimates(f"quotes.csv clean.gal {remedy}") == pytest.approx(CLEAN, abs=1e-5)


def test_following_the_advice_in_an_experiment(cli):
    text = "weights: {{kind: file, path: one_way.csv, {}}}\n"
    text += "process: star\nmethods: [star]\nT: 20\nreplications: 2\ncluster: serial\n"
    Path("mine.yaml").write_text(text.format(""))
    remedy = advice(cli("run mine.yaml --dry-run", status=2))[0]
    Path("mine.yaml").write_text(text.format(remedy))
    assert stsim.run("mine.yaml").estimate.notnull().all()


@pytest.mark.parametrize("weights", ["distances.gwt", "distance_matrix.csv"])
def test_every_answer_to_the_question_about_distances_settles_it(weights):
    with warnings.catch_warnings(record=True, action="always") as caught:
        asked = stsim.fit("clean.csv", weights)
    fits = [
        stsim.fit("clean.csv", weights, **eval(f"dict({remedy})"))
        for remedy in advice(str(caught[0].message))
    ]
    assert fits[-1].params.equals(asked.params)
    birch = fits[0].weights.dense()[1]
    assert birch[0] / birch[2] == pytest.approx(4.123 / 3.162)
