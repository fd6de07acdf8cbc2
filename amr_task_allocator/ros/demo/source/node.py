"""The check-in source: a node that publishes Poisson arrivals, or replays a bag list."""

from __future__ import annotations

import itertools
import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from std_msgs.msg import String

from amr_task_allocator.dispatch.tasks import FINAL_STATES, TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_BAGS, MAX_RUN_S
from amr_task_allocator.protocol.json_input import read_object
from amr_task_allocator.ros.demo.source.sender import Sender
from amr_task_allocator.ros.demo.source.stations import StationPlayer
from amr_task_allocator.ros.node.parameters.table import Spec
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.base_node import StateFeed, declare, running_node, tick_until
from amr_task_allocator.ros.transport.polling import Mailbox, PollingNode
from amr_task_allocator.ros.transport.startup import stop_on_signal
from amr_task_allocator.runtime.log import Log
from amr_task_allocator.sim.arrivals import Mix, poisson
from amr_task_allocator.site.bag import Arrival
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Site
from amr_task_allocator.site.tables.bag_list import read_bag_list

PARAMETERS = (
    Spec("site", "", "The site file. Required."),
    Spec("bags_file", "", "A bag list to replay. Empty: Poisson arrivals."),
    Spec("rate_per_h", 300.0, "Poisson arrivals in an hour.", (0.1, 1e6)),
    Spec("count", 0, "Stop after this many bags. 0: no limit.", (0, MAX_BAGS)),
    Spec("seed", 1, "The random seed for the arrivals and the verdicts.", (0, 2**53)),
    Spec(
        "first_tag", 0, "The first Poisson bag's id. 0: from the date and time, so that no run repeats one.", (0, 1e10)
    ),
    Spec("exit_when_done", False, "Exit once every bag has ended: with 1, unless all reached their station."),
    Spec("give_up_s", 0.0, "Exit with 1 when no bag has made progress for this long. 0: never.", (0, MAX_RUN_S)),
    Spec("play_stations", False, "Confirm hand-overs and give screening verdicts. Never use this with real bags."),
    Spec("alarm_share", 0.0, "The share of bags that screening does not clear, with play_stations.", (0, 1)),
)
_TICK_S = 0.02
_PATIENCE_S = 30.0  # how long, in wall time, to wait for the other robots once one is available
_BATCH = 1000


class Source:
    def __init__(self, node: PollingNode, values: Mapping[str, Any], stop: threading.Event) -> None:
        site = load_site(values["site"])
        self._node, self._values, self._stop, self._log = node, values, stop, Log(node.get_logger())
        arrivals = iter(read_bag_list(values["bags_file"], site)) if values["bags_file"] else _endless(site, values)
        self._sender = Sender(itertools.islice(arrivals, values["count"] or None))
        self._tasks = node.create_publisher(String, topics.TASKS, topics.EVENTS)
        self._events = Mailbox(node, String, topics.TASK_EVENTS, topics.EVENTS)
        self._states = StateFeed(node)
        self._stations = None
        if values["play_stations"]:
            self._stations = StationPlayer(node, site, values["alarm_share"], values["seed"])
        self.succeeded = True
        self._start_by_wall_s = math.inf
        self._zero_s: float | None = None
        self._now_s = self._progress_s = 0.0
        self._log.info("Waiting for the allocator and its robots")

    def tick(self) -> None:
        now_s, wall_s = self._node.now_s(), time.monotonic()
        if self._zero_s is not None and now_s < self._now_s:  # the clock was reset; the list goes on where it was
            self._zero_s, self._progress_s = self._zero_s + now_s - self._now_s, now_s
        self._now_s = now_s
        if self._stations is not None:
            self._stations.tick(now_s)
        if self._zero_s is None:
            if not self._fleet_is_ready(wall_s) or now_s == 0:
                return
            self._zero_s = self._progress_s = now_s
            self._log.info("Checking bags in")
        if self._hear_events(wall_s) or not self._sender.open_bags:
            self._progress_s = now_s
        for task in self._sender.due(self._zero_s, now_s, wall_s):
            self._tasks.publish(String(data=task))
        if 0 < self._values["give_up_s"] < now_s - self._progress_s:
            self._log.warn(f"Giving up: no bag has moved on for {self._values['give_up_s']:g} s")
            self.succeeded = False
            self._stop.set()
        elif self._values["exit_when_done"] and self._sender.is_done:
            ended = self._sender.ended
            self.succeeded = ended[TaskState.DELIVERED] + ended[TaskState.DIVERTED] == self._sender.submitted
            self._stop.set()

    def summary(self) -> dict[str, Any]:
        sender = self._sender
        ended = {state.value: sender.ended[state] for state in TaskState if state in FINAL_STATES}
        return {"submitted": sender.submitted, **ended, "unfinished": sender.open_bags, "started_s": self._zero_s}

    def _fleet_is_ready(self, wall_s: float) -> bool:
        if (state := self._states.poll()) and state.available:
            self._start_by_wall_s = min(self._start_by_wall_s, wall_s + (0 if state.is_whole else _PATIENCE_S))
        return wall_s >= self._start_by_wall_s and bool(self._tasks.get_subscription_count())

    def _hear_events(self, wall_s: float) -> bool:
        any_news = False
        for data in self._events.take():
            with suppress(InputError, cdr.Malformed):
                event = read_object(cdr.read_string(data))
                bag_id, state = event.name("id"), event.choice("state", TaskState)
                if not self._sender.hear(bag_id, state, wall_s):
                    continue
                any_news = True
                if state in FINAL_STATES:
                    reason = f": {event['reason']}" if event.get("reason") else ""
                    self._log.info(f"Bag {bag_id} {state.value}{reason} ({self._sender.open_bags} under way)")
        return any_news


def _endless(site: Site, values: Mapping[str, Any]) -> Iterator[Arrival]:
    first_tag = values["first_tag"] or int(time.time() * 100) % 10**9
    size, start_s = min(_BATCH, math.ceil(values["rate_per_h"] * 24)), 0.0
    for batch in itertools.count():
        mix = Mix(first_tag=first_tag + batch * size)
        arrivals = poisson(site, values["rate_per_h"], values["seed"] + batch * 2**53, count=size, mix=mix)
        yield from (replace(arrival, time_s=start_s + arrival.time_s) for arrival in arrivals)
        start_s += arrivals[-1].time_s


def serve(ros_arguments: Sequence[str]) -> tuple[dict[str, Any], bool]:
    """Returns the counts of bags, and whether the run ended as it was meant to."""
    with stop_on_signal() as stop, running_node("checkin_source", ros_arguments) as node:
        source = Source(node, declare(node, PARAMETERS), stop)
        tick_until(node, stop, _TICK_S, source.tick)
    return source.summary(), source.succeeded
