"""A time that a user gives: a clock, a weekday and a clock, or a date and a clock."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.tables.time_text import DAY_S, Date, parse_timestamp

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_FIRST_WORD = re.compile(r"\s*([A-Za-z]{3,})[.,\s]+")
_EXAMPLES = "Write it as 08:00, 'Tue 08:00' or 2026-03-17T08:00, perhaps with an offset: +01:00."


class ClockTime(NamedTuple):
    """A time as the local clock shows it, with as much as is known of its day and its zone."""

    seconds: float  # since the midnight that began the day; `after` may take it into later days
    weekday: int | None = None  # 0 is Monday. It is known wherever `day` is.
    day: date | None = None
    offset_s: int | None = None  # how far the clock is ahead of UTC
    zone: str = ""  # that offset as it is written: "Z", or like "+01:00"

    def after(self, seconds: float) -> "ClockTime":
        """Return a later time, to the nearest second. Its offset is the same."""
        return self._replace(seconds=round(self.seconds + seconds))

    def utc(self) -> datetime | None:
        """Return the time in UTC, or None if that is not known for want of a date or an offset."""
        if self.day is None or self.offset_s is None:
            return None
        return _on_day(self.day, self.seconds - self.offset_s).replace(tzinfo=UTC)

    def text(self) -> str:
        """Format it for a table. A clock alone goes on past 24:00:00, as in GTFS."""
        if self.day is not None:
            return _on_day(self.day, self.seconds).isoformat(timespec="seconds") + self.zone
        if self.weekday is None:
            return _clock(int(self.seconds)) + self.zone
        days, seconds = divmod(int(self.seconds), DAY_S)
        return self._with_weekday(_clock(seconds) + self.zone, days)

    def short_text(self) -> str:
        """Format it for people: without the seconds, and with hours below 24."""
        if self.day is not None:
            return _on_day(self.day, self.seconds).isoformat(" ", "minutes") + self.zone
        days, seconds = divmod(int(self.seconds), DAY_S)
        clock = _clock(seconds).rpartition(":")[0] + self.zone
        if self.weekday is None:
            return clock + _later_by(days, "day")
        return self._with_weekday(clock, days)

    def _with_weekday(self, clock: str, days_later: int) -> str:
        assert self.weekday is not None
        name = WEEKDAYS[(self.weekday + days_later) % 7]
        return f"{name[:3]} {clock}{_later_by(days_later // 7, 'week')}"


def parse_time(text: str) -> ClockTime:
    """Parse `08:00`, `Tue 08:00`, or a date and a clock. Each may have an offset from UTC."""
    weekday, rest = _split_weekday(text)
    try:
        stamp = parse_timestamp(rest)
    except ValueError:
        raise Error(f"{quoted(text)} is not a time. {_EXAMPLES}") from None
    if not stamp.has_clock:
        raise Error(f"{quoted(text)} has no time of day. {_EXAMPLES}")
    seconds = stamp.clock_s + (stamp.offset_s or 0)
    zone = _zone_text(stamp.offset_s, text)
    if stamp.date is None:
        if seconds >= DAY_S:
            raise Error(f"{quoted(text)} is not a time: the hour must be from 0 to 23.")
        return ClockTime(seconds, weekday, None, stamp.offset_s, zone)

    day = _only_reading(stamp.date, text)
    if weekday not in (None, day.weekday()):
        raise Error(f"{quoted(text)} is not a time: {day} is a {WEEKDAYS[day.weekday()]}.")
    moment = _on_day(day, seconds)  # 24:00 begins the next day
    return ClockTime(seconds % DAY_S, moment.weekday(), moment.date(), stamp.offset_s, zone)


def _split_weekday(text: str) -> tuple[int | None, str]:
    """Return the weekday that the text starts with, if any, and the rest of the text."""
    if word := _FIRST_WORD.match(text):
        for weekday, name in enumerate(WEEKDAYS):
            if name.startswith(word[1].capitalize()):
                return weekday, text[word.end() :]
    return None, text


def _only_reading(parsed: Date, text: str) -> date:
    """Return a date, or raise an error if it can be read in several ways, as 01/02/2026 can."""
    readings = [days for days in {parsed.day_first, parsed.month_first} if days is not None]
    if len(readings) > 1 or parsed.has_short_year:
        raise Error(f"the date in {quoted(text)} is ambiguous. Write it as YYYY-MM-DD.")
    return date(1970, 1, 1) + timedelta(days=readings[0])


def _zone_text(offset_s: int | None, given: str) -> str:
    """Return an offset as ISO 8601 has it. UTC is "Z" only if it was given so."""
    if offset_s is None:
        return ""
    if offset_s == 0 and given.rstrip().upper().endswith("Z"):
        return "Z"
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def _on_day(day: date, seconds: float) -> datetime:
    try:
        return datetime(day.year, day.month, day.day) + timedelta(seconds=seconds)
    except OverflowError:
        raise Error(f"the times from {day} do not all lie in the years 1 to 9999.") from None


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _later_by(count: int, unit: str) -> str:
    if not count:
        return ""
    return f" +1 {unit}" if count == 1 else f" +{count} {unit}s"
