"""The flight table: which port takes a flight's bags, and until when."""

from __future__ import annotations

import re
import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_NAME_CHARS
from amr_task_allocator.site.model import Flight
from amr_task_allocator.site.tables.numbers import is_number, read_numbers
from amr_task_allocator.site.tables.table import Table, read_table
from amr_task_allocator.site.tables.times import DAY_S, MONTHS, read_moments, with_dates
from amr_task_allocator.text import did_you_mean, folded, quoted

CLOSES_HEADINGS = ("closes_s", "closing", "closing time", "close", "closes at", "deadline")
FLIGHT_HEADINGS = ("flight number", "flight no")
PORT_HEADINGS = ("sorting port", "chute")

_HEADINGS = {"flight": FLIGHT_HEADINGS, "port": PORT_HEADINGS, "closes": CLOSES_HEADINGS, "date": ()}
# 0630, 6.30, or a spreadsheet's share or count of days
_TIME_AS_NUMBER = re.compile(r"[0-2]?\d[.,]?[0-5]\d|0[.,]\d+|[45]\d{4}[.,]\d{2,}")
_LATE_FOR_S = 6 * 3600.0  # for this long after a closing, a bag is late for it and not early for the next
_LEAVES_WITHIN_S = 2 * 3600.0  # of closing, so a flight just after midnight closes the day before
_WALL_CLOCK_FROM_S = 1e9  # a clock that reads less is a simulated one


def flight_key(flight: str) -> str:
    """Normalise a flight number, so that 'zz 0123' and 'ZZ123' are one flight."""
    return re.sub(r"^([A-Z0-9]{2}[A-Z]?)0+(?=[0-9])", r"\1", re.sub(r"[\s-]+", "", folded(flight).upper()))


def read_flight_table(path: str | Path, ports: Collection[str]) -> dict[str, Flight]:
    """Read the flights, keyed by `flight_key`."""
    table = read_table(path, _HEADINGS, required=("flight", "port"))
    rows = zip(
        table.columns["flight"], table.choices("port", table.columns["port"], ports), _closings(table), strict=True
    )
    flights: dict[str, Flight] = {}
    first_lines: dict[str, int] = {}
    for row, (name, port, closing) in enumerate(rows):
        key, flight = flight_key(name), replace(closing, port=port)
        if not (0 < len(key) <= MAX_NAME_CHARS and key.isprintable()):
            raise table.error(row, f"the flight {quoted(name)} must be 1 to {MAX_NAME_CHARS} printable characters")
        if re.fullmatch(r"\d[.,]\d+E[-+]\d+", name.upper()):
            raise table.error(row, f"a spreadsheet turned this flight into {quoted(name)}; format the column as text")
        if not port:
            raise table.error(row, f"flight {quoted(name)} has no port")
        if key not in flights:
            flights[key], first_lines[key] = flight, table.lines[row]
        elif all(_are_on_other_days(flight, other) for other in (flights[key], *flights[key].other_days)):
            flights[key] = replace(flights[key], other_days=(*flights[key].other_days, flight))
        else:
            raise table.error(row, f"flight {quoted(name)} is repeated (first on line {first_lines[key]}) on one day")
    return flights


def resolve_flight(
    flights: Mapping[str, Flight], name: str, now_s: float, *, not_today: bool = False
) -> tuple[str, float | None]:
    """The port and closing time for a bag that is checked in at `now_s`, on the allocator's clock.

    A simulated clock is taken to start at midnight. `not_today` says that the bag is not late, but a day early.
    """
    flight = flights.get(flight_key(name))
    if flight is None:
        hint = did_you_mean(name, flights) if flights else ": the site names none"
        raise InputError(f"flight {quoted(name)} is not in the flight table{hint}")
    from_s = now_s if not_today else now_s - _LATE_FOR_S
    if flight.closes_daily_s is not None:
        return flight.port, _next_daily_s(flight.closes_daily_s, from_s)
    days = sorted((flight, *flight.other_days), key=lambda day: day.closes_s or 0.0)
    day = next((day for day in days if (day.closes_s or 0.0) >= from_s), days[-1])
    return day.port, day.closes_s


def resolve_dated_flight(
    flights: Mapping[str, Flight], name: str, date: str | None, now_s: float
) -> tuple[str, float | None, bool]:
    """Like `resolve_flight`, for a flight that leaves on a date like 05FEB. Also says whether there is one.

    A daily flight leaves today and tomorrow. If no flight matches, the closing time is unknown.
    """
    port, closes_s = resolve_flight(flights, name, now_s)
    if date is None or (now := local_date(now_s)) is None:
        return port, closes_s, True
    flight, midnight = flights[flight_key(name)], now.replace(hour=0, minute=0, second=0, microsecond=0)
    days = [Flight(port, closes_s), flight, *flight.other_days]
    if flight.closes_daily_s is not None:
        closings = (midnight + timedelta(days=ahead, seconds=flight.closes_daily_s) for ahead in (0, 1))
        days[1:] = [Flight(port, closes.timestamp()) for closes in closings]
    for day in days:
        if (closes := local_date(day.closes_s or 0.0)) is None:
            leaves = [now - timedelta(seconds=_LATE_FOR_S), now, now + timedelta(days=1)]
        else:
            leaves = [closes, closes + timedelta(seconds=_LEAVES_WITHIN_S)]
        if any(date == f"{moment.day:02}{MONTHS[moment.month - 1].upper()}" for moment in leaves):
            return day.port, day.closes_s, True
    return port, None, False


def nearest_closing_s(time_of_day_s: float, now_s: float) -> float:
    """The occurrence of a daily closing time that applies at `now_s`. Both times count from a midnight."""
    from_s = now_s - _LATE_FOR_S
    return from_s + (time_of_day_s - from_s) % DAY_S


def local_date(now_s: float) -> datetime | None:
    """The local date and time at `now_s`, or None on a simulated clock."""
    return datetime.fromtimestamp(now_s) if _WALL_CLOCK_FROM_S <= now_s < 100 * _WALL_CLOCK_FROM_S else None


def _next_daily_s(time_of_day_s: float, from_s: float) -> float:
    start = local_date(from_s)
    if start is None:
        return nearest_closing_s(time_of_day_s, from_s + _LATE_FOR_S)
    closes = start.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(seconds=time_of_day_s)
    return (closes if closes >= start else closes + timedelta(days=1)).timestamp()


def _are_on_other_days(one: Flight, other: Flight) -> bool:
    return one.closes_s is not None and other.closes_s is not None and abs(one.closes_s - other.closes_s) > DAY_S / 2


def _closings(table: Table) -> list[Flight]:
    cells = table.optional("closes")
    if is_number(next(filter(None, cells), "")):
        if all(_TIME_AS_NUMBER.fullmatch(cell) for cell in cells if cell):
            cell = next(filter(None, cells))
            advice = "write a time of day like 06:30, or seconds like 1200.0"
            raise table.error(cells.index(cell), f"closes {quoted(cell)} looks like a time saved as a number; {advice}")
        return [Flight("", closes_s) for closes_s in read_numbers(table, "closes", cells)]
    cells = with_dates(table, cells)
    moments = read_moments(table, {"closes": cells}, relative=False)
    closings = []
    for row, cell in enumerate(cells):
        if (moment := moments.get(cell)) is None:
            closings.append(Flight(""))
        elif moment.clock_s is None:
            raise table.error(row, f"closes {quoted(cell)} has no time of day")
        elif moment.day is None and moment.zone_s is None:
            closings.append(Flight("", closes_daily_s=moment.clock_s % DAY_S))
        elif moment.day is None or not 0 < moment.day < 50_000:
            raise table.error(row, f"closes {quoted(cell)} must be a local time of day, or have a date in this century")
        else:
            local_s = time.mktime((*time.gmtime(moment.wall_s)[:8], -1))
            closings.append(Flight("", local_s if moment.zone_s is None else moment.utc_s))
    return closings
