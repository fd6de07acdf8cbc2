"""Sends robots to charge when they must, and in the lulls, so that the fleet is whole at the peak."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.assignment.estimates import Estimates
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.events import BatteriesSeen
from amr_task_allocator.dispatch.fleet.energy import PLAN_MARGIN, EnergyState
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.site.model import BatteryModel, Spot, SpotKind

FORCED_CHARGE = 0.2  # a robot that had to charge gains at least this much before it works again
TOP_UP_BELOW = 0.85
FULL = 0.98
HEADROOM = 1.4  # robots kept working, over the number that the forecast keeps busy
REVIEW_EVERY_S = 5.0
READING_LASTS_S = 600.0  # of driving or charging; a robot at rest may report only when its level changes


class Charging:
    def __init__(self, context: DispatchContext, tasks: TaskStore, battery: BatteryModel) -> None:
        self._context, self._tasks, self._battery = context, tasks, battery
        self._reviewed_s = self._review_s = -math.inf
        self._surveyed: Estimates | None = None
        self._low_level = self._cycle_s = 0.0

    def hear(self, event: BatteriesSeen) -> None:
        context = self._context
        for name, level in event.levels.items():
            if (robot := context.robots.get(name)) is not None and 0 <= level <= 1:
                if robot.energy.level is None:
                    context.agenda.request_round()
                if level != robot.energy.level:
                    context.agenda.mark(robot)
                robot.energy.set_level(level)
                robot.energy.gauge_problem = ""
        for name, problem in event.unreadable.items():
            if (robot := context.robots.get(name)) is not None:
                if not robot.energy.gauge_problem:
                    self._forget_level(robot, f"{name} has an unreadable battery gauge: {problem}")
                robot.energy.gauge_problem = f"its battery gauge is unreadable: {problem}"

    def insist(self, robot: Robot) -> bool:
        """Treat the robot as low until it is full. False if it has no level, or no charger is within its reach."""
        context = self._context
        chargers = context.site.of_kind(SpotKind.CHARGER).values()
        if robot.energy.level is None or not any(self._can_use(robot, charger) for charger in chargers):
            return False
        robot.energy.must_fill = True
        robot.energy.set_low(True)
        context.agenda.mark(robot)
        context.agenda.request_round()
        self._tasks.unassign_queue(robot, Reason(Code.BATTERY_LOW, "it was sent to charge"))
        return True

    def _forget_level(self, robot: Robot, warning: str) -> None:
        robot.energy.set_level(None)
        self._context.agenda.mark(robot)
        self._context.agenda.request_round()
        self._context.warn(warning)
        self._tasks.unassign_queue(robot, Reason(Code.BATTERY_UNKNOWN, "its battery level is unknown"))

    def review(self) -> None:
        context = self._context
        if context.agenda.needs_round:
            self._review_s = min(self._review_s, self._reviewed_s + context.plans_every_s)
        if context.now_s < self._review_s:
            return
        elapsed_s = min(context.now_s - self._reviewed_s, 2 * REVIEW_EVERY_S)
        self._reviewed_s, self._review_s = context.now_s, context.now_s + REVIEW_EVERY_S
        if self._surveyed is not context.estimates:
            self._survey()
        before = [(robot.energy.charge_state, robot.energy.charger) for robot in context.fleet]
        for robot in context.fleet:
            if robot.energy.level is not None and (robot.navigator.goal or robot.energy.charger):
                robot.energy.unread_s += elapsed_s
                if robot.energy.unread_s > READING_LASTS_S:
                    self._forget_level(robot, f"{robot.name} has stopped reporting its battery level")
            if robot.energy.level is not None:
                self._judge(robot, robot.energy.level)
        self._serve_low_robots()
        self._top_up()
        for robot, (state, charger) in zip(context.fleet, before, strict=True):
            if robot.energy.charge_state is not state or robot.energy.charger is not charger:
                context.agenda.mark(robot)
                context.agenda.request_round()

    def _survey(self) -> None:
        """A robot is low when the longest trip, and the drive to a charger after it, is out of its range."""
        context = self._context
        self._surveyed = estimates = context.estimates
        trips = [
            (trip_s, context.costs.between_s(port, counter), estimates.to_charger_s(port))
            for counter in context.site.counters
            for port in context.site.ports
            if (trip_s := estimates.trip_s(counter, port)) < math.inf
        ]
        longest_trip_s = max((trip_s + charger_s for trip_s, _, charger_s in trips), default=0)
        longest_s = context.costs.longest_drive_s + longest_trip_s
        self._low_level = min(self._battery.reserve + PLAN_MARGIN * longest_s / self._battery.driving_s, TOP_UP_BELOW)
        self._cycle_s = sum(trip_s + back_s for trip_s, back_s, _ in trips) / max(1, len(trips))

    def _judge(self, robot: Robot, level: float) -> None:
        energy, queue = robot.energy, robot.work.queue
        energy.must_fill &= level < FULL
        if level < self._low_level or energy.must_fill:
            energy.set_low(True)
        elif energy.is_low and level >= min(self._low_level + FORCED_CHARGE, FULL):
            energy.set_low(False)
        if energy.charger is not None and (level >= FULL or not self._can_use(robot, energy.charger)):
            energy.set_charger(None)
        if queue and robot.location.cell is not None:
            estimates = self._context.estimates
            next_trip_s = estimates.free_after(robot, self._context.now_s, 1)[0]
            next_trip_s += estimates.to_charger_s(queue[0].bag.port)
            if energy.range_s(self._battery) * PLAN_MARGIN < next_trip_s < math.inf:
                self._tasks.unassign_queue(robot, Reason(Code.BATTERY_LOW, "its battery is too low"))

    def _can_use(self, robot: Robot, charger: Spot) -> bool:
        location = robot.location
        if charger.name in self._context.estimates.out_of_use or location.is_silent or location.cell is None:
            return False
        return self._context.costs.drive_s(location.cell, charger.name) < math.inf

    def _could_charge(self, *states: EnergyState) -> list[Robot]:
        """The robots in these states that could go to a charger now, emptiest first."""
        robots = (robot for robot in self._context.fleet if robot.energy.charge_state in states)
        return sorted((robot for robot in robots if robot.can_drive and _has_time(robot)), key=_level)

    def _plug_in(self, robot: Robot) -> bool:
        context, cell, failed_spots = self._context, robot.location.cell, robot.condition.failed_spots
        taken = {other.energy.charger.name for other in context.fleet if other.energy.charger is not None}
        chargers = context.site.of_kind(SpotKind.CHARGER).values()
        free = [charger for charger in chargers if charger.name not in taken and self._can_use(robot, charger)]
        if not free or cell is None:
            return False
        best = min(free, key=lambda spot: (spot.name in failed_spots, context.costs.drive_s(cell, spot.name)))
        robot.energy.set_charger(best)
        return True

    def _serve_low_robots(self) -> None:
        for robot in self._could_charge(EnergyState.LOW):
            if self._plug_in(robot):
                continue
            fleet = self._context.fleet
            users = (other for other in fleet if other.energy.charger and self._can_use(robot, other.energy.charger))
            if (fullest := max(users, key=_level, default=None)) is None:
                continue
            # Taking turns keeps a robot from running flat while it queues for a charger.
            is_desperate = _level(robot) < self._battery.reserve
            if not fullest.energy.is_low or (is_desperate and _level(fullest) > self._low_level):
                robot.energy.set_charger(fullest.energy.charger)
                fullest.energy.set_charger(None)

    def _top_up(self) -> None:
        """Robots that the forecast can spare charge, emptiest first, and come back as soon as it cannot."""
        context = self._context
        expected_busy = context.forecast.total_per_s(context.now_s) * self._cycle_s
        needed = max(round(HEADROOM * expected_busy), len(self._tasks.open) - len(self._tasks.blocked))
        spare = sum(robot.can_bid for robot in context.fleet) - needed
        charging = (robot for robot in context.fleet if robot.energy.charge_state is EnergyState.TOPPING_UP)
        topping_up = sorted((robot for robot in charging if robot.condition.in_service), key=_level)
        while spare < 0 and topping_up:
            topping_up.pop().energy.set_charger(None)
            spare += 1
        for robot in self._could_charge(EnergyState.OK):
            # One robot is kept in hand, so that a wobble of the forecast does not send robots to and fro.
            if robot.can_bid and _level(robot) < TOP_UP_BELOW and spare > min(1, needed) and self._plug_in(robot):
                spare -= 1


def _has_time(robot: Robot) -> bool:
    return not robot.has_work or robot.waits_with_load


def _level(robot: Robot) -> float:
    return robot.energy.level or 0.0
