"""Which stations are out of use: closed, cut off by the floor, blocked by a robot, or by something unseen."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.agenda import in_order
from amr_task_allocator.dispatch.assignment.mission import HandoverState, StandingOrder
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.condition import HealthState
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.dispatch.traffic.blockages import Blockages
from amr_task_allocator.site.model import Spot

_CUT_OFF, _CLOSED = Reason(Code.STATION_CUT_OFF, "cut off"), Reason(Code.STATION_CLOSED, "closed")


class Stations:
    def __init__(self, context: DispatchContext, tasks: TaskStore, blockages: Blockages) -> None:
        self._context, self._tasks, self._blockages = context, tasks, blockages
        self.cut_off: tuple[str, ...] = ()
        self._held_up: set[Robot] = set()  # these block any station that they stand on
        self._blockers: dict[str, Robot] = {}
        self._is_stale = True
        self.survey()

    def survey(self) -> None:
        """Take in the present floor and settings."""
        costs, site = self._context.costs, self._context.site

        def is_cut_off(station: str) -> bool:
            partners = site.ports if station in site.counters else site.counters
            return all(costs.between_s(partner, station) == math.inf for partner in partners)

        # One walled-in port leaves every counter without a partner. Name only those that no parking place reaches.
        lonely = [station for station in costs.fields if is_cut_off(station)]
        self.cut_off = tuple(
            station for station in lonely if not any(name in site.parking for name in costs.waiting_spots_near(station))
        )
        self._is_stale = True

    def review(self) -> None:
        """Bags for a station that is out of use stay at their counters, where they tie up no robot."""
        context = self._context
        if context.exclusive_spots:
            self._find_blockers()
        out_of_use = self._blockages.suspended()
        for name in self.cut_off:
            out_of_use[name] = _CUT_OFF
        for name, robot in self._blockers.items():
            out_of_use[name] = Reason(Code.STATION_OCCUPIED, f"blocked by {robot.name}")
        for name in context.overrides.closed_stations:
            out_of_use[name] = _CLOSED
        if self._is_stale or out_of_use != context.estimates.out_of_use:
            self._is_stale = False
            context.renew_estimates(out_of_use)
            self._tasks.reconsider()

    def _find_blockers(self) -> None:
        for robot in self._context.agenda.due:
            is_overdue = robot.mission.handover_state is HandoverState.OVERDUE
            is_held = robot.mission.order is StandingOrder.HOLD
            if is_overdue or is_held or robot.condition.health is HealthState.FAULTED or robot.traffic.is_jammed:
                self._held_up.add(robot)
            else:
                self._held_up.discard(robot)
        if self._held_up or self._blockers:
            robots = in_order(self._held_up)
            self._blockers = {
                spot.name: one for one in robots for spot in one.location.occupied_spots if spot.is_station
            }

    def may_use(self, robot: Robot, station: Spot) -> bool:
        """A robot in trouble may still finish at a station that it blocks itself."""
        context, name = self._context, station.name
        if name not in context.estimates.out_of_use or robot.is_handing_over_at(station):
            return True
        is_usable = self._blockers.get(name) is robot or name not in self._blockages.by_station
        return station in robot.location.occupied_spots and is_usable and name not in context.overrides.closed_stations
