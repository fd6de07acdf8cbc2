"""Decides which bags a check-in sender should send now, and keeps count of how they ended. It needs no ROS."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator

from amr_task_allocator.dispatch.tasks import FINAL_STATES, TaskState
from amr_task_allocator.site.bag import Arrival, Bag

# In wall time. A task or its answer may be lost, and so may the news of its end.
_REPEAT_UNHEARD_S = 2.0
_REPEAT_UNFINISHED_S = 10.0
# With the source's tick, these keep it under the allocator's rate limit.
_NEW_A_TICK = 12
_REPEATS_A_TICK = 4


class Sender:
    def __init__(self, arrivals: Iterator[Arrival]) -> None:
        self.submitted = 0
        self.ended: Counter[TaskState] = Counter()
        self._arrivals = arrivals
        self._next = next(arrivals, None)
        self._open: dict[str, str] = {}  # each unfinished bag's task
        self._states: dict[str, TaskState] = {}
        # When each was last sent or heard of, oldest first.
        self._unheard: dict[str, float] = {}
        self._unfinished: dict[str, float] = {}

    @property
    def open_bags(self) -> int:
        return len(self._open)

    @property
    def is_done(self) -> bool:
        return self._next is None and not self._open

    def due(self, zero_s: float, now_s: float, wall_s: float) -> list[str]:
        """The tasks to send. The bag list's time 0 is `zero_s` on the allocator's clock, which reads `now_s`."""
        tasks: list[str] = []
        while self._next is not None and zero_s + self._next.time_s <= now_s and len(tasks) < _NEW_A_TICK:
            bag, self._next = self._next.bag, next(self._arrivals, None)
            self._open[bag.id], self._unheard[bag.id] = _task(bag, zero_s), wall_s
            self.submitted += 1
            tasks.append(self._open[bag.id])
        most = len(tasks) + _REPEATS_A_TICK
        for waiting, period_s in ((self._unheard, _REPEAT_UNHEARD_S), (self._unfinished, _REPEAT_UNFINISHED_S)):
            while waiting and len(tasks) < most and wall_s - waiting[oldest := next(iter(waiting))] >= period_s:
                del waiting[oldest]
                waiting[oldest] = wall_s
                tasks.append(self._open[oldest])
        return tasks

    def hear(self, bag_id: str, state: TaskState, wall_s: float) -> bool:
        """Record a task event. Returns whether it was new, and about one of this sender's bags."""
        if bag_id not in self._open:
            return False
        self._unheard.pop(bag_id, None)
        self._unfinished.pop(bag_id, None)
        is_news = self._states.pop(bag_id, None) is not state
        if state in FINAL_STATES:
            del self._open[bag_id]
            self.ended[state] += 1
        else:
            self._unfinished[bag_id], self._states[bag_id] = wall_s, state
        return is_news


def _task(bag: Bag, zero_s: float) -> str:
    task: dict[str, object] = {"id": bag.id, "counter": bag.counter, "port": bag.port}
    if bag.priority:
        task["priority"] = bag.priority
    if bag.flight is not None:
        task["flight"] = bag.flight
    if bag.closes_s is not None:
        task["closes"] = max(zero_s + bag.closes_s, 0.0)
    return json.dumps(task)
