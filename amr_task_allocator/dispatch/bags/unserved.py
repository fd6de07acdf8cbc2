"""Bags that could go, but that no robot is able to take. They say why, and raise an alarm."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import NO_REASON, Code, Reason

REVIEW_EVERY_S = 20.0  # a shorter wait is no news


class Unserved:
    def __init__(self, context: DispatchContext, tasks: TaskStore) -> None:
        self._context, self._tasks = context, tasks
        self.wake_s = math.inf

    def review(self) -> None:
        context = self._context
        if context.is_halted or not self._tasks.pending:
            self.wake_s = math.inf
        elif self.wake_s == math.inf or context.has_passed(self.wake_s):
            if self.wake_s < math.inf:
                self._explain()
            self.wake_s = context.now_s + REVIEW_EVERY_S

    def _explain(self) -> None:
        tasks = self._tasks
        reasons = {trip: self._reason(*trip) for trip in {(bag.counter, bag.port) for bag in tasks.pending}}
        for request in tasks.pending:
            task, reason = tasks.open[request.id], reasons[request.counter, request.port]
            if Code.NO_ROBOT in (reason.code, task.code):
                tasks.explain(task, reason)

    def _reason(self, counter: str, port: str) -> Reason:
        causes = set()
        for robot in self._context.fleet:
            if (cause := self._why_ineligible(robot, counter, port)) is None:
                return NO_REASON
            causes.add(cause)
        return Reason(Code.NO_ROBOT, f"waiting: no robot can take it ({', '.join(sorted(causes))})")

    def _why_ineligible(self, robot: Robot, counter: str, port: str) -> str | None:
        context, estimates, energy = self._context, self._context.estimates, robot.energy
        if not robot.condition.in_service:
            return "out of service"
        if robot.mission.order is not None:
            return "evacuated" if context.overrides.evacuated else "held"
        if not robot.is_fit or robot.location.cell is None:
            return "held up"
        if (drive_s := context.costs.drive_s(robot.location.cell, counter)) == math.inf:
            return f"no route to {counter}"
        if (battery := context.site.battery) is None:
            return None
        if energy.level is None:
            return "no battery level"
        needed_s = drive_s + estimates.trip_s(counter, port) + estimates.to_charger_s(port)
        return "too little charge" if energy.is_low or energy.range_s(battery) < needed_s else None
