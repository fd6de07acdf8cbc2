"""Columns of clock times and dates. The whole column decides which of 03/05 is the month."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from amr_task_allocator.site.tables.table import Table
from amr_task_allocator.text import quoted

DAY_S = 86_400.0
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt|[-+][01]\d(?::?[0-5]\d)?)?"
)
_THEN_CLOCK = r"(?:(?:t|,? )(?P<clock>.+))?"
_DATES = [
    re.compile(pattern + _THEN_CLOCK)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3})[a-z]*\.?[- ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3})[a-z]*\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_EPOCH_DAY = date(1970, 1, 1).toordinal()


class Moment(NamedTuple):
    day: int | None  # since 1970; None for a bare clock time
    clock_s: float | None  # after midnight; None for a bare date
    zone_s: float | None = None  # ahead of UTC

    @property
    def wall_s(self) -> float:
        """The local time in seconds since 1970, ignoring the time zone."""
        return (self.day or 0) * DAY_S + (self.clock_s or 0.0)

    @property
    def utc_s(self) -> float:
        return self.wall_s - (self.zone_s or 0.0)


def read_moments(table: Table, columns: dict[str, Sequence[str]], *, relative: bool) -> dict[str, Moment]:
    """Parse each distinct cell.

    With `relative`, the order of day and month may stay ambiguous if no interval between cells depends on it.
    """
    readings: dict[str, tuple[Moment | None, Moment | None]] = {}  # day first, month first
    places: dict[str, tuple[int, str]] = {}
    for name, cells in columns.items():
        for row, cell in enumerate(cells):
            if cell and cell not in readings:
                readings[cell], places[cell] = _readings(cell), (row, name)
                if readings[cell] == (None, None):
                    raise table.error(
                        row, f"{name} {quoted(cell)} is not a time; write it like 06:30:00 or 2026-05-03 06:30:00"
                    )
    orders = [{cell: moment for cell, both in readings.items() if (moment := both[order])} for order in (0, 1)]
    complete = [moments for moments in orders if len(moments) == len(readings)]
    if len(complete) == 1 or (complete and _agree(complete[0], complete[1], relative)):
        return complete[0]
    cell = next(cell for cell, (one, other) in readings.items() if one != other)
    row, name = places[cell]
    doubt = "could have the day or the month first" if complete else "and other dates disagree on day and month"
    raise table.error(row, f"{name} {quoted(cell)} {doubt}; write dates as year-month-day, like 2026-05-03")


def place_on_days(table: Table, times_s: Sequence[float]) -> list[float]:
    """Give days to bare clock times, in the table's order. Times that run on past midnight gain a day."""
    steps_back = [row for row, (before, after) in enumerate(pairwise(times_s), 1) if after < before]
    leaps = [row for row in steps_back if times_s[row - 1] - times_s[row] > DAY_S / 2]
    if not steps_back:
        return list(times_s)
    if len(leaps) == 1 and max(times_s[leaps[0] :]) < min(times_s[: leaps[0]]):
        return [time_s + DAY_S * (row >= leaps[0]) for row, time_s in enumerate(times_s)]
    longest_gap_s = max(after - before for before, after in pairwise(sorted(times_s)))
    if leaps == steps_back or longest_gap_s > DAY_S / 2:
        raise table.error((leaps or steps_back)[0], "the time goes back here, perhaps to another day; add the dates")
    return list(times_s)


def _agree(one: dict[str, Moment], other: dict[str, Moment], relative: bool) -> bool:
    shifts = {moment.day - (other[cell].day or 0) for cell, moment in one.items() if moment.day is not None}
    return shifts <= {0} or (relative and len(shifts) == 1)


def _readings(cell: str) -> tuple[Moment | None, Moment | None]:
    text = " ".join(cell.lower().split())
    if clock := _clock(text):
        return clock, clock
    match = next((match for pattern in _DATES if (match := pattern.fullmatch(text))), None)
    clock = match and (_clock(match["clock"]) if match["clock"] else Moment(None, None))
    if not match or not clock:
        return None, None
    parts = match.groupdict()
    if "first" in parts:
        first, second = parts["first"], parts["second"]
        return _on_day(clock, parts["year"], second, first), _on_day(clock, parts["year"], first, second)
    moment = _on_day(clock, parts["year"], parts["month"], parts["day"])
    return moment, moment


def _on_day(clock: Moment, year: str, month: str, day: str) -> Moment | None:
    try:
        month_number = int(month) if month.isdigit() else MONTHS.index(month) + 1
        when = date(int(year) + (2000 if len(year) == 2 else 0), month_number, int(day))
    except ValueError:
        return None
    return clock._replace(day=when.toordinal() - _EPOCH_DAY)


def _clock(text: str) -> Moment | None:
    match = _CLOCK.fullmatch(text)
    if not match or not (match["minute"] or match["half"]):
        return None
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    clock_s = hour * 3600 + int(match["minute"] or 0) * 60 + float((match["second"] or "0").replace(",", "."))
    return Moment(None, clock_s, _zone_s(match["zone"])) if clock_s <= DAY_S else None


def _zone_s(zone: str | None) -> float | None:
    if zone is None or zone.isalpha():
        return None if zone is None else 0.0
    digits = zone[1:].replace(":", "")
    return (int(digits[:2]) * 3600.0 + int(digits[2:] or 0) * 60) * (-1 if zone[0] == "-" else 1)


def with_dates(table: Table, times: Sequence[str]) -> list[str]:
    """Join a `date` column, if there is one, to clock times. A date holds for the rows below it until the next."""
    joined, day = [], ""
    for cell, time in zip(table.optional("date"), times, strict=True):
        if serial := re.fullmatch(r"([3-7]\d{4})([.,]0+)?", cell):  # a spreadsheet's count of days
            cell = date.fromordinal(date(1899, 12, 30).toordinal() + int(serial[1])).isoformat()
        day = re.sub(r"[ T]0?0:00(:00)?$", "", cell) or day
        joined.append(f"{day} {time}" if day and _clock(" ".join(time.lower().split())) else time)
    return joined


def timeline(table: Table, name: str, cells: Sequence[str], moments: dict[str, Moment]) -> list[float]:
    """Convert a column with no empty cell to seconds on one axis."""
    first = moments[cells[0]] if cells[0] else None
    for row, cell in enumerate(cells):
        if not cell or first is None:
            raise table.error(row, f"{name} is empty")
        if moments[cell].clock_s is None:
            raise table.error(row, f"{name} {quoted(cell)} has no time of day")
        if [part is None for part in moments[cell]] != [part is None for part in first]:
            raise table.error(
                row, f"{name} {quoted(cell)} is not written like {quoted(cells[0])}; give all or none a date and a zone"
            )
    times_s = [moments[cell].utc_s for cell in cells]
    return times_s if moments[cells[0]].day is not None else place_on_days(table, times_s)
