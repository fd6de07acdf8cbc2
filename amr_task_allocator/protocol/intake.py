"""Turns the JSON of senders, stations and operators into the dispatcher's events. schemas/ describes each message."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from amr_task_allocator.dispatch.events import (
    BagAmended,
    BagRefused,
    BagSubmitted,
    Event,
    HandoverAction,
    HandoverConfirmed,
    OperatorAction,
    OperatorCommand,
    Resolution,
    VerdictGiven,
)
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_ID_CHARS, MAX_PRIORITY, MAX_TASK_BURST, MAX_TASKS_PER_S
from amr_task_allocator.protocol.json_input import Fields, read_object
from amr_task_allocator.site.bag import Bag, Booking
from amr_task_allocator.site.model import Site
from amr_task_allocator.site.tables.bsm import (
    UNREAD_TAG,
    BaggageMessage,
    BsmError,
    Change,
    bags_of,
    parse_bsm,
    routing_of,
)
from amr_task_allocator.site.tables.flights import flight_key, resolve_flight
from amr_task_allocator.text import did_you_mean, quoted

TASK_KEYS = frozenset({"id", "counter", "port", "priority", "flight", "closes", "closes_in_s"})
LATEST_S = 1e10  # the year 2286; a time in milliseconds is far beyond it
_BURST_S = MAX_TASK_BURST / MAX_TASKS_PER_S
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?)(?:\.\d+)?(Z|[-+]\d\d(?::?\d\d)?)?")

Data = bytes | memoryview


class CheckIn:
    """Turns tasks and baggage messages into events. A bad one becomes a `BagRefused`, so that its sender hears why."""

    def __init__(self, site: Site, now_s: Callable[[], float], complain: Callable[[str], None]) -> None:
        self.max_rate_hz = float(MAX_TASKS_PER_S)
        self.site = site
        self._now_s = now_s
        self._complain = complain
        self._backlog = 0.0  # tasks taken, less what the rate has drained since
        self._counted_s = time.monotonic()

    def task(self, data: Data) -> list[Event]:
        fields = Fields()
        try:
            fields = read_object(data)
            self._count_tasks(1)
            bag = self._with_flight(_read_bag(fields, self._now_s))
        except InputError as problem:
            return [BagRefused(_id_to_answer(fields), str(problem))]
        if (unknown := next((key for key in fields if key not in TASK_KEYS), None)) is not None:
            self._complain(f"Ignored the key {quoted(unknown)} in a task{did_you_mean(unknown, TASK_KEYS)}")
        return [BagSubmitted(bag)]

    def baggage_message(self, data: Data) -> list[Event]:
        try:
            fields = _strict(data)
            if not isinstance(text := fields.get("message"), str):
                raise InputError("message must be the text from BSM to ENDBSM")
            messages = parse_bsm(text)
        except InputError as problem:
            tags = problem.tags if isinstance(problem, BsmError) else ()
            return [BagRefused(tag, str(problem)) for tag in tags or [""]]
        return [event for message in messages for event in self._events_of(message, fields)]

    def _events_of(self, message: BaggageMessage, fields: Fields) -> list[Event]:
        booking, source = Booking(message.flight, message.date), message.source
        counter = self.site.counters.get(str(fields.get("counter")))
        # A deletion need not name a counter.
        counters = self.site.counters.values() if counter is None else [counter]
        if source is not None and not any(source in spot.takes for spot in counters):
            cause = f"it is a {source} bag, and the site file does not give this counter `{source}: true`"
            return [BagRefused(tag, cause, Code.NOT_AT_COUNTER) for tag in message.tags or [UNREAD_TAG]]
        if message.change is Change.DELETE:
            return [OperatorCommand(OperatorAction.CANCEL, tag, booking=booking) for tag in message.tags]
        events: list[Event] = [BagRefused(UNREAD_TAG, "the tag was not read")] * bool(message.unread)
        try:
            self._count_tasks(len(message.tags))
            now_s = self._now_s()
            bags = bags_of(message, fields.name("counter"), self.site.flights, now_s)
            *_, is_date_matched = routing_of(message, self.site.flights, now_s)
        except InputError as problem:
            if message.change is Change.CHANGE:  # the bag goes on to its old port, which somebody should know
                self._complain(f"Ignored a change to bag {', '.join(message.tags[:3])}: {problem}")
            return [*events, *(BagRefused(tag, str(problem)) for tag in message.tags)]
        kind = BagAmended if message.change is Change.CHANGE else BagSubmitted
        return [*events, *(kind(bag, booking, not is_date_matched) for bag in bags)]

    def _with_flight(self, bag: Bag) -> Bag:
        """Fill in the bag's port and closing time from the flight table.

        The task's own values win. A task that names its port may name a flight that the table lacks.
        """
        if bag.flight is None or (bag.port and flight_key(bag.flight) not in self.site.flights):
            return bag
        port, closes_s = resolve_flight(self.site.flights, bag.flight, self._now_s())
        return replace(bag, port=bag.port or port, closes_s=closes_s if bag.closes_s is None else bag.closes_s)

    def _count_tasks(self, count: int) -> None:
        now_s = time.monotonic()
        self._backlog = max(self._backlog - (now_s - self._counted_s) * self.max_rate_hz, 0.0)
        self._counted_s = now_s
        if self._backlog + count > self.max_rate_hz * _BURST_S:
            raise InputError(f"tasks are coming faster than the limit of {self.max_rate_hz:g} a second; send it again")
        self._backlog += count


def check_task(data: Data) -> None:
    """Check a task without a site. Raises InputError for anything that would be wrong on every site."""
    _read_bag(read_object(data), time.time)


def read_confirmation(data: Data) -> HandoverConfirmed:
    fields = _strict(data)
    return HandoverConfirmed(fields.name("station"), fields.name("id"), fields.choice("action", HandoverAction))


def read_verdict(data: Data) -> VerdictGiven:
    fields = _strict(data)
    return VerdictGiven(fields.name("id"), fields.flag("cleared"))


def read_order(data: Data) -> OperatorCommand:
    fields = _strict(data)
    verb = fields.choice("order", OperatorAction)
    if verb in (OperatorAction.PAUSE, OperatorAction.RESUME, OperatorAction.EVACUATE, OperatorAction.RELOAD):
        if fields.get("target"):  # whoever names a robot here does not mean the whole fleet
            raise InputError(f"{verb.value} is for the whole fleet, and takes no target")
        return OperatorCommand(verb)
    if verb is OperatorAction.SEND:
        return OperatorCommand(verb, fields.name("target"), spot=fields.name("spot"))
    return OperatorCommand(
        verb, fields.name("target"), fields.choice("resolution", Resolution) if verb is OperatorAction.RESOLVE else None
    )


def _strict(data: Data) -> Fields:
    fields = read_object(data)
    fields.require_unique_keys()
    return fields


def _read_bag(fields: Fields, now_s: Callable[[], float]) -> Bag:
    """Read a task's bag. Its port is empty if the flight table is to supply it."""
    fields.require_unique_keys()
    bag_id, counter = fields.name("id"), fields.name("counter")
    flight = fields.name("flight") if fields.has("flight") else None
    port = fields.name("port") if fields.has("port") or flight is None else ""
    priority = fields.whole_number("priority", 0, MAX_PRIORITY) if fields.has("priority") else 0
    return Bag(bag_id, counter, port, priority, _closing_time_s(fields, now_s), flight)


def _closing_time_s(fields: Fields, now_s: Callable[[], float]) -> float | None:
    if fields.has("closes_in_s"):
        if fields.has("closes"):
            raise InputError("give closes or closes_in_s, not both")
        return now_s() + fields.number("closes_in_s", -LATEST_S, LATEST_S)
    if not isinstance(closes := fields.get("closes"), str):
        return None if closes is None else fields.number("closes", 0, LATEST_S)
    try:
        if (match := _ISO_TIME.fullmatch(closes.strip())) is None:
            raise ValueError
        zone = (match[2] or "").replace("Z", "+00").replace(":", "")  # Python 3.10 reads only +hh:mm
        return datetime.fromisoformat(match[1] + (zone and f"{zone[:3]}:{zone[3:] or '00'}")).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"closes must be seconds, or like 2030-02-05T14:30+01:00, not {quoted(closes)}") from None


def _id_to_answer(fields: Fields) -> str:
    bag_id = fields.get("id")
    return str(bag_id)[: MAX_ID_CHARS + 1] if type(bag_id) in (str, int) else ""
