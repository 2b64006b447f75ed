import random
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest
from extras import require
from numpy.testing import assert_array_equal

from chtool import Error
from chtool.tables.times import date_and_time_to_seconds, to_seconds

MIDNIGHT = datetime(2009, 1, 17, tzinfo=UTC).timestamp()
CLOCK = 20 * 3600 + 27 * 60 + 37
DAY = 86_400
NAN = float("nan")


@pytest.mark.parametrize(
    "text",
    [
        "2009-01-17T20:27:37Z",
        " 2009-01-17t20:27:37z ",
        "2009-01-17 20:27:37 UTC",
        "2009-01-17 21:27:37 +0100",
        "2009-01-17T15:27:37\N{MINUS SIGN}05",
        "2009-01-18T02:12:37+05:45",
        "2009-01-17T21:27:37+01:00[Europe/Paris]",
        "20090117T202737",
        "20090117 202737",
        "20090117T212737,0+0100",
        "2009-W03-6T20:27:37",
        "2009W036T202737Z",
        "2009-017T20:27:37",
        "2009017T202737",
        "2009/01/17 20:27:37",
        "2009/1/17 8:27:37 pm",
        "2009:01:17 20:27:37",
        "17-Jan-2009 20:27:37",
        "17-JAN-09 20:27:37",
        "17JAN2009 20:27:37",
        "Jan 17 2009 8:27:37 PM",
        "January 17th, 2009 at 8:27:37\N{NARROW NO-BREAK SPACE}p.m.",
        "Sat, 17 Jan 2009 12:27:37 -0800",
        "Sat, 17 Jan 2009 15:27:37 EST",
        "Sat Jan 17 20:27:37 UTC 2009",
        "Sat Jan 17 2009 21:27:37 GMT+0100 (Central European Time)",
        "17/Jan/2009:20:27:37 +0000",
        "17/01/2009 20:27:37",
        "1/17/2009, 8:27:37 PM",
        "17.01.2009 20:27:37",
        "1232224057",
        "1232224057000",
    ],
)
def test_one_moment_in_many_forms(text):
    assert to_seconds([text]).tolist() == [MIDNIGHT + CLOCK]


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        ("2009-01-17", 0),
        ("2009/01/17", 0),
        ("2009-017", 0),
        ("2009-01", -16 * DAY),
        ("2009-W03", -5 * DAY),
        ("2009-01-17T00:00:01,25", 1.25),
        ("2009-01-17T00:01,5", 90),
        ("2009-01-17T01.5Z", 5400),
        ("20090117T0001.5", 90),
        ("2009-01-17T24:00", DAY),
        ("2009-01-17T23:59:60.5Z", DAY),
        ("Jan 17 2009 12:05 AM", 300),
        ("Jan 17 2009 12 PM", DAY / 2),
        (date(2009, 1, 17), 0),
        (datetime(2009, 1, 17, 0, 1), 60),
        (np.datetime64("2009-01-17T00:01:00.000000000"), 60),
    ],
)
def test_fractions_and_ends_of_days(value, seconds):
    assert to_seconds([value]).tolist() == [MIDNIGHT + seconds]


def test_what_is_no_time():
    cells = [
        "",
        "soon",
        "2009-02-30",
        "2009-366",
        "2009-01-17T24:01",
        "12:60",
        "13:00 PM",
        "27:37.5",
    ]
    cells += ["17 Jan 2009 20:27 CET", "Jan 2009", "31/31/2009", None, [1, [2]], {}, 10**400]
    assert np.isnan(to_seconds(cells)).all()
    assert_array_equal(to_seconds(["2009-01-17", "20:27"]), [MIDNIGHT, NAN])


def test_clock_times_pass_midnight():
    clocks = ["23:59:58", "", "00:00:01", "23:59:59", time(0, 0, 2), "1:00 PM"]
    assert_array_equal(to_seconds(clocks) - DAY, [-2, NAN, 1, -1, 2, 13 * 3600])
    assert to_seconds(["23:00", "25:30:00", "T0200"]).tolist() == [82_800, 91_800, 93_600]
    mixed = to_seconds(["23:00", "10:00", "01:00", "11:00"], traces=list("abab"))
    assert (mixed / 3600).tolist() == [23, 10, 25, 11]


def test_arrow_times():
    pa = require("pyarrow")
    for kind in (pa.time32("s"), pa.time64("ns")):
        assert_array_equal(to_seconds(pa.array([time(0, 1), None], kind)), [60, NAN])
    assert to_seconds(pa.array([1_500_000_001], pa.time64("ns"))) == pytest.approx([1.5])
    assert to_seconds(pa.array([date(2009, 1, 17)])).tolist() == [MIDNIGHT]


def test_the_order_of_day_and_month_is_not_guessed_in_silence():
    assert np.diff(to_seconds(["01/02/2024", "13/02/2024"])).tolist() == [12 * DAY]
    assert np.diff(to_seconds(["01/02/2024", "01/13/2024"])).tolist() == [11 * DAY]
    assert to_seconds(["01/01/1970 00:01"]).tolist() == [60]
    with pytest.raises(Error, match=r"t\.csv: the day or the month .* '01/02/2024'"):
        to_seconds(["01/02/2024", "02/02/2024"], "t.csv")
    with pytest.raises(Error, match="'13/02/2024' has the day first, but '02/13/2024' the month"):
        to_seconds(["13/02/2024", "02/13/2024"])
    with pytest.warns(UserWarning, match="day is taken to come first"):
        assert to_seconds(["02.01.1970"]).tolist() == [DAY]
    with pytest.warns(UserWarning, match="year is taken to come last"):
        assert to_seconds(["1/17/09"]).tolist() == [MIDNIGHT]


@pytest.mark.parametrize(
    "day", ["17-Jan-2009", 20090117, date(2009, 1, 17), datetime(2009, 1, 17, 5), "1/17/2009"]
)
@pytest.mark.parametrize(
    "clock", ["20:27:37", "202737", "21:27:37+01", time(20, 27, 37), timedelta(seconds=CLOCK)]
)
def test_a_date_and_a_time_in_two_columns(day, clock):
    found = date_and_time_to_seconds([day, None, day], [clock, clock, None])
    assert_array_equal(found, [MIDNIGHT + CLOCK, NAN, NAN])


def test_a_whole_time_needs_no_date_beside_it():
    assert date_and_time_to_seconds(["1/2/2024"] * 2, ["5", "1970-01-02"]).tolist() == [5, DAY]


@pytest.mark.filterwarnings("ignore:times")
def test_fuzz_any_text_is_a_time_or_nan_or_an_error():
    rng = random.Random(0)
    pieces = ["2009", "01", "17", "60", "0000", "9999", "Jan", "PM", "UTC", *"TWZ-+:/., ²٣"]
    for _ in range(5000):
        try:
            assert not np.isinf(to_seconds(["".join(rng.choices(pieces, k=rng.randrange(9)))]))
        except Error as error:
            assert "day or the month" in str(error)


def test_fourteen_digits_are_a_date_and_a_time():
    seconds = to_seconds(["20090117235959", "", "20090118000001"])
    assert_array_equal(seconds - MIDNIGHT, [DAY - 1, NAN, DAY + 1])
    assert to_seconds([20090117235999]).tolist() == [20090117235.999]
