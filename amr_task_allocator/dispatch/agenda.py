"""Which robots a step has to look at: those whose state has changed, and those with a deadline that has passed."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from amr_task_allocator.dispatch.fleet.robot import Robot

_INDEX = attrgetter("index")


def in_order(robots: Iterable[Robot]) -> list[Robot]:
    """Robots are always dealt with in the fleet's order, so that a run can be repeated."""
    return sorted(robots, key=_INDEX)


class _Timers:
    """One deadline for each robot. Entries that have been replaced are dropped when they reach the top of the heap."""

    def __init__(self, robots: int) -> None:
        self.times_s = [math.inf] * robots
        self.heap: list[tuple[float, int]] = []

    def set(self, index: int, time_s: float) -> None:
        self.times_s[index] = time_s
        if time_s < math.inf:
            heapq.heappush(self.heap, (time_s, index))

    def next_s(self) -> float:
        heap = self.heap
        while heap and heap[0][0] != self.times_s[heap[0][1]]:
            heapq.heappop(heap)
        return heap[0][0] if heap else math.inf


class Agenda:
    def __init__(self, fleet: Sequence[Robot]) -> None:
        self._fleet = fleet
        self.due: set[Robot] = set(fleet)  # in this step
        self.changed: set[Robot] = set(fleet)  # since the events; these are due in the next step too
        self.moved: set[Robot] = set()  # in this step; most of them only drive on, and do not become due
        self._wake_ups, self._checks = _Timers(len(fleet)), _Timers(len(fleet))
        self.version = 0  # it stays the same for as long as no robot can have changed
        self.needs_round = True  # a bag has come, or a robot's work or health has changed

    def begin_step(self, now_s: float) -> None:
        self.due, self.changed, self.moved = self.changed, set(), set()
        self.version += 1
        for timers in (self._wake_ups, self._checks):
            while timers.heap and timers.heap[0][0] <= now_s:
                time_s, index = heapq.heappop(timers.heap)
                if time_s == timers.times_s[index]:
                    timers.times_s[index] = math.inf
                    self.due.add(self._fleet[index])

    def end_of_events(self) -> None:
        """From here on, a robot may change after it has been looked at."""
        self.changed.clear()

    def mark(self, robot: Robot) -> None:
        """The robot's state has changed."""
        self.due.add(robot)
        self.changed.add(robot)
        self.version += 1

    def include(self, robots: Iterable[Robot]) -> None:
        """These robots have not changed, but something that they wait for has."""
        self.due.update(robots)

    def mark_all(self) -> None:
        self.due.update(self._fleet)
        self.changed.update(self._fleet)
        self.version += 1

    def request_round(self) -> None:
        self.needs_round = True

    def take_round(self) -> bool:
        """Whether a round of allocation was requested since the last call."""
        was_requested, self.needs_round = self.needs_round, False
        return was_requested

    def each_due(self) -> Iterator[Robot]:
        """In order. That includes a robot that is marked meanwhile, unless its place in the order has passed."""
        due = self.due
        robots, count = sorted(due, key=_INDEX), len(due)
        for robot in robots:
            yield robot
            if len(due) > count:
                count = len(due)
                robots[robots.index(robot) + 1 :] = in_order(other for other in due if other.index > robot.index)

    def schedule(self, robot: Robot, wake_s: float, check_s: float) -> None:
        """The driver is asked for a step at `wake_s`. For `check_s`, the first step that comes after it will do."""
        if wake_s != self._wake_ups.times_s[robot.index]:
            self._wake_ups.set(robot.index, wake_s)
        if check_s < self._checks.times_s[robot.index]:  # a check that comes too soon does no harm
            self._checks.set(robot.index, check_s)

    def next_wake_s(self) -> float:
        return self._wake_ups.next_s()
