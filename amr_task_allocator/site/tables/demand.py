"""Demand profiles: how many bags come in each hour."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

from amr_task_allocator.limits import MAX_RUN_S
from amr_task_allocator.site.tables.numbers import is_number, read_numbers
from amr_task_allocator.site.tables.table import Table, read_table
from amr_task_allocator.site.tables.times import DAY_S, read_moments, timeline, with_dates
from amr_task_allocator.text import quoted

HOUR_S = 3600.0

_HEADINGS = {
    "hour": ("time", "start", "from", "hour of day", "timestamp", "datetime"),
    "bags": ("bags per hour", "bags_per_h", "bags/h", "rate"),
    "date": (),
}
_MOST_PER_HOUR = 1e9


@dataclass(frozen=True)
class DemandProfile:
    bags_per_h: tuple[float, ...]  # for one hour after another; a run starts with the first
    start_of_day_s: float = 0.0  # the time of day at which the first begins

    @property
    def duration_s(self) -> float:
        return len(self.bags_per_h) * HOUR_S

    def scaled_to_peak(self, peak_per_h: float) -> DemandProfile:
        busiest = max(self.bags_per_h)
        return replace(self, bags_per_h=tuple(rate / busiest * peak_per_h for rate in self.bags_per_h))


def read_demand_profile(path: str | Path) -> DemandProfile:
    """Read a demand profile. An hour that is left out has no bags."""
    table = read_table(path, _HEADINGS, required=("hour",))
    table.drop_totals()
    hours = [_as_clock_time(cell) for cell in table.columns["hour"]]
    cells = with_dates(table, hours)
    moments = read_moments(table, {"hour": cells}, relative=True)
    starts_s = timeline(table, "hour", cells, moments)
    first_s = min(starts_s)
    rows: dict[int, int] = {}
    for row, start_s in enumerate(starts_s):
        hour, rest_s = divmod(start_s - first_s, HOUR_S)
        if rest_s:
            raise table.error(row, f"hour {quoted(hours[row])} is not a whole number of hours after the first")
        if start_s - first_s > MAX_RUN_S:
            raise table.error(row, f"hour {quoted(cells[row])} is more than a year after the first")
        if (first := rows.setdefault(int(hour), row)) != row:
            raise table.error(row, f"hour {quoted(hours[row])} is repeated (first on line {table.lines[first]})")
    counts = _counts(table)
    bags_per_h = tuple(counts[rows[hour]] if hour in rows else 0.0 for hour in range(max(rows) + 1))
    return DemandProfile(bags_per_h, moments[cells[rows[0]]].wall_s % DAY_S)


def _as_clock_time(cell: str) -> str:
    """'6' and '06:00-07:00' both begin at 06:00."""
    if span := re.fullmatch(r"(\d\d?)(:00)? ?[-\N{EN DASH}] ?(\d\d?)(:00|:59)?", cell):
        is_one_hour = (int(span[3]) + (span[4] == ":59") - int(span[1])) % 24 == 1
        return f"{span[1]}:00" if is_one_hour else f"{span[1]} to {span[3]}"
    whole = re.fullmatch(r"(\d\d?)([.,]0+| ?h)?", cell)
    return f"{whole[1]}:00" if whole else cell


def _counts(table: Table) -> list[float]:
    options = {"bags": table.columns["bags"]} if "bags" in table.columns else table.others
    if len(options) > 1:
        options = {heading: cells for heading, cells in options.items() if any(map(is_number, cells))}
    if len(options) != 1:
        found = f"could be any of {quoted(', '.join(options), 120)}" if options else "are missing"
        raise table.error(None, f"the counts {found}; head one column 'bags'")
    ((heading, cells),) = options.items()
    counts = []
    for row, count in enumerate(read_numbers(table, quoted(heading), cells)):
        if count is None or not 0 <= count <= _MOST_PER_HOUR:
            raise table.error(row, f"{quoted(heading)} must be a count from 0, not {quoted(cells[row])}")
        counts.append(count)
    if not any(counts):
        raise table.error(None, "no hour has any bags")
    return counts
