"""Replies on their way to the allocator: lost, late, repeated, and so reordered."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections.abc import Callable

from amr_task_allocator.dispatch.events import Event
from amr_task_allocator.sim.faults.scenario import FAULTS_END_S, Scenario

LONGEST_DELAY_S = 8.0
GRAIN_S = 0.125  # so that replies often come at the same instant as each other, or as a tick


class Network:
    def __init__(self, scenario: Scenario, rng: random.Random) -> None:
        self._scenario, self._rng = scenario, rng
        self._in_flight: list[tuple[float, int, Event]] = []
        self._order = itertools.count()

    def send(self, now_s: float, event: Event) -> None:
        scenario, chance, is_faulty = self._scenario, self._rng.random, now_s < FAULTS_END_S
        for _ in range(2 if is_faulty and chance() < scenario.repeated_share else 1):
            if not (is_faulty and chance() < scenario.lost_share):
                is_late = is_faulty and chance() < scenario.late_share
                delay_s = round(chance() * LONGEST_DELAY_S / GRAIN_S) * GRAIN_S if is_late else 0.0
                heapq.heappush(self._in_flight, (now_s + delay_s, next(self._order), event))

    def next_s(self) -> float:
        return self._in_flight[0][0] if self._in_flight else math.inf

    def receive(self, now_s: float) -> list[Event]:
        events = []
        while self.next_s() <= now_s:
            events.append(heapq.heappop(self._in_flight)[2])
        return events

    def drop(self, is_void: Callable[[Event], bool]) -> None:
        self._in_flight = sorted(entry for entry in self._in_flight if not is_void(entry[2]))
