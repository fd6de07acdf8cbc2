"""Bags that could go, but that no robot is able to take. They say why, and raise an alarm."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.batteries import range_s
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.robots import Robot

NO_TAKER = "waiting: no robot can take it"
REVIEW_EVERY_S = 20.0  # a shorter wait is no news


class Unserved:
    def __init__(self, island: Island, ledger: Ledger) -> None:
        self._island, self._ledger = island, ledger
        self._review_s = math.inf

    def review(self) -> None:
        island, ledger = self._island, self._ledger
        if island.halted or not ledger.waiting:
            self._review_s = math.inf
        elif self._review_s == math.inf or island.is_due(self._review_s):
            if self._review_s < math.inf:
                self._explain()
            self._review_s = island.now_s + REVIEW_EVERY_S
            island.is_due(self._review_s)

    def _explain(self) -> None:
        ledger = self._ledger
        reasons = {trip: self._reason(*trip) for trip in {(bag.counter, bag.port) for bag in ledger.waiting}}
        for ticket in ledger.waiting:
            task, reason = ledger.open[ticket.id], reasons[ticket.counter, ticket.port]
            if reason or task.reason.startswith(NO_TAKER):
                ledger.explain(task, reason)

    def _reason(self, counter: str, port: str) -> str:
        excuses = set()
        for robot in self._island.fleet:
            if not (excuse := self._excuse(robot, counter, port)):
                return ""
            excuses.add(excuse)
        return f"{NO_TAKER} ({', '.join(sorted(excuses))})"

    def _excuse(self, robot: Robot, counter: str, port: str) -> str:
        island, estimates = self._island, self._island.estimates
        if not robot.in_service:
            return "out of service"
        if not robot.is_fit or robot.cell is None:
            return "held up"
        if (drive_s := island.costs.drive_s(robot.cell, counter)) == math.inf:
            return f"no route to {counter}"
        if (battery := island.site.battery) is None:
            return ""
        if robot.battery is None:
            return "no battery level"
        needed_s = drive_s + estimates.trip_s(counter, port) + estimates.to_charger_s(port)
        return "too little charge" if robot.needs_charge or range_s(battery, robot) < needed_s else ""
