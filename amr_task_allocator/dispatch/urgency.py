"""Priorities and closing times. An urgent bag ranks as if it had come sooner, by a bounded lead, so none starves."""

from __future__ import annotations

import math
from collections.abc import Iterator

from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.tasks import Task

FIRST_REVIEW_S = 0.5  # one review then serves a whole burst
REVIEW_EVERY_S = 5.0


class Urgency:
    def __init__(self, island: Island, ledger: Ledger) -> None:
        self._island, self._ledger = island, ledger
        self._next_review_s = math.inf  # stays so while no bag has a closing time

    def rank(self, task: Task) -> None:
        """Set the lead of a bag that is in no ordered list."""
        settings = self._island.settings
        lead_s = task.bag.priority * settings.priority_lead_s
        if task.bag.closes_s is not None:
            spare_s = task.bag.closes_s - task.arrived_s - self._trip_s(task)
            lead_s += math.inf if task.at_risk else max(0.0, settings.urgent_slack_s - spare_s)
            self._next_review_s = min(self._next_review_s, self._island.now_s + FIRST_REVIEW_S)
        self._ledger.tickets[task.id].lead_s = min(lead_s, settings.max_lead_s)

    def review(self) -> None:
        """Flag the bags that may miss their closing time, and move them up."""
        island = self._island
        if not island.is_due(self._next_review_s):
            return
        latest_safe_s = island.clock.stamp_s + island.settings.risk_margin_s
        watched = False
        for task, left_s in list(self._times_left_s()):
            if task.bag.closes_s is not None and not task.at_risk:
                watched = True
                if latest_safe_s + left_s > task.bag.closes_s:
                    self._flag(task)
        self._next_review_s = island.now_s + REVIEW_EVERY_S if watched else math.inf
        island.is_due(self._next_review_s)

    def _flag(self, task: Task) -> None:
        task.at_risk = True
        self._island.warn(f"bag {task.id} may miss its closing time")
        robot = None if task.robot is None else self._island.robots[task.robot]
        if robot is not None and (robot.load is task or robot.queue[0] is task):
            self._ledger.tickets[task.id].lead_s = self._island.settings.max_lead_s
            self._ledger.announce(task, task.state, task.reason)
        else:
            self._ledger.detach(task)
            self.rank(task)
            self._ledger.offer(task)

    def _trip_s(self, task: Task) -> float:
        """With a stand-in while the trip is impossible."""
        trip_s = self._island.estimates.trip_s(task.bag.counter, task.bag.port)
        return trip_s if trip_s < math.inf else self._island.costs.longest_drive_s

    def _times_left_s(self) -> Iterator[tuple[Task, float]]:
        """Each open bag's time until it is delivered, counting the way back as long as the trip."""
        island, ledger = self._island, self._ledger
        backlog_s = 0.0
        for robot in island.fleet:
            busy_s = 0.0
            if robot.load is not None:
                left_s = island.estimates.unloaded_in_s(robot, robot.load, island.now_s)
                busy_s = left_s if left_s < math.inf else self._trip_s(robot.load)
                yield robot.load, busy_s
            for task in robot.queue:
                busy_s += 2 * self._trip_s(task)
                yield task, busy_s
            backlog_s += busy_s
        workers = max(1, sum(robot.can_bid for robot in island.fleet))
        for ticket in [*ledger.waiting, *ledger.held.values()]:
            task = ledger.open[ticket.id]
            yield task, backlog_s / workers + 2 * self._trip_s(task)
            backlog_s += 2 * self._trip_s(task)
