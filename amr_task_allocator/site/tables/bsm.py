"""Baggage Source Messages: the part of IATA RP 1745 that public samples show.

A message may name a passenger anywhere, so nothing is kept or quoted from it but tags and the flight.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_MESSAGE_BYTES, MAX_TAGS_PER_MESSAGE
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.model import OTHER_SOURCES, Flight
from amr_task_allocator.site.tables.flights import flight_key, resolve_dated_flight
from amr_task_allocator.site.tables.times import MONTHS

UNREAD_TAG = "0000000000"
PRIO_PRIORITY = 5

_TAGS = re.compile(r"([0-9]{4})([0-9]{6})([0-9]{3})?")
_FLIGHT = re.compile(r"[A-Z0-9]{2}[A-Z]? ?[0-9]{1,4}[A-Z]?")
_DATE = re.compile(rf"([0-3]?[0-9](?:{'|'.join(MONTHS).upper()}))(?:[0-9]{{2}}){{0,2}}")
_SERIALS = 1_000_000


class Change(str, Enum):
    NEW = "new"
    CHANGE = "change"
    DELETE = "delete"


@dataclass(frozen=True)
class BaggageMessage:
    change: Change
    tags: tuple[str, ...]
    unread: int = 0  # bags whose tag could not be read, and so have no identity
    flight: str | None = None
    date: str | None = None  # of the flight, like 05FEB
    priority: int = 0
    source: str | None = None  # one of OTHER_SOURCES, for bags that were not checked in at a counter


class BsmError(InputError):
    """A message that cannot be used. `tags` are the tags that could still be read, so that each bag gets an answer."""

    def __init__(self, cause: str, tags: Sequence[str] = ()) -> None:
        super().__init__(cause)
        self.tags = tuple(tags)


def parse_bsm(text: str) -> list[BaggageMessage]:
    """Every message from BSM to ENDBSM in a text. Address lines around them are skipped.

    A message whose passengers differ in flight or priority is returned as several.
    """
    if len(text) > MAX_MESSAGE_BYTES:
        raise BsmError(f"the baggage message is longer than the limit of {MAX_MESSAGE_BYTES:,} characters")
    lines = [line.strip(" \t\ufeff\x01\x02\x03\x04").upper() for line in re.split(r"\r*\n|\r", text)]
    bodies: list[list[tuple[int, str]]] = []
    is_open, fault = False, None
    for number, line in enumerate(lines, 1):
        if line == "BSM":
            fault = fault or (f"line {number}: a message starts before ENDBSM has ended the last" if is_open else None)
            bodies.append([])
        elif is_open and line and line != "ENDBSM":
            bodies[-1].append((number, line))
        is_open = line == "BSM" or (is_open and line != "ENDBSM")
    if not bodies:
        raise BsmError("not a baggage message: no line says BSM")
    try:
        if fault or is_open:
            raise BsmError(fault or "the baggage message is cut short: no line says ENDBSM")
        if sum(_count(line) for line in lines if line.startswith(".N/")) > MAX_TAGS_PER_MESSAGE:
            raise BsmError(f"the baggage message has more than the limit of {MAX_TAGS_PER_MESSAGE:,} tags")
        return [message for body in bodies for message in _messages(body)]
    except BsmError as error:
        raise BsmError(str(error), _readable_tags(bodies)) from None


def bags_of(message: BaggageMessage, counter: str, flights: Mapping[str, Flight], now_s: float) -> list[Bag]:
    """The bags of a new or changing message, one for each tag that was read."""
    port, closes_s, _ = routing_of(message, flights, now_s)
    return [Bag(tag, counter, port, message.priority, closes_s, message.flight) for tag in message.tags]


def routing_of(message: BaggageMessage, flights: Mapping[str, Flight], now_s: float) -> tuple[str, float | None, bool]:
    """The port, the closing time, and whether the message's date matches a flight."""
    if message.flight is None:
        raise BsmError("the baggage message has no outbound flight (.F)", message.tags)
    try:
        return resolve_dated_flight(flights, message.flight, message.date, now_s)
    except InputError as error:
        raise BsmError(str(error), message.tags) from None


def _messages(body: Sequence[tuple[int, str]]) -> list[BaggageMessage]:
    change = {"CHG": Change.CHANGE, "DEL": Change.DELETE}.get(body[0][1] if body else "", Change.NEW)
    source = next((OTHER_SOURCES.get(line[3:].strip()[1:2]) for _, line in body if line.startswith(".V/")), None)
    is_inbound = source == "terminating" and not any(line.startswith(".F/") for _, line in body)
    parts = [BaggageMessage(change, (), source=source)]  # each flight line after the first begins another
    is_flight_first = True
    for number, line in body[change is not Change.NEW :]:
        element, *values = (value.strip() for value in line.split("/"))
        if line in ("CHG", "DEL"):
            raise BsmError(f"line {number}: {line} must come straight after BSM")
        if element == ".N":
            if not (run := _run_of_tags(line)):
                raise BsmError(f"line {number}: .N must hold a 10-digit tag and a 3-digit count from 001")
            is_flight_first &= parts[-1].flight is not None
            parts[-1] = replace(parts[-1], tags=(*parts[-1].tags, *run))
        elif element == (".I" if is_inbound else ".F"):
            if not values or not _FLIGHT.fullmatch(values[0]):
                raise BsmError(f"line {number}: {element} must begin with a flight number, like ZZ0123")
            if parts[-1].flight is not None:
                parts.append(BaggageMessage(change, (), source=source))
            date = _DATE.fullmatch("".join(values[1:2]))
            parts[-1] = replace(parts[-1], flight=flight_key(values[0]), date=date[1].zfill(5) if date else None)
        elif element == ".E" and "PRIO" in values:
            parts[-1] = replace(parts[-1], priority=PRIO_PRIORITY)
    if not any(part.tags for part in parts):
        raise BsmError("the baggage message has no tag (.N)")
    if len({part.flight for part in parts}) > 1 and not (is_flight_first and all(part.tags for part in parts)):
        raise BsmError("the baggage message names several flights, and each must be followed by its own tags (.N)")
    tags_of: dict[BaggageMessage, list[str]] = {}
    for part in parts:
        tags_of.setdefault(replace(part, tags=()), []).extend(part.tags)
    return [
        replace(part, tags=tuple(dict.fromkeys(filter(UNREAD_TAG.__ne__, tags))), unread=tags.count(UNREAD_TAG))
        for part, tags in tags_of.items()
        if tags
    ]


def _count(line: str) -> int:
    match = _TAGS.fullmatch(line[3:].strip())
    return int(match[3] or 1) if match else 0


def _run_of_tags(line: str) -> list[str]:
    match = _TAGS.fullmatch(line[3:].strip())
    if match is None:
        return []
    if match[1] + match[2] == UNREAD_TAG:
        return [UNREAD_TAG] * max(1, _count(line))
    return [f"{match[1]}{(int(match[2]) + offset) % _SERIALS:06}" for offset in range(_count(line))]


def _readable_tags(bodies: Sequence[Sequence[tuple[int, str]]]) -> list[str]:
    tags: list[str] = []
    for line in (line for body in bodies for _, line in body if line.startswith(".N/")):
        tags += _run_of_tags(line) if len(tags) < MAX_TAGS_PER_MESSAGE else []
    return [tag for tag in dict.fromkeys(tags) if tag != UNREAD_TAG][:MAX_TAGS_PER_MESSAGE]
