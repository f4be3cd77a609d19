import numpy as np
import pandas as pd
import pytest

from stsim.data import read_panel
from stsim.errors import InputError


def panel_at(times, **options):
    count = np.arange(len(times))
    return read_panel(pd.DataFrame({"date": times, "a": count, "b": -count})[::-1], **options)


@pytest.mark.parametrize(
    ("times", "following"),
    [
        ("9|10|11", "12"),
        ("t9|t10|t11", "12"),
        ("1990|1995|2000", "2005"),
        ("2009-10|2010-11|2011-12", "2012"),
        ("2019 Q3|2019 Q4|2020 Q1", "2020Q2"),
        ("Q3-2019|Q4-2019|Q1-2020", "2020Q2"),
        ("2019.5|2019.75|2020", "2020Q2"),
        ("2019-11|2019-12|2020-01", "2020-02"),
        ("2019M11|2019M12|2020M1", "2020-02"),
        ("201911|201912|202001", "2020-02"),
        ("Nov-61|Dec-61|Jan-62", "1962-02"),
        ("August 2019|Sept 2019|October 2019", "2019-11"),
        ("2020-W52|2020-W53|2021-W01", "2021-01-11/2021-01-17"),
        ("2019-12-31|2020-01-31|2020-02-29", "2020-03-31"),
        ("2019-06-30|2019-09-30|2019-12-31", "2020-03-31"),
        ("2019-04-30|2019-06-30", "2019-08-31"),
        ("2017-07-01|2018-07-01|2019-07-01", "2020-07-01"),
        ("2020-01-31|2020-02-28|2020-03-31|2020-04-30", "2020-05-29"),
        ("2021-01-01|2021-01-29|2021-02-26", "2021-03-26"),
        ("2021-02-01|2021-03-01|2021-03-29", "2021-04-26"),
        ("2020-01-01|2020-01-15|2020-01-29", "2020-02-12"),
        ("2020-01-01|2020-01-15|2020-02-01", "2020-02-15"),
        ("2024-01-05|2024-01-08|2024-01-09|2024-01-10|2024-01-11|2024-01-12", "2024-01-15"),
        ("20200228|20200229|20200301", "2020-03-02"),
        ("43889|43890|43891", "2020-03-02"),
        ("28.02.2020|29.02.2020|1.03.2020", "2020-03-02"),
        ("2/28/20|2/29/20|3/1/20", "2020-03-02"),
        ("28 Feb 2020|Feb 29, 2020|1st March 2020", "2020-03-02"),
        ("01/11/2019|01/12/2019|01/01/2020", "2020-02-01"),
        ("2020-01-01T22:00|2020-01-01T23:00|2020-01-02T00:00", "2020-01-02 01:00:00"),
        ("1/13/2020 11:00 AM|1/13/2020 12:00 PM|1/13/2020 1:00 PM", "2020-01-13 14:00:00"),
        ("2020-03-29T01:00+01:00|2020-03-29T03:00+02:00", "2020-03-29 02:00:00+00:00"),
        ("2020-03-28T00:00+01:00|2020-03-29T00:00+01:00|2020-03-30T00:00+02:00", "2020-03-31"),
    ],
)
def test_spellings_are_put_in_order_and_continued(times, following):
    panel = panel_at(times.split("|"))
    assert panel.values[:, 0].tolist() == list(range(len(panel.times)))
    assert str(panel.next_times(1)[0]).removesuffix(" 00:00:00") == following


@pytest.mark.slow
@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
@pytest.mark.parametrize("freq", ["15min", "h", "D", "B", "2W", "MS", "ME", "BMS", "QE", "YS"])
def test_calendars_continue_and_show_their_gaps(freq, zone):
    times = pd.date_range("2021-03-20", periods=24, freq=freq, tz=zone)
    assert list(panel_at(times[:20]).next_times(4)) == list(times[20:])
    with pytest.raises(InputError, match=f"no data for {times[7].date()}"):
        panel_at(times.delete(7))
    assert list(panel_at(times.delete(7), gaps="interpolate").times) == list(times)


def test_day_or_month_first_is_asked_when_both_fit():
    times = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(InputError, match=r"day-first.* or .*month-first"):
        panel_at(times)
    for dates, last in [("day-first", "04-01"), ("month-first", "01-04"), ("%d/%m/%Y", "04-01")]:
        assert panel_at(times, dates=dates).times[-1] == pd.Timestamp(f"2024-{last}")


def test_an_impossible_date_is_named():
    with pytest.raises(InputError, match="'2023-02-29' is not a time"):
        panel_at(["2023-02-27", "2023-02-28", "2023-02-29"])


def test_uneven_times_need_an_option():
    times = pd.to_datetime(["2020-01-01 10:00:01", "2020-01-01 11:00:00", "2020-01-01 12:30:00"])
    with pytest.raises(InputError, match="not evenly spaced"):
        panel_at(times)
    assert panel_at(times, gaps="ignore").next_times(1)[0] == pd.Timestamp("2020-01-01 14:00")


@pytest.mark.parametrize(
    ("name", "parts", "last"),
    [
        ("month", [12, 1], "2020-01"),
        ("Month", ["Dec", "Jan"], "2020-01"),
        ("quarter", ["Q4", "Q1"], "2020Q1"),
    ],
)
def test_a_time_in_two_columns(name, parts, last):
    frame = pd.DataFrame({name: parts, "year": [2019, 2020], "a": [1, 2], "b": [4, 3]})
    panel = read_panel(frame)
    assert (panel.sites, str(panel.times[-1])) == (("a", "b"), last)
