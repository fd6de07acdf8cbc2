"""Priorities and closing times. An urgent bag ranks as if it had come sooner, by a bounded lead, so none starves."""

from __future__ import annotations

import math
from collections.abc import Iterator

from amr_task_allocator.dispatch.bags.store import TaskStore, reason_of
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.tasks import Task

FIRST_REVIEW_S = 0.5  # one review then serves a whole burst
REVIEW_EVERY_S = 5.0


class Urgency:
    def __init__(self, context: DispatchContext, tasks: TaskStore) -> None:
        self._context, self._tasks = context, tasks
        self.wake_s = math.inf  # stays so while no bag has a closing time

    def rank(self, task: Task) -> None:
        """Work out how far the bag moves up the queue. It must be detached, because queues are sorted by this."""
        settings = self._context.settings
        lead_s = task.bag.priority * settings.priority_lead_s
        if task.bag.closes_s is not None:
            spare_s = task.bag.closes_s - task.arrived_s - self._trip_s(task)
            lead_s += math.inf if task.at_risk else max(0.0, settings.urgent_slack_s - spare_s)
            self.wake_s = min(self.wake_s, self._context.now_s + FIRST_REVIEW_S)
        self._tasks.requests[task.id].lead_s = min(lead_s, settings.max_lead_s)

    def review(self) -> None:
        """Flag the bags that may miss their closing time, and move them up."""
        context = self._context
        if not context.has_passed(self.wake_s):
            return
        latest_safe_s = context.clock.stamp_s + context.settings.risk_margin_s
        watched = False
        for task, left_s in list(self._times_left_s()):
            if task.bag.closes_s is not None and not task.at_risk:
                watched = True
                if latest_safe_s + left_s > task.bag.closes_s:
                    self._flag(task)
        self.wake_s = context.now_s + REVIEW_EVERY_S if watched else math.inf

    def _flag(self, task: Task) -> None:
        self._tasks.update(task, at_risk=True)
        self._context.warn(f"bag {task.id} may miss its closing time")
        robot = None if task.robot is None else self._context.robots[task.robot]
        if robot is not None and (robot.work.load is task or robot.work.queue[0] is task):
            self._tasks.requests[task.id].lead_s = self._context.settings.max_lead_s
            self._tasks.announce(task, task.state, reason_of(task))
        else:
            self._tasks.detach(task)
            self.rank(task)
            self._tasks.add_pending(task)

    def _trip_s(self, task: Task) -> float:
        """With a stand-in while the trip is impossible."""
        trip_s = self._context.estimates.trip_s(task.bag.counter, task.bag.port)
        return trip_s if trip_s < math.inf else self._context.costs.longest_drive_s

    def _times_left_s(self) -> Iterator[tuple[Task, float]]:
        """Each open bag's time until it is delivered, counting the way back as long as the trip."""
        context, tasks = self._context, self._tasks
        backlog_s = 0.0
        for robot in context.fleet:
            busy_s = 0.0
            if robot.work.load is not None:
                left_s = context.estimates.unloaded_in_s(robot, robot.work.load, context.now_s)
                busy_s = left_s if left_s < math.inf else self._trip_s(robot.work.load)
                yield robot.work.load, busy_s
            for task in robot.work.queue:
                busy_s += 2 * self._trip_s(task)
                yield task, busy_s
            backlog_s += busy_s
        workers = max(1, sum(robot.can_bid for robot in context.fleet))
        for request in [*tasks.pending, *tasks.blocked.values()]:
            task = tasks.open[request.id]
            yield task, backlog_s / workers + 2 * self._trip_s(task)
            backlog_s += 2 * self._trip_s(task)
