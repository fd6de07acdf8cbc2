"""Charging: when a robot must, and in the lulls, so that the fleet is whole at the peak."""

from __future__ import annotations

import math
from collections.abc import Mapping

from amr_task_allocator.dispatch.estimates import Estimates
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.site.model import BatteryModel, Kind, Spot

PLAN_MARGIN = 1.25  # queues and detours make a trip longer than its estimate
FORCED_CHARGE = 0.2  # a robot that had to charge gains at least this much before it works again
TOP_UP_BELOW = 0.85
FULL = 0.98
HEADROOM = 1.4  # robots kept working, over the number that the forecast keeps busy
REVIEW_EVERY_S = 5.0
READING_LASTS_S = 600.0  # of driving or charging; a robot at rest may report only when its level changes


def range_s(battery: BatteryModel, robot: Robot) -> float:
    """The work that the robot may still take on, all of it counted as driving. None without a reading."""
    return ((robot.battery or 0.0) - battery.reserve) * battery.driving_s / PLAN_MARGIN


class Batteries:
    def __init__(self, island: Island, ledger: Ledger, battery: BatteryModel) -> None:
        self._island, self._ledger, self._battery = island, ledger, battery
        self._reviewed_s = -math.inf
        self._surveyed: Estimates | None = None
        self._low_level = self._cycle_s = 0.0

    def seen(self, levels: Mapping[str, float]) -> None:
        for name, level in levels.items():
            if (robot := self._island.robots.get(name)) is not None and 0 <= level <= 1:
                self._island.work_changed |= robot.battery is None
                robot.battery, robot.unread_s, robot.gauge_problem = level, 0.0, ""

    def unreadable(self, problems: Mapping[str, str]) -> None:
        for name, problem in problems.items():
            if (robot := self._island.robots.get(name)) is not None:
                if not robot.gauge_problem:
                    self._forget_level(robot, f"{name} has an unreadable battery gauge: {problem}")
                robot.gauge_problem = f"its battery gauge is unreadable: {problem}"

    def _forget_level(self, robot: Robot, warning: str) -> None:
        robot.battery = robot.charger = None
        self._island.work_changed = True
        self._island.warn(warning)
        self._ledger.take_back_queue(robot, f"taken from {robot.name}: its battery level is unknown")

    def review(self) -> None:
        island = self._island
        if not island.work_changed and island.now_s < self._reviewed_s + REVIEW_EVERY_S:
            return
        elapsed_s, self._reviewed_s = min(island.now_s - self._reviewed_s, 2 * REVIEW_EVERY_S), island.now_s
        if self._surveyed is not island.estimates:
            self._survey()
        before = [(robot.needs_charge, robot.charger) for robot in island.fleet]
        for robot in island.fleet:
            if robot.battery is not None and (robot.goal or robot.charger):
                self._age_reading(robot, elapsed_s)
            if robot.battery is not None:
                self._judge(robot, robot.battery)
        self._serve_low_robots()
        self._top_up()
        island.work_changed |= before != [(robot.needs_charge, robot.charger) for robot in island.fleet]

    def _survey(self) -> None:
        """A robot is low when the longest trip, and the drive to a charger after it, is out of its range."""
        island = self._island
        self._surveyed = estimates = island.estimates
        trips = [
            (trip_s, island.costs.between_s(port, counter), estimates.to_charger_s(port))
            for counter in island.site.counters
            for port in island.site.ports
            if (trip_s := estimates.trip_s(counter, port)) < math.inf
        ]
        longest_s = island.costs.longest_drive_s + max(
            (trip_s + charger_s for trip_s, _, charger_s in trips), default=0
        )
        self._low_level = min(self._battery.reserve + PLAN_MARGIN * longest_s / self._battery.driving_s, TOP_UP_BELOW)
        self._cycle_s = sum(trip_s + back_s for trip_s, back_s, _ in trips) / max(1, len(trips))

    def _age_reading(self, robot: Robot, elapsed_s: float) -> None:
        robot.unread_s += elapsed_s
        if robot.unread_s > READING_LASTS_S:
            self._forget_level(robot, f"{robot.name} has stopped reporting its battery level")

    def _judge(self, robot: Robot, level: float) -> None:
        if level < self._low_level:
            robot.needs_charge = True
        elif level >= min(self._low_level + FORCED_CHARGE, FULL):
            robot.needs_charge = False
        if (charger := robot.charger) is not None and (level >= FULL or not self._can_use(robot, charger)):
            robot.charger = None
        if robot.queue and robot.cell is not None:
            estimates = self._island.estimates
            next_trip_s = estimates.free_after(robot, self._island.now_s, 1)[0]
            next_trip_s += estimates.to_charger_s(robot.queue[0].bag.port)
            if range_s(self._battery, robot) * PLAN_MARGIN < next_trip_s < math.inf:
                self._ledger.take_back_queue(robot, f"taken from {robot.name}: its battery is too low")

    def _can_use(self, robot: Robot, charger: Spot) -> bool:
        if charger.name in self._island.estimates.out_of_use or robot.silent or robot.cell is None:
            return False
        return self._island.costs.drive_s(robot.cell, charger.name) < math.inf

    def _resting(self) -> list[Robot]:
        """The robots that could go to a charger, emptiest first."""
        robots = [
            robot
            for robot in self._island.fleet
            if robot.battery is not None and robot.charger is None and robot.can_drive and _has_time(robot)
        ]
        return sorted(robots, key=_level)

    def _topping_up(self) -> list[Robot]:
        """Fullest last."""
        return sorted((robot for robot in self._island.fleet if robot.charger and not robot.needs_charge), key=_level)

    def _plug_in(self, robot: Robot) -> bool:
        island, cell = self._island, robot.cell
        taken = {other.charger.name for other in island.fleet if other.charger is not None}
        chargers = island.site.of_kind(Kind.CHARGER).values()
        free = [charger for charger in chargers if charger.name not in taken and self._can_use(robot, charger)]
        if not free or cell is None:
            return False
        robot.charger = min(free, key=lambda spot: (spot.name in robot.shunned, island.costs.drive_s(cell, spot.name)))
        return True

    def _serve_low_robots(self) -> None:
        for robot in self._resting():
            if robot.needs_charge and not self._plug_in(robot):
                users = [other for other in self._island.fleet if other.charger and self._can_use(robot, other.charger)]
                fullest = max(users, key=_level, default=None)
                # Taking turns keeps a robot from running flat while it queues for a charger.
                is_desperate = _level(robot) < self._battery.reserve
                if fullest is not None and (
                    not fullest.needs_charge or (is_desperate and _level(fullest) > self._low_level)
                ):
                    robot.charger, fullest.charger = fullest.charger, None

    def _top_up(self) -> None:
        """Robots that the forecast can spare charge, emptiest first, and come back as soon as it cannot."""
        island = self._island
        expected_busy = island.forecast.total_per_s(island.now_s) * self._cycle_s
        open_bags = len(self._ledger.open) - len(self._ledger.held)
        needed = max(round(HEADROOM * expected_busy), open_bags)
        spare = sum(robot.can_bid for robot in island.fleet) - needed
        topping_up = [robot for robot in self._topping_up() if robot.in_service]
        while spare < 0 and topping_up:
            topping_up.pop().charger = None
            spare += 1
        for robot in self._resting():
            # One robot is kept in hand, so that a wobble of the forecast does not send robots to and fro.
            if robot.can_bid and _level(robot) < TOP_UP_BELOW and spare > min(1, needed) and self._plug_in(robot):
                spare -= 1


def _has_time(robot: Robot) -> bool:
    """It has no work, or a bag aboard that can go nowhere for now."""
    return not robot.has_work or (robot.load is not None and bool(robot.load.reason) and robot.errand is None)


def _level(robot: Robot) -> float:
    return robot.battery or 0.0
