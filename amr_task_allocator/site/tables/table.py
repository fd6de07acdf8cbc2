"""A CSV table as people and spreadsheets save it: any separator, column order and letter case, under any title.

Empty lines, `#` comments, rows of units or totals, and extra columns are skipped. What is ambiguous is refused: a data
row above the header, or a row with more values than the header has columns.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_LINE_CHARS, MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_ROWS
from amr_task_allocator.text import did_you_mean, folded, from_spreadsheet_safe, quoted, read_text

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_UNIT = re.compile(r"[(\[]?(-?|s|sec|seconds|h|hh:mm(:ss)?|(bags|pax)(/h)?|units?)[)\]]?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_NO_VALUE = frozenset({"-", "n/a", "#n/a", "na", "nan", "null", "none"})


@dataclass(frozen=True)
class Table:
    source: str
    separator: str
    header_line: int
    lines: list[int]  # of each row
    columns: dict[str, list[str]]  # those that were asked for and found, by their proper names
    others: dict[str, list[str]]  # by their headings

    def error(self, row: int | None, cause: str) -> InputError:
        return InputError(f"{self.source}:{self.header_line if row is None else self.lines[row]}: {cause}")

    def drop_totals(self) -> None:
        """Remove the last row if it is a sum of the others."""
        columns = [*self.columns.values(), *self.others.values()]
        if len(self.lines) > 1 and any(_TOTAL.fullmatch(column[-1]) for column in columns):
            self.lines.pop()
            for column in columns:
                column.pop()

    def optional(self, name: str) -> list[str]:
        """A column's cells, empty where it has no value or the table has no such column."""
        cells = self.columns.get(name) or [""] * len(self.lines)
        return ["" if cell.lower() in _NO_VALUE else cell for cell in cells]

    def choices(self, name: str, cells: Sequence[str], known: Collection[str]) -> list[str]:
        """Each cell as the name it stands for, in whatever letter case. Empty cells stay empty."""
        meanings = {"": ""}
        for row, cell in enumerate(cells):
            if cell not in meanings:
                matches = [cell] if cell in known else [one for one in known if folded(one) == folded(cell)]
                if len(matches) != 1:
                    hint = did_you_mean(cell, known) or f"; it has {quoted(', '.join(known), 120)}"
                    raise self.error(row, f"the site has no {name} {quoted(cell)}{hint}")
                meanings[cell] = matches[0]
        return [meanings[cell] for cell in cells]


def read_table(path: str | Path, headings: Mapping[str, Sequence[str]], required: Sequence[str]) -> Table:
    """`headings` gives each column's proper name and the others that it may go by."""
    source = str(path)
    text = read_text(path, MAX_TABLE_BYTES)
    _check_size(text, source)
    names = {_folded(heading): name for name, others in headings.items() for heading in (name, *others)}
    header_line, separator, header = _find_header(text, source, names, required)
    width = max(index for index, heading in enumerate(header) if heading) + 1
    if width * text.count("\n") > MAX_TABLE_CELLS:
        raise InputError(f"{source}: {width:,} columns make more than the limit of {MAX_TABLE_CELLS:,} cells")
    lines: list[int] = []
    cells_by_column: list[list[str]] = [[] for _ in range(width)]
    for line, cells in _rows(text, source, separator, header_line):
        if cells == header or _is_remark(cells) or (not lines and all(map(_UNIT.fullmatch, cells))):
            continue
        if any(cells[width:]):
            raise InputError(
                f"{source}:{line}: this row has more values than the header has columns; "
                f"put quotes round any value that holds {quoted(separator)}"
            )
        lines.append(line)
        for column, cell in zip(cells_by_column, itertools.chain(cells, itertools.repeat("")), strict=False):
            column.append(from_spreadsheet_safe(cell))
    table = Table(source, separator, header_line, lines, {}, {})
    _name_columns(table, header[:width], cells_by_column, names)
    if not lines:
        raise table.error(None, "there are no rows below the header")
    _check_title(table, text, [column[0] for column in cells_by_column])
    return table


def _check_size(text: str, source: str) -> None:
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    if text.count("\n") > MAX_TABLE_ROWS + _HEADER_WITHIN_LINES:
        raise InputError(f"{source}: more than the limit of {MAX_TABLE_ROWS:,} rows")
    if long := re.search(f"^.{{{MAX_LINE_CHARS + 1}}}", text, re.MULTILINE):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(f"{source}:{line}: this line is longer than the limit of {MAX_LINE_CHARS:,} characters")


def _check_title(table: Table, text: str, first_row: Sequence[str]) -> None:
    """Refuse a data row above the header. Sorting a sheet with its header leaves such rows, and they are no title."""
    for line, written in enumerate(text.split("\n", table.header_line)[: table.header_line - 1], 1):
        cells = next(csv.reader([written], delimiter=table.separator))
        pairs = [(above, below) for above, below in zip(cells, first_row, strict=False) if above.strip() and below]
        digits = [(bool(re.search(r"\d", above)), bool(re.search(r"\d", below))) for above, below in pairs]
        is_alike = all(above == below for above, below in digits) and any(above for above, _ in digits)
        if is_alike and len(pairs) >= max(2, min(4, sum(map(bool, first_row)))):
            cause = f"this looks like a row of the table, but the header is below it, on line {table.header_line}"
            raise InputError(f"{table.source}:{line}: {cause}")


def _folded(heading: str) -> str:
    """Normalise a heading, so that 'Time (s)', 'TIME' and ' time ' match, as do 'Bag ID' and 'bag_id'."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[]\s*(s|sec|seconds|local|hh:mm(:ss)?)\s*[)\]]", "", heading.lower()))


def _find_header(
    text: str, source: str, names: Mapping[str, str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    candidates = []
    for line, written in enumerate(text.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES], 1):
        for separator in _SEPARATORS:
            cells = [cell.strip() for cell in next(csv.reader([written], delimiter=separator, skipinitialspace=True))]
            found = {names[heading] for cell in cells if (heading := _folded(cell)) in names}
            rank = (len(found.intersection(required)), len(found), sum(map(bool, cells)) if found else 0, -line)
            candidates.append((rank, line, separator, cells, found))
    _, line, separator, cells, found = max(candidates, key=lambda candidate: candidate[0])
    if not found:
        raise InputError(f"{source}:1: no header found; the table needs a row that names {', '.join(required)}")
    for name in required:
        if name not in found:
            near = next((cell for cell in cells if _folded(cell) not in names and did_you_mean(cell, [name])), None)
            hint = f"; is {quoted(near)} meant to be it?" if near else f"; it needs {', '.join(required)}"
            raise InputError(f"{source}:{line}: the header has no column {quoted(name)}{hint}")
    return line, separator, cells


def _rows(text: str, source: str, separator: str, header_line: int) -> Iterator[tuple[int, list[str]]]:
    text = re.sub(f'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    body = itertools.islice(io.StringIO(text), header_line, None)
    # Strict, or one stray quote would swallow the rows below it.
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    line = header_line + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = header_line + reader.line_num + 1
    except csv.Error:
        raise InputError(f'{source}:{line}: a quote (") opens in this row and does not close with its value') from None


def _is_remark(cells: Sequence[str]) -> bool:
    """Whether the row is empty, a comment, or a code fence copied from a page."""
    return not any(cells[1:]) and (not cells or cells[0] == "" or cells[0].startswith(("#", "```")))


def _name_columns(table: Table, header: Sequence[str], columns: Sequence[list[str]], names: Mapping[str, str]) -> None:
    # A proper name outranks another name for the same column: with 'id' and 'tag', the tag is an extra.
    proper = {name for name in names.values() if _folded(name) in map(_folded, header)}
    for heading, cells in zip(header, columns, strict=True):
        name = names.get(_folded(heading))
        if name is None or (name in proper and _folded(heading) != _folded(name)):
            if heading:
                table.others[heading if heading not in table.others else f"{heading} (again)"] = cells
        elif name in table.columns:
            raise table.error(None, f"two columns mean {quoted(name)}; remove or rename one")
        else:
            table.columns[name] = cells
    absent = [name for name in names.values() if name not in table.columns]
    for heading in table.others:
        if hint := did_you_mean(heading, absent):
            warnings.warn(str(table.error(None, f"the column {quoted(heading)} is ignored{hint}")), stacklevel=2)
