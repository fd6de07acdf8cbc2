"""A column of numbers, with a decimal point or a decimal comma. The whole column decides what 1,234 means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from amr_task_allocator.site.tables.table import Table
from amr_task_allocator.text import parse_number, quoted

_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}([, '’][0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}([. '’][0-9]{3})+(,[0-9]*)?"),
}


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def read_numbers(table: Table, name: str, cells: Sequence[str]) -> list[float | None]:
    """Read a column as numbers. An empty cell gives None."""
    readings = {cell: _readings(cell) for cell in dict.fromkeys(cells) if cell}
    proven = {mark for options in readings.values() if len(options) == 1 for mark in options}
    numbers: dict[str, float | None] = {"": None}
    for cell, options in readings.items():
        if not options:
            raise table.error(cells.index(cell), f"{name} must be a number, not {quoted(cell)}")
        marks = set(options) if len(set(options.values())) == 1 else proven or _usual_mark(cell, table.separator)
        if len({options[mark] for mark in marks}) != 1:
            low, high = sorted(options.values())
            raise table.error(
                cells.index(cell), f"{name} {quoted(cell)} could be {low:g} or {high:g}; write {low:.4f} or {high:g}"
            )
        numbers[cell] = options[min(marks)]
    return [numbers[cell] for cell in cells]


def _usual_mark(cell: str, separator: str) -> set[str]:
    """The decimal mark that usually goes with the table's separator, such as a comma with semicolons."""
    return {"," if separator == ";" else "."}.intersection(cell)


def _readings(cell: str) -> dict[str, float]:
    """The cell's value for each decimal mark under which it is a number."""
    cell = unicodedata.normalize("NFKC", cell) if all(char not in cell for char in "¹²³") else cell
    readings = {}
    for mark, other in (".,", ",."):
        bare = re.sub(f"[^-+0-9{mark}]", "", cell) if _GROUPED[mark].fullmatch(cell) else cell
        if other not in bare and (number := parse_number(bare.replace(",", "."))) is not None:
            readings[mark] = number
    return readings
