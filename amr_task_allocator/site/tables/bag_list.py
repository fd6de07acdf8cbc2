"""Bag lists: CSV with the columns id, time, counter and port."""

from __future__ import annotations

import csv
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_ID_CHARS, MAX_NAME_CHARS, MAX_PRIORITY, MAX_RUN_S
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.model import Site
from amr_task_allocator.site.tables import flights
from amr_task_allocator.site.tables.numbers import is_number, read_numbers
from amr_task_allocator.site.tables.table import Table, read_table
from amr_task_allocator.site.tables.times import Moment, read_moments, timeline, with_dates
from amr_task_allocator.text import quoted, spreadsheet_safe

_HEADINGS = {
    "id": ("bag", "bag id", "tag", "bag tag", "tag number"),
    "time": ("time_s", "arrived_s", "arrival", "arrival time", "timestamp", "datetime"),
    "counter": ("desk", "check-in counter"),
    "port": flights.PORT_HEADINGS,
    "priority": (),
    "closes": flights.CLOSES_HEADINGS,
    "flight": flights.FLIGHT_HEADINGS,
    "date": (),
}
_MANGLED_TAG = re.compile(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+|[0-9][.,][0-9]+[eE][0-9]+|[0-9]{8,}[.,]0+")


class _Times(NamedTuple):
    arrivals_s: list[float]  # from the start of the run, like closes_s
    closes_s: list[float | None]
    moments: list[Moment] | None = None  # of the arrivals, unless they are bare seconds


def read_bag_list(path: str | Path, site: Site) -> list[Arrival]:
    """Read the bags, in order of time. Bare seconds stay as written. Clock times and dates count from the first bag."""
    table = read_table(path, _HEADINGS, required=("id", "time", "counter", *(() if site.flights else ("port",))))
    if not site.spots.keys().isdisjoint(table.others):
        raise table.error(None, "a bag's row has run into the header; start it on a line of its own")
    if not table.columns["counter"][-1]:
        table.drop_totals()
    ids = _checked_ids(table)
    cells = table.columns["time"]
    telling = next((cell for cell in cells if ":" in cell or is_number(cell)), "")
    times = _seconds(table) if is_number(telling) else _clock_times(table)
    counters = table.choices("counter", table.columns["counter"], site.counters)
    ports = table.choices("port", table.columns.get("port") or table.optional("port"), site.ports)
    priorities, flight_names = _priorities(table), table.optional("flight")
    arrivals = []
    for row, time_s in enumerate(times.arrivals_s):
        port, closes_s, flight = ports[row], times.closes_s[row], flight_names[row]
        if not 0 <= time_s <= MAX_RUN_S:
            raise table.error(row, f"time {quoted(cells[row])} is not within {MAX_RUN_S:.0f} s (a year) of the start")
        if len(flight) > MAX_NAME_CHARS or not flight.isprintable():
            raise table.error(row, f"the flight {quoted(flight)} must be 1 to {MAX_NAME_CHARS} printable characters")
        if flight and (not port or flights.flight_key(flight) in site.flights):
            arrived = times.moments[row] if times.moments else None
            try:
                table_port, table_closes_s = _look_up(site, flight, time_s, arrived)
            except InputError as error:
                raise table.error(row, f"the bag has no port, and {error}") from None
            port, closes_s = port or table_port, table_closes_s if closes_s is None else closes_s
        if not counters[row] or not port:
            raise table.error(row, f"bag {quoted(ids[row])} has no {'port' if counters[row] else 'counter'}")
        arrivals.append(Arrival(time_s, Bag(ids[row], counters[row], port, priorities[row], closes_s, flight or None)))
    return sorted(arrivals, key=lambda arrival: arrival.time_s)


def write_bag_list(path: str | Path, arrivals: Sequence[Arrival]) -> None:
    """Write a bag list. An optional column is written only if some bag uses it."""
    columns: dict[str, Callable[[Arrival], str]] = {
        "id": lambda arrival: spreadsheet_safe(arrival.bag.id),
        "time": lambda arrival: repr(float(arrival.time_s)),
        "counter": lambda arrival: spreadsheet_safe(arrival.bag.counter),
        "port": lambda arrival: spreadsheet_safe(arrival.bag.port),
    }
    optional: dict[str, Callable[[Arrival], str]] = {
        "priority": lambda arrival: str(arrival.bag.priority or ""),
        "closes": lambda arrival: "" if arrival.bag.closes_s is None else repr(float(arrival.bag.closes_s)),
        "flight": lambda arrival: spreadsheet_safe(arrival.bag.flight or ""),
    }
    columns |= {name: cell for name, cell in optional.items() if any(map(cell, arrivals))}
    rows: Iterable[list[str]] = ([cell(arrival) for cell in columns.values()] for arrival in arrivals)
    try:
        with open(path, "w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows(rows)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _checked_ids(table: Table) -> list[str]:
    rows: dict[str, int] = {}
    for row, bag_id in enumerate(table.columns["id"]):
        if not (0 < len(bag_id) <= MAX_ID_CHARS and bag_id.isprintable()):
            raise table.error(row, f"the id {quoted(bag_id)} must be 1 to {MAX_ID_CHARS} printable characters")
        if _MANGLED_TAG.fullmatch(bag_id):
            raise table.error(
                row,
                f"the id {quoted(bag_id)} is a tag that a spreadsheet turned into a number, losing digits; "
                "export it again with the column formatted as text",
            )
        if (first := rows.setdefault(bag_id, row)) != row:
            raise table.error(row, f"the id {quoted(bag_id)} is repeated (first on line {table.lines[first]})")
    return table.columns["id"]


def _priorities(table: Table) -> list[int]:
    cells = table.optional("priority")
    numbers = [number or 0.0 for number in read_numbers(table, "priority", cells)]
    for row, number in enumerate(numbers):
        if number not in range(MAX_PRIORITY + 1):
            raise table.error(row, f"priority {quoted(cells[row])} must be a whole number from 0 to {MAX_PRIORITY}")
    return [int(number) for number in numbers]


def _seconds(table: Table) -> _Times:
    cells = table.columns["time"]
    if "" in cells:
        raise table.error(cells.index(""), "time is empty")
    if len(set(table.optional("date")) - {""}) > 1:
        raise table.error(0, "the bags have dates, so their times must be clock times, like 06:30:00")
    times_s = [number or 0.0 for number in read_numbers(table, "time", cells)]
    earliest_s, span_s = min(times_s), max(times_s) - min(times_s)
    if 40_000 < earliest_s < 60_000 and span_s < 32 and any(re.search(r"[.,]\d{5}", cell) for cell in cells):
        raise table.error(0, f"time {quoted(cells[0])} looks like a spreadsheet's count of days; format it as a date")
    return _Times(times_s, read_numbers(table, "closes", table.optional("closes")))


def _clock_times(table: Table) -> _Times:
    cells, closes_cells = with_dates(table, table.columns["time"]), table.optional("closes")
    meanings = read_moments(table, {"time": cells, "closes": closes_cells}, relative=True)
    axis_s = timeline(table, "time", cells, meanings)
    start_s = min(axis_s)
    arrivals_s = [round(time_s - start_s, 6) for time_s in axis_s]
    moments = [meanings[cell] for cell in cells]
    closes_s: list[float | None] = []
    for row, (time_s, arrived, cell) in enumerate(zip(arrivals_s, moments, closes_cells, strict=True)):
        if (closes := meanings.get(cell)) is None:
            closes_s.append(None)
            continue
        has_more = any(part is not None and own is None for part, own in zip(closes, arrived, strict=True))
        if has_more or closes.clock_s is None:
            raise table.error(row, f"closes {quoted(cell)} must be written like the time, {quoted(cells[row])}")
        wall_s = closes.wall_s if closes.zone_s is None else closes.utc_s + (arrived.zone_s or 0.0)
        wall_s = flights.nearest_closing_s(wall_s, arrived.wall_s) if closes.day is None else wall_s
        closes_s.append(round(time_s + (wall_s - arrived.wall_s), 3))
    return _Times(arrivals_s, closes_s, moments)


def _look_up(site: Site, name: str, time_s: float, arrived: Moment | None) -> tuple[str, float | None]:
    """A flight's port, and its closing on the run's clock if the list and the table tell time in the same way."""
    port, closes_s = flights.resolve_flight(site.flights, name, time_s)
    daily_s = site.flights[flights.flight_key(name)].closes_daily_s
    if closes_s is None or (daily_s is None and flights.local_date(closes_s) is None):
        return port, closes_s
    if arrived is None:
        return port, None
    if daily_s is not None:
        return port, round(time_s + flights.nearest_closing_s(daily_s, arrived.wall_s) - arrived.wall_s, 3)
    if flights.local_date(arrived.wall_s) is None:
        return port, None
    now_s = time.mktime((*time.gmtime(arrived.wall_s)[:8], -1)) if arrived.zone_s is None else arrived.utc_s
    port, closes_s = flights.resolve_flight(site.flights, name, now_s)
    return port, closes_s and time_s + closes_s - now_s
