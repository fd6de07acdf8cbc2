"""The fleet as a policy sees it. The arrays are kept between rounds, and only changed robots are entered again."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.policies.fleet import Duty, FleetView

_EXECUTING, _UNAVAILABLE = Duty.EXECUTING.value, Duty.UNAVAILABLE.value


class Bidders:
    def __init__(self, context: DispatchContext) -> None:
        self._context, robots = context, len(context.fleet)
        self._duty, self._cell = np.zeros(robots, np.int8), np.zeros(robots, np.intp)
        self._range_s = None if context.site.battery is None else np.zeros(robots)
        self._parking: set[Robot] = set()  # these have no bag, and must park before they start on one
        self._stale: set[Robot] = set()
        self._moved: set[Robot] = set()
        self._joined: set[Robot] = set()
        self._version = -1

    def note_changes(self) -> None:
        self._stale |= self._context.agenda.due
        self._moved |= self._context.agenda.moved

    def _refresh(self) -> None:
        if self._version == self._context.agenda.version:
            return
        battery, self._version = self._context.site.battery, self._context.agenda.version
        self.note_changes()
        for robot in self._moved:
            self._cell[robot.index] = robot.location.cell or 0
        for robot in self._stale:
            duty = int(robot.duty) if robot.can_bid else _UNAVAILABLE
            if duty != _UNAVAILABLE == self._duty.item(robot.index):
                self._joined.add(robot)
            self._duty[robot.index] = duty
            if self._range_s is not None and battery is not None:
                self._range_s[robot.index] = robot.energy.range_s(battery)
            if robot.mission.must_park and duty < _EXECUTING:
                self._parking.add(robot)
            else:
                self._parking.discard(robot)
        self._stale.clear()
        self._moved.clear()

    def take_joined(self) -> list[Robot]:
        """The robots that could not bid, and since the last call can."""
        self._refresh()
        joined, self._joined = self._joined, set()
        return [robot for robot in joined if robot.can_bid]

    def idle_robots(self) -> list[Robot]:
        """Those that can bid, have no bag, and need not park."""
        self._refresh()
        fleet, indexes = self._context.fleet, (self._duty < _EXECUTING).nonzero()[0].tolist()
        return [fleet[index] for index in indexes if fleet[index] not in self._parking]

    def view(self, first_bags: int | None = None) -> FleetView:
        """Count so many bags of each robot's queue as work that it already has; None counts all."""
        self._refresh()
        context, duty = self._context, self._duty
        range_s = None if self._range_s is None else self._range_s.copy()
        view = FleetView(context.estimates, duty.copy(), self._cell.copy(), np.zeros(len(duty)), range_s, context.now_s)

        def estimate(robots: Iterable[Robot]) -> None:
            cells, busy_s, free_after = view.cell, view.busy_s, context.estimates.free_after
            for robot in robots:
                free_s, cells[robot.index] = free_after(robot, context.now_s, first_bags)
                if free_s < math.inf:
                    busy_s[robot.index] = free_s
                else:
                    view.duty[robot.index] = _UNAVAILABLE

        if self._parking:
            estimate(self._parking)
        view.estimate_executing = lambda: estimate(context.fleet[i] for i in (duty == _EXECUTING).nonzero()[0].tolist())
        return view
