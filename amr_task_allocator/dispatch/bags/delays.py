"""Finds the bags that make no progress, whatever the cause, and says what holds each up.

A bag makes progress when it comes nearer to its end than it has been before: it moves up its queue, its robot gets
closer to the next station, or a hand-over begins or ends. So a robot that drives in circles makes none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from amr_task_allocator.dispatch.bags.store import TaskStore, reason_of
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.dispatch.tasks import Task

LEAST_GAIN = 0.9  # in seconds of driving, or places in a queue


@dataclass(slots=True)
class _Record:
    progress_s: float
    nearest: dict[object, float] = field(default_factory=dict)  # the least that was ever left, at each stage
    is_explained: bool = False  # it is overdue, for a cause that the dispatcher knows


class Delays:
    """It looks only when asked, so it costs a simulation nothing."""

    def __init__(self, context: DispatchContext, tasks: TaskStore) -> None:
        self._context, self._tasks = context, tasks
        self._records: dict[Task, _Record] = {}

    def overdue(self) -> Iterator[tuple[Task, str, Reason]]:
        """Each bag with no progress for `progress_alarm_s`, with the robot or station to blame, and the cause."""
        context, before, self._records = self._context, self._records, {}
        unassigned = (task for task in self._tasks.open.values() if task.robot is None)
        places = {task.id: place for place, task in enumerate(unassigned)}
        places |= {task.id: place for one in context.fleet for place, task in enumerate(one.work.queue)}
        for task in self._tasks.open.values():
            record = self._records[task] = before.get(task) or _Record(context.now_s)
            stage, left = self._position(task, places.get(task.id, 0))
            if left < record.nearest.get(stage, math.inf) - LEAST_GAIN:
                record.nearest[stage], record.progress_s = left, context.now_s
        for task, record in self._records.items():
            robot = context.robots.get(task.robot or "")
            if robot is not None and (first := robot.work.next_bag) is not None:  # a queue moves with its first bag
                record.progress_s = max(record.progress_s, self._records[first].progress_s)
            if context.now_s - record.progress_s >= context.settings.progress_alarm_s:
                subject, cause = self._cause(task, robot)
                was_explained, record.is_explained = record.is_explained, cause.code is not Code.NO_PROGRESS
                if was_explained and not record.is_explained:  # the cause has ended, so the bag gets a fresh start
                    record.progress_s, record.nearest = context.now_s, {}
                else:
                    yield task, subject, cause

    def _position(self, task: Task, place: int) -> tuple[object, float]:
        """The stage that the bag is at, and how much of that is left. Infinite while it can go nowhere."""
        robot = self._context.robots.get(task.robot or "")
        stage = task.robot, task.reached_s, task.picked_up_s, task.screened_s, task.unloading_at
        if robot is None or robot.work.next_bag is not task:
            return stage, math.inf if task.id in self._tasks.blocked else place
        station, cell = robot.mission.target_station, robot.location.cell
        if station is None or cell is None:
            return stage, math.inf
        return (stage, station.name), self._context.costs.drive_s(cell, station.name)

    def _cause(self, task: Task, robot: Robot | None) -> tuple[str, Reason]:
        context, out_of_use = self._context, self._context.estimates.out_of_use
        if context.overrides.paused or context.overrides.evacuated:
            how = "paused" if context.overrides.paused else "evacuated"
            return "", Reason(Code.FLEET_STOPPED, f"the fleet is {how}")
        if robot is None:
            if task.id in self._tasks.blocked or task.code is Code.NO_ROBOT:
                station = next((name for name in (task.bag.counter, task.bag.port) if name in out_of_use), "")
                return station, reason_of(task)
            return "", Reason(Code.NO_PROGRESS, f"{context.settings.policy} gives it to no robot")
        if (jam := robot.traffic.jam) is not None and jam.is_overdue:
            return jam.names, Reason(Code.ROBOTS_STUCK, jam.summary)
        if robot.work.load is not None and robot.work.load.code is not Code.NONE:
            return robot.name, reason_of(robot.work.load)
        return robot.name, Reason(Code.NO_PROGRESS, f"{robot.name} {self._hindrance(robot)}")

    def _hindrance(self, robot: Robot) -> str:
        station, condition = robot.mission.target_station, robot.condition
        if robot.mission.handover is not None:
            return f"is still handing over at {robot.mission.handover.station.name}"
        if robot.traffic.gated_since_s is not None:
            return "waits at a one-lane passage"
        if robot.traffic.giving_way is not None:
            return f"gives way to {robot.traffic.giving_way.to}"
        if condition.failures or condition.load_failures:
            return f"fails its goals: {condition.last_failure.text}"
        if station is None:
            return "has not set off"
        holders = [other.name for other in self._context.fleet if other is not robot and station in other.spots_held()]
        return f"waits for {station.name}, which {holders[0]} holds" if holders else f"gets no nearer to {station.name}"
