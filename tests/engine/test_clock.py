"""A time that a user gives keeps its form, however much later it gets."""

from datetime import UTC, datetime

import pytest

from chtool import Error
from chtool.engine.inputs.clock import parse_time

HOUR_S = 3600


@pytest.mark.parametrize(
    ("given", "hours", "in_table", "for_people"),
    [
        ("08:00", 0, "08:00:00", "08:00"),
        ("8:30 pm", 1, "21:30:00", "21:30"),
        ("08:00", 17, "25:00:00", "01:00 +1 day"),
        ("08:00:59", 48, "56:00:59", "08:00 +2 days"),
        ("08:00-03:30", 1, "09:00:00-03:30", "09:00-03:30"),
        ("Tue 08:00", 17, "Wed 01:00:00", "Wed 01:00"),
        ("sunday, 23:00", 1, "Mon 00:00:00", "Mon 00:00"),
        ("Thurs 08:00", 7 * 24, "Thu 08:00:00 +1 week", "Thu 08:00 +1 week"),
        ("2026-03-17T08:00", 17, "2026-03-18T01:00:00", "2026-03-18 01:00"),
        ("2026-12-31T24:00", 0, "2027-01-01T00:00:00", "2027-01-01 00:00"),
        ("2026-03-17T08:00+01:00", 17, "2026-03-18T01:00:00+01:00", "2026-03-18 01:00+01:00"),
        ("2026-03-17 08:00+00:00", 0, "2026-03-17T08:00:00+00:00", "2026-03-17 08:00+00:00"),
        ("20260317T080000Z", 0, "2026-03-17T08:00:00Z", "2026-03-17 08:00Z"),
        ("Tue 17/03/2026 08:00", 0, "2026-03-17T08:00:00", "2026-03-17 08:00"),
    ],
)
def test_later_times_have_the_form_that_was_given(given, hours, in_table, for_people):
    later = parse_time(given).after(hours * HOUR_S)
    assert (later.text(), later.short_text()) == (in_table, for_people)


def test_rounding_carries_into_the_next_day():
    assert parse_time("Mon 23:59").after(59.6).text() == "Tue 00:00:00"


def test_utc_needs_a_date_and_an_offset():
    assert parse_time("2026-03-17T00:30+01:00").utc() == datetime(2026, 3, 16, 23, 30, tzinfo=UTC)
    assert parse_time("2026-03-17T00:30").utc() is parse_time("Tue 00:30Z").utc() is None


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        *((text, "is not a time") for text in ("", "8", "soon", "Tue", "08:61", "Tuxedo 08:00")),
        ("2026-02-30T08:00", "is not a time"),
        ("24:00", "from 0 to 23"),
        ("2026-03-17", "no time of day"),
        ("01/02/2026 08:00", "ambiguous"),
        ("Mon 2026-03-17 08:00", "is a Tuesday"),
        ("9999-12-31T24:00", "years 1 to 9999"),
    ],
)
def test_a_bad_time_is_refused_with_its_cause(given, cause):
    with pytest.raises(Error, match=cause):
        parse_time(given)
