"""Parsing the text of one date, one clock time, or both.

The clock is found first, and what is left is the date. Forms are those of ISO 8601 and RFC 2822,
and dates with English month names or with slashes. Text that is none of them raises `ValueError`.
"""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86_400

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE"),
    *("JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
#: Hours east of Greenwich, for the zones that RFC 2822 names.
_ZONES = {
    **dict.fromkeys(("Z", "UTC", "UT", "GMT"), 0),
    **{"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
_ZONE = rf"""
    (?:\ ?(?P<zone>{"|".join(_ZONES)})(?![A-Z]))?
    (?:\ ?(?P<sign>[+-])(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>\d\d))?(?:\ [A-Z]{{3,5}}$)?)?
"""
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_HALF_DAY = r"(?:\ ?(?P<half>[AP])\.?M\.?)"
_CLOCKS = [
    re.compile(clock + _ZONE + r"(?=\ |$)", re.VERBOSE | re.ASCII)
    for clock in (
        # 20:27:37, or 8:27 PM. A web server's log has a colon after the year.
        r"(?:^T?|\ |(?<=\d)[T_]|(?<=/\d{4}):)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?"
        + f"{_FRACTION}{_HALF_DAY}?",
        # ISO's basic form, T202737, and an hour alone.
        r"(?:^T|(?<=\d)T|(?<=\d{8})\ |(?<=\d{4}-\d\d-\d\d)\ )"
        + rf"(?P<hour>\d\d)(?P<minute>\d\d)?(?P<second>\d\d)?{_FRACTION}(?P<half>)",
        # 8 PM
        rf"(?:^|\ )(?P<hour>\d\d?)(?P<minute>)(?P<second>)(?P<fraction>){_HALF_DAY}",
    )
]
_COMMENT = re.compile(r"\(.*\)$|\[.*\]$")  # as in +0100 (CET), or +01:00[Europe/Paris]
_FILLER = re.compile(r"\b(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*|\b(AT|OF)\b|(?<=\d)(ST|ND|RD|TH)\b")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.: ] ?(\d\d?)(?:[-/.: ] ?(\d\d?)\.?)?|(\d{4})(\d\d)(\d\d)")
_WEEK_DATE = re.compile(r"(\d{4})-?W(\d\d)(?:-?(\d))?")
_ORDINAL_DATE = re.compile(r"(\d{4})-?(\d{3})")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MAX_LENGTH = 100


class Date(NamedTuple):
    """A date as days since 1970. The readings differ for 01/02/2024, and None is an invalid one."""

    day_first: int | None
    month_first: int | None
    #: Whether it is like 01.02.2024, which is written only where the day comes first.
    has_dots: bool = False
    #: Whether it is like 24/01/17, in which the year is taken to be last but could be first.
    has_short_year: bool = False


class Timestamp(NamedTuple):
    date: Date | None  # None for a clock time alone
    clock_s: float  # from that date's midnight in UTC
    offset_s: int | None = None  # how far the clock is ahead of UTC, if the text says so
    has_clock: bool = True


def parse_timestamp(text: str) -> Timestamp:
    """Parse a date, a clock time, or both. A clock alone may pass 24:00, as in GTFS."""
    if len(text) > _MAX_LENGTH:
        raise ValueError("too long for a time")
    text = " ".join(text.upper().replace("\N{MINUS SIGN}", "-").split())
    text = _COMMENT.sub("", text).strip()
    clock = next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None)
    if clock is None:
        day = parse_date(text.removesuffix("Z").removesuffix(" UTC"))
        return Timestamp(day, 0.0, has_clock=False)
    rest = f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,")
    local_s = _local_seconds(clock)
    if local_s > (DAY_S if rest else 2 * DAY_S):
        raise ValueError("the hour is too large")
    if not rest and re.fullmatch(r"\d+:\d+\.\d+", text):
        raise ValueError("a spreadsheet shows minutes and seconds so, without the hour")
    offset_s = _offset_seconds(clock)
    return Timestamp(parse_date(rest) if rest else None, local_s - (offset_s or 0), offset_s)


def _local_seconds(clock: re.Match[str]) -> float:
    """Return the seconds since midnight. A fraction is one of the last unit that is given."""
    hour = int(clock["hour"])
    minute = int(clock["minute"] or 0)
    second = int(clock["second"] or 0)
    if minute > 59 or second > 60 or (clock["half"] and hour > 12):
        raise ValueError("no such time")
    if clock["half"]:
        hour %= 12
    if clock["half"] == "P":
        hour += 12
    seconds = 3600 * hour + 60 * minute + second
    if second == 60 or not clock["fraction"]:  # all of a leap second is the next minute's start
        return seconds
    fraction = float(f"0.{clock['fraction']}")
    if clock["second"]:
        return seconds + fraction
    return seconds + fraction * (60 if clock["minute"] else 3600)


def _offset_seconds(clock: re.Match[str]) -> int | None:
    """Return how far the clock is ahead of UTC, or None if it has no zone."""
    if not clock["sign"]:
        return 3600 * _ZONES[clock["zone"]] if clock["zone"] else None
    hours = int(clock["zone_hours"])
    minutes = int(clock["zone_minutes"] or 0)
    if hours > 23 or minutes > 59:
        raise ValueError("no such offset")
    size = 3600 * hours + 60 * minutes
    return -size if clock["sign"] == "-" else size


@lru_cache(maxsize=4096)
def parse_date(text: str) -> Date:
    """Parse a date in upper case. A week or a month stands for its first day."""
    text = _FILLER.sub("", text).strip(" ,.")
    if found := _YEAR_LAST.fullmatch(text):
        first, mark, second, year = found.groups()
        day_first = _days_if_valid(_full_year(year), int(second), int(first))
        month_first = _days_if_valid(_full_year(year), int(first), int(second))
        if day_first is None and month_first is None:
            raise ValueError("no such date")
        return Date(day_first, month_first, has_dots=mark == ".", has_short_year=len(year) == 2)
    days = _unambiguous_date(text).toordinal() - _EPOCH
    return Date(days, days)


def _unambiguous_date(text: str) -> date:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day, *_ = [*map(int, filter(None, found.groups())), 1]
        return date(year, month, day)
    if found := _WEEK_DATE.fullmatch(text):
        return date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1))
    if found := _ORDINAL_DATE.fullmatch(text):
        year = int(found[1])
        ordinal = date(year, 1, 1).toordinal() + int(found[2]) - 1
        if not date(year, 1, 1).toordinal() <= ordinal <= date(year, 12, 31).toordinal():
            raise ValueError("no such day of the year")
        return date.fromordinal(ordinal)
    return _date_with_month_name(text)


def _date_with_month_name(text: str) -> date:
    """Parse 17-JAN-2009, JAN 17 2009 or 2009 JANUARY 17. The year is last unless it is long."""
    (word,) = re.findall(r"[^\W\d]+", text)
    (month,) = [n for n, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word)]
    day, year = re.findall(r"\d+", text)
    if len(day) == 4:
        day, year = year, day
    if len(day) > 2 or len(year) not in (2, 4):
        raise ValueError("no such date")
    return date(_full_year(year), month, int(day))


def _full_year(digits: str) -> int:
    """Read a year. One of two digits is from 1969 to 2068, as in POSIX."""
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (1900 if year >= 69 else 2000)


def _days_if_valid(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None
