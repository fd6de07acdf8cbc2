"""Computes the figures that a report shows."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.site.tables.flights import local_date
from amr_task_allocator.site.tables.times import DAY_S

_PERIODS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)
_MOST_PERIODS = 26
_MOVING_MPS = 0.05


@dataclass(frozen=True)
class Waits:
    bags: int
    mean_s: float
    p95_s: float
    longest_s: float

    @classmethod
    def of(cls, tasks: Sequence[Task]) -> Waits | None:
        """The waits of those bags that a robot has reached, or None if there are none."""
        waits_s = [task.reached_s - task.arrived_s for task in tasks if task.reached_s is not None]
        if not waits_s:
            return None
        return cls(len(waits_s), float(np.mean(waits_s)), float(np.percentile(waits_s, 95)), max(waits_s))


@dataclass(frozen=True)
class RobotUse:
    bags: int
    with_bag_s: float  # from standing at the counter to the end of unloading
    empty_s: float  # driving without one
    distance_m: float
    lowest_battery: float | None


class RunFigures:
    def __init__(self, record: RunRecord) -> None:
        self.record = record
        self.tasks = sorted(record.tasks, key=lambda task: task.arrived_s)
        self.tracks = {name: _usable(track) for name, track in record.tracks.items()}
        times_s = [
            time_s
            for task in self.tasks
            for time_s in (task.arrived_s, task.reached_s, task.picked_up_s, task.screened_s, task.ended_s)
            if time_s is not None
        ]
        times_s += [float(track[end, 0]) for track in self.tracks.values() if len(track) for end in (0, -1)]
        self.start_s = min(times_s, default=0.0)
        self.end_s = max(max(times_s, default=0.0), self.start_s + 1.0)
        self.started = local_date(self.start_s)  # None on a simulated clock
        self.clock_offset_s, self.is_time_of_day = _clock_of(record, self.started)
        self.period_s = next(
            (float(period_s) for period_s in _PERIODS_S if self.span_s / period_s < _MOST_PERIODS),
            DAY_S * math.ceil(self.span_s / DAY_S / _MOST_PERIODS),
        )
        self.first_period_s = self.start_s - (self.start_s + self.clock_offset_s) % self.period_s
        self.periods = int((self.end_s - self.first_period_s) // self.period_s) + 1
        self.states = Counter(task.state for task in self.tasks)
        self.waits = Waits.of(self.tasks)
        self.robots = self._robot_use()

    @property
    def span_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def running_time_s(self) -> float | None:
        """The time until the last hand-over ended. It counts from 0 in a simulation, else from the record's start."""
        ends_s = [task.ended_s for task in self.tasks if task.state in (TaskState.DELIVERED, TaskState.DIVERTED)]
        last_s = max((end_s for end_s in ends_s if end_s is not None), default=None)
        return None if last_s is None else last_s - (self.start_s if self.started else 0.0)

    @property
    def busy_share(self) -> float | None:
        busy_s = sum(use.with_bag_s + use.empty_s for use in self.robots.values())
        return busy_s / self.span_s / len(self.robots) if self.robots else None

    def clock(self, time_s: float, *, seconds: bool = True) -> str:
        """Format a time as the time of day if the run has one, else as the time since 0."""
        minutes, second = divmod(int(time_s + self.clock_offset_s), 60)
        hours, minute = divmod(minutes, 60)
        rest = f":{minute:02}:{second:02}" if seconds else f":{minute:02}"
        if not self.is_time_of_day:
            return f"{hours}{rest}"
        return f"{hours % 24:02}{rest}" + (f" {hours // 24:+}d" if hours // 24 else "")

    def period_labels(self) -> list[str]:
        starts_s = (self.first_period_s + index * self.period_s for index in range(self.periods))
        seconds = self.period_s < (60 if self.is_time_of_day else 3600)
        return [self.clock(start_s, seconds=seconds) for start_s in starts_s]

    def period_of(self, task: Task) -> int:
        return int((task.arrived_s - self.first_period_s) // self.period_s)

    def by_period(self, tasks: Sequence[Task]) -> list[list[Task]]:
        """Group the tasks by the period in which they arrived. The list ends with the run's last arrival."""
        groups: list[list[Task]] = [[] for _ in range(self.period_of(self.tasks[-1]) + 1)]
        for task in tasks:
            groups[self.period_of(task)].append(task)
        return groups

    def late_by_s(self, task: Task) -> float | None:
        """How long after its closing time the bag was delivered, or is still under way. None if it is not late."""
        if task.bag.closes_s is None or (task.state in FINAL_STATES and task.state is not TaskState.DELIVERED):
            return None
        late_s = (self.end_s if task.ended_s is None else task.ended_s) - task.bag.closes_s
        return late_s if late_s > 0 else None

    def whereabouts(self, task: Task) -> str:
        """Where a person should look for a bag that was not delivered."""
        if task.code is Code.REMOVED_BY_HAND:
            return "with the person who took it"
        if task.state in FINAL_STATES and task.unloading_at:
            return task.unloading_at
        if task.reached_s is None:
            return task.bag.counter
        other = task.bag.counter if task.picked_up_s is None else task.unloading_at
        place = f"{other}, or aboard {task.robot}" if other else f"aboard {task.robot}"
        track = self.tracks.get(task.robot or "")
        if track is None or not len(track) or not self.record.spots:
            return place
        x, y = track[-1, 1:3]
        nearest = min(self.record.spots, key=lambda spot: math.hypot(spot.pose.x - x, spot.pose.y - y))
        return f"{place} at ({x:.1f}, {y:.1f}), near {nearest.name}"

    def _robot_use(self) -> dict[str, RobotUse]:
        loads: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
        for task in self.tasks:
            if task.robot is not None and task.reached_s is not None:
                loads[task.robot].append((task.reached_s, self.end_s if task.ended_s is None else task.ended_s))
        names = dict.fromkeys([*self.tracks, *loads])
        return {name: _use_of(self.tracks.get(name, np.empty((0, 5))), loads[name]) for name in names}


def _usable(track: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rows that have a finite pose, sorted by time, with one row for each time."""
    track = np.asarray(track, np.float64).reshape(-1, 5)
    track = track[(np.abs(track[:, :4]) < 1e12).all(axis=1)]
    return track[np.unique(track[:, 0], return_index=True)[1]]


def _clock_of(record: RunRecord, started: datetime | None) -> tuple[float, bool]:
    if started is not None:
        return -started.replace(hour=0, minute=0, second=0, microsecond=0).timestamp(), True
    start_of_day_s = record.facts.get("start_of_day_s")
    if isinstance(start_of_day_s, int | float) and 0 <= start_of_day_s < DAY_S:
        return float(start_of_day_s), True
    return 0.0, False


def _use_of(track: NDArray[np.float64], loads_s: Sequence[tuple[float, float]]) -> RobotUse:
    with_bag_s = sum(max(0.0, end_s - start_s) for start_s, end_s in loads_s)
    levels = track[np.isfinite(track[:, 4]), 4]
    lowest = float(levels.min()) if len(levels) else None
    if len(track) < 2:
        return RobotUse(len(loads_s), with_bag_s, 0.0, 0.0, lowest)
    steps_s, steps_m = np.diff(track[:, 0]), np.hypot(np.diff(track[:, 1]), np.diff(track[:, 2]))
    moved_s = np.concatenate([[0.0], np.cumsum(steps_s * (steps_m > _MOVING_MPS * steps_s))])
    moved_loaded_s = np.diff(np.interp(np.reshape(loads_s, (-1, 2)), track[:, 0], moved_s)).sum()
    empty_s = max(0.0, float(moved_s[-1] - moved_loaded_s))
    return RobotUse(len(loads_s), with_bag_s, empty_s, float(steps_m.sum()), lowest)


def duration(seconds: float) -> str:
    if abs(seconds) < 99.95:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes} min {second:02} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02} min"
