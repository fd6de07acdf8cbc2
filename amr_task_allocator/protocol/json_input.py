"""Reads a JSON object from a sender that may have got anything wrong."""

from __future__ import annotations

import json
import math
from enum import Enum
from typing import Any, TypeVar

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_ID_CHARS, MAX_MESSAGE_BYTES, MAX_NESTING
from amr_task_allocator.text import quoted

_Choice = TypeVar("_Choice", bound=Enum)
_TOO_DEEP = f"the message is nested deeper than the limit of {MAX_NESTING} levels"


class Fields(dict[str, Any]):
    """A JSON object's fields.

    Each getter raises InputError, quoting only the field at fault. A null counts as absent.
    """

    repeated: str | None = None

    def has(self, key: str) -> bool:
        return self.get(key) is not None

    def name(self, key: str) -> str:
        value = self._present(key)
        if not isinstance(value, str):
            raise InputError(f"{key} must be text in quotes, not {_kind(value)}")
        if not value.strip() or len(value) > MAX_ID_CHARS or not value.isprintable():
            raise InputError(f"{key} must be from 1 to {MAX_ID_CHARS} printable characters")
        return value

    def number(self, key: str, low: float, high: float) -> float:
        value = self._present(key)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{key} must be a number, not {_kind(value)}")
        if not low <= value <= high:
            raise InputError(f"{key} must be from {low:g} to {high:g}, not {value:g}")
        return float(value)

    def whole_number(self, key: str, low: int, high: int) -> int:
        if (value := self.number(key, low, high)) != math.floor(value):
            raise InputError(f"{key} must be a whole number, not {value:g}")
        return int(value)

    def flag(self, key: str) -> bool:
        if not isinstance(value := self._present(key), bool):
            raise InputError(f"{key} must be true or false, not {_kind(value)}")
        return value

    def choice(self, key: str, choices: type[_Choice]) -> _Choice:
        value = self.name(key)
        try:
            return choices(value)
        except ValueError:
            names = ", ".join(choice.value for choice in choices)
            raise InputError(f"{key} must be one of {names}, not {quoted(value)}") from None

    def require_unique_keys(self) -> None:
        if self.repeated is not None:
            raise InputError(f"the key {quoted(self.repeated)} is repeated")

    def _present(self, key: str) -> Any:
        if (value := self.get(key)) is None:
            raise InputError(f"{key} is missing")
        return value


def read_object(data: bytes | memoryview) -> Fields:
    if len(data) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message is larger than the limit of {MAX_MESSAGE_BYTES:,} bytes")
    try:
        text = str(data, "utf-8").removeprefix("\ufeff")
        value = _DECODER.decode(text)
    except UnicodeDecodeError as error:
        raise InputError(f"the message is not UTF-8, from byte {error.start}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"the message is not JSON: {error.msg} at character {error.pos + 1}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    if not isinstance(value, Fields):
        raise InputError(f"the message must be a JSON object, not {_kind(value)}")
    if text.count("[") + text.count("{") > MAX_NESTING:
        _check_depth(value)
    return value


def _check_depth(top: Fields) -> None:
    level: list[Any] = [top]
    for _ in range(MAX_NESTING):
        inner = (item for outer in level for item in (outer.values() if isinstance(outer, dict) else outer))
        level = [item for item in inner if isinstance(item, dict | list)]
    if level:
        raise InputError(_TOO_DEEP)


def _fields(pairs: list[tuple[str, Any]]) -> Fields:
    fields = Fields()
    for key, value in pairs:
        if key in fields:
            fields.repeated = key
        fields[key] = value
    return fields


def _kind(value: object) -> str:
    kinds = {str: "text", bool: "true or false", list: "a list", Fields: "an object", type(None): "null"}
    return kinds.get(type(value), "a number")


# int() takes quadratic time over a long run of digits, or refuses it.
_DECODER = json.JSONDecoder(
    object_pairs_hook=_fields, parse_int=lambda digits: int(digits) if len(digits) < 100 else float(digits)
)
