"""YAML as people write it, with the line of every value kept for messages.

Keys are always text, so robots named `on`, `1` and `010` keep their names. Unquoted values become None, true, false or
decimal numbers where they look like them, and `written` gives back their exact text.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_NESTING, MAX_YAML_BYTES, MAX_YAML_VALUES
from amr_task_allocator.text import parse_number, quoted, read_text

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+")
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")


class _Item(NamedTuple):
    value: Any
    line: int
    written: str  # of a scalar, or of a list in brackets
    size: int = 1  # how many values it holds, with aliases written out
    depth: int = 0


class _Located:
    """Typed access to a map's or a list's values. Each error names the file, the line and the key."""

    source: str
    line: int
    _items: dict[Any, _Item]

    def line_of(self, key: str | int | None = None) -> int:
        return self._items[key].line if key in self._items else self.line

    def where(self, key: str | int | None = None) -> str:
        """'file:line' of a key, or of the collection itself when it lacks that key."""
        return f"{self.source}:{self.line_of(key)}"

    def error(self, key: str | int | None, cause: str) -> InputError:
        return InputError(f"{self.where(key)}: {cause}")

    def written(self, key: str | int) -> str:
        """The value as text, exactly as it was typed."""
        item = self._item(key)
        if item.value is None or isinstance(item.value, _Located) or not item.written.strip():
            raise self._not_a(key, "text")
        return item.written.strip()

    def number(self, key: str | int) -> float:
        """The value as a finite number. `5`, `5.0`, `"5"` and `5,0` are the same."""
        item = self._item(key)
        number = None if isinstance(item.value, _Located) else _loose_number(item.written)
        if number is None:
            raise self._not_a(key, "a number")
        return number

    def numbers(self, key: str | int) -> list[float]:
        item = self._item(key)
        if not isinstance(item.value, YamlList):
            raise self._not_a(key, "a list of numbers in brackets")
        inside = item.written[1:-1] if "#" not in item.written else ""
        if ";" in inside:
            numbers = [_loose_number(part) for part in inside.split(";")]
        elif re.search(r"(?<![0-9.])[0-9]+,[0-9]+(?![0-9.])", inside) and re.search(r",\s", inside):
            raise self.error(key, f"{quoted(item.written)} may hold decimal commas; write it like [8.5, 24.0]")
        else:
            parts = item.value._items.values()
            numbers = [None if isinstance(part.value, _Located) else _loose_number(part.written) for part in parts]
        if None in numbers:
            raise self._not_a(key, "a list of numbers")
        return [number for number in numbers if number is not None]

    def flag(self, key: str | int) -> bool:
        flag = _FLAGS.get(self._item(key).written.strip().lower())
        if flag is None:
            raise self._not_a(key, "true or false")
        return flag

    def _item(self, key: str | int) -> _Item:
        if key not in self._items:
            raise self.error(None, f"{_label(key)} is missing")
        return self._items[key]

    def _not_a(self, key: str | int, wanted: str) -> InputError:
        item = self._items[key]
        if item.written:
            found = quoted(item.written)
        else:
            found = {YamlMap: "a set of keys", YamlList: "a list"}.get(type(item.value), "empty")
        return self.error(key, f"{_label(key)} must be {wanted}, but is {found}")


class YamlList(list[Any], _Located):
    def __init__(self, source: str, line: int) -> None:
        super().__init__()
        self.source, self.line, self._items = source, line, {}

    def _add(self, item: _Item) -> None:
        self._items[len(self)] = item
        self.append(item.value)


class YamlMap(dict[str, Any], _Located):
    def __init__(self, source: str, line: int) -> None:
        super().__init__()
        self.source, self.line, self._items = source, line, {}

    def lower_case(self) -> YamlMap:
        """A copy whose top-level keys are in lower case. Use it for settings, and not for names."""
        lowered = YamlMap(self.source, self.line)
        for key, item in self._items.items():
            lowered._add(key.lower(), item)
        return lowered

    def _add(self, key: str, item: _Item) -> None:
        if key in self._items:
            first = self._items[key].line
            raise InputError(f"{self.source}:{item.line}: {quoted(key)} is repeated (first on line {first}); keep one")
        self._items[key] = item
        self[key] = item.value


def read_yaml(path: str | Path) -> YamlMap:
    return parse_yaml(read_text(path, MAX_YAML_BYTES), str(path))


def parse_yaml(text: str, source: str) -> YamlMap:
    text = _with_plain_spaces(text, source)
    try:
        documents = [item for item in _Builder(text, source).documents() if item.value is not None]
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, source)) from None
    except yaml.YAMLError:
        odd = next((at for at, char in enumerate(text) if not char.isprintable() and char != "\n"), 0)
        line = text.count("\n", 0, odd) + 1
        raise InputError(f"{source}:{line}: the character {quoted(text[odd])} is not allowed in YAML") from None
    if not documents:
        raise InputError(f"{source}: the file is empty")
    if len(documents) > 1:
        raise InputError(f"{source}:{documents[1].line}: a second YAML document starts here; keep one")
    top = documents[0]
    if not isinstance(top.value, YamlMap):
        raise InputError(f"{source}:{top.line}: expected lines of the form 'key: value'")
    return top.value


def _syntax_message(error: yaml.MarkedYAMLError, source: str) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    context = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return f"{source}:{line}: not valid YAML: {error.problem}{context}"


def _with_plain_spaces(text: str, source: str) -> str:
    """YAML forbids tabs, and trips over the no-break spaces and code fences of text pasted from a web page."""
    text = re.sub(r"^```\w* *$", "", text.replace("\N{NO-BREAK SPACE}", " "), flags=re.MULTILINE)
    lines = text.split("\n")
    indents = {
        number: line[: len(line) - len(line.lstrip(" \t"))]
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith("#")
    }
    tabbed = [number for number, indent in indents.items() if "\t" in indent]
    if tabbed and any(indent.startswith(" ") for indent in indents.values()):
        raise InputError(f"{source}:{tabbed[0]}: indented with a tab, where others use spaces; use spaces throughout")
    return "\n".join(lines).replace("\t", "    ")


class _Builder:
    """Works from the parser's events, so that limits hold before anything is built and no tag can run code."""

    def __init__(self, text: str, source: str) -> None:
        self._text, self._source = text, source
        self._events = yaml.parse(text, Loader=_LOADER)
        self._anchors: dict[str, _Item] = {}
        self._values = 0

    def documents(self) -> Iterator[_Item]:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                yield self._build(event, 0)

    def _build(self, event: Any, depth: int) -> _Item:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(line, f"the alias {quoted(event.anchor)} names no finished anchor above it")
            item = self._anchors[event.anchor]
            self._count(item.size, depth + item.depth, line)
            return item._replace(line=line)
        self._count(1, depth, line)
        values_before = self._values - 1
        if isinstance(event, yaml.ScalarEvent):
            item = _Item(_typed(event.value) if event.implicit[0] else event.value, line, event.value)
        else:
            item = self._map(line, depth) if isinstance(event, yaml.MappingStartEvent) else self._list(event, depth)
            inner_depth = max((inner.depth for inner in item.value._items.values()), default=0)
            item = item._replace(size=self._values - values_before, depth=inner_depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = item
        return item

    def _list(self, start: Any, depth: int) -> _Item:
        values = YamlList(self._source, start.start_mark.line + 1)
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            values._add(self._build(event, depth + 1))
        end: Any = event
        written = self._text[start.start_mark.index : end.start_mark.index + 1] if start.flow_style else ""
        return _Item(values, values.line, written[written.find("[") :])

    def _map(self, line: int, depth: int) -> _Item:
        values = YamlMap(self._source, line)
        merged: list[Any] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._build(event, depth + 1)
            if isinstance(key.value, _Located):
                raise self._error(key.line, "a key must be plain text")
            item = self._build(next(self._events), depth + 1)
            if key.written == "<<":
                merged += item.value if isinstance(item.value, YamlList) else [item.value]
            else:
                values._add(key.written.strip(), item._replace(line=key.line))
        for defaults in merged:
            if not isinstance(defaults, YamlMap):
                raise self._error(line, "'<<' must be followed by a set of keys")
            for name, item in defaults._items.items():
                if name not in values:
                    values._add(name, item)
        return _Item(values, line, "")

    def _count(self, values: int, depth: int, line: int) -> None:
        self._values += values
        if depth > MAX_NESTING:
            raise self._error(line, f"nested deeper than the limit of {MAX_NESTING} levels")
        if self._values > MAX_YAML_VALUES:
            raise self._error(line, f"more than the limit of {MAX_YAML_VALUES:,} values, counting aliases in full")

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._source}:{line}: {cause}")


def _typed(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    number = parse_number(text)
    return text if number is None else number


def _loose_number(text: str) -> float | None:
    text = text.strip()
    could_be_thousands = re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text)
    return parse_number(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) and not could_be_thousands else text)


def _label(key: str | int) -> str:
    return f"item {key + 1}" if isinstance(key, int) else quoted(key)
