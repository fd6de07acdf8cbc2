"""Sends robots to charge when they must, and in the lulls, so that the fleet is whole at the peak."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from amr_task_allocator.dispatch.assignment.estimates import Estimates
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.events import BatteriesSeen
from amr_task_allocator.dispatch.fleet.chargers import Chargers, Progress
from amr_task_allocator.dispatch.fleet.energy import FULL, PLAN_MARGIN, EnergyState
from amr_task_allocator.dispatch.fleet.gauge import Gauge
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.site.model import BatteryModel, Spot, SpotKind

FORCED_CHARGE = 0.2  # a robot that had to charge gains at least this much before it works again
TOP_UP_SHORT_BY = 0.13  # of the level at which the battery is full
NEEDIER_BY = 0.1  # than a charger's holder; with less, robots would spend their charge on changing places
HEADROOM = 1.4  # robots kept working, over the number that the forecast keeps busy
REVIEW_EVERY_S = 5.0
READING_LASTS_S = 600.0  # of driving or charging; a robot at rest may report only when its level changes


class Charging:
    def __init__(self, context: DispatchContext, tasks: TaskStore, battery: BatteryModel) -> None:
        self._context, self._tasks, self._battery = context, tasks, battery
        self._reviewed_s = self._review_s = -math.inf
        self._surveyed: Estimates | None = None
        self._longest_s = self._cycle_s = 0.0
        self.chargers = Chargers(context, battery)

    def hear(self, event: BatteriesSeen) -> None:
        context = self._context
        for name, level in event.levels.items():
            if (robot := context.robots.get(name)) is not None and 0 <= level <= 1:
                if (gauge := robot.energy.gauge) is None:
                    robot.energy.set_gauge(Gauge.first(level, context.now_s))
                    context.agenda.mark(robot)
                    context.agenda.request_round()
                else:
                    self._update(robot, gauge, level)
                robot.energy.gauge_problem, robot.energy.unread_s = "", 0.0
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

    def alarms(self) -> Iterator[tuple[Code, str, str]]:
        yield from self.chargers.alarms()
        for robot in self._context.fleet:
            if (gauge := robot.energy.gauge) is not None and gauge.is_stuck and robot.condition.in_service:
                yield Code.GAUGE_STUCK, robot.name, f"{robot.name}: its battery gauge is stuck at {gauge.reading:.0%}"

    def _update(self, robot: Robot, gauge: Gauge, reading: float | None = None) -> None:
        location, before = robot.location, (gauge.level, gauge.wear)
        is_driving = robot.navigator.goal is not None and not location.is_stalled
        is_plugged_in = location.at is not None and location.at.kind is SpotKind.CHARGER
        gauge.advance(self._context.now_s, self._battery, is_driving, is_plugged_in)
        if reading is not None:
            gauge.read(reading, self._battery)
        if (gauge.level, gauge.wear) != before:
            self._context.agenda.mark(robot)

    def _forget_level(self, robot: Robot, warning: str) -> None:
        robot.energy.set_gauge(None)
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
            if (gauge := robot.energy.gauge) is not None:
                self._update(robot, gauge)
                self._judge(robot, gauge)
        self._serve_low_robots()
        self._top_up()
        for robot, (state, charger) in zip(context.fleet, before, strict=True):
            if robot.energy.charge_state is not state or robot.energy.charger is not charger:
                context.agenda.mark(robot)
                context.agenda.request_round()

    def _survey(self) -> None:
        context = self._context
        self._surveyed = estimates = context.estimates
        trips = [
            (trip_s, context.costs.between_s(port, counter), estimates.to_charger_s(port))
            for counter in context.site.counters
            for port in context.site.ports
            if (trip_s := estimates.trip_s(counter, port)) < math.inf
        ]
        longest_trip_s = max((trip_s + charger_s for trip_s, _, charger_s in trips), default=0)
        self._longest_s = context.costs.longest_drive_s + longest_trip_s
        self._cycle_s = sum(trip_s + back_s for trip_s, back_s, _ in trips) / max(1, len(trips))

    def _low_level(self, robot: Robot) -> float:
        """A robot is low when the longest trip, and the drive to a charger after it, is out of its range."""
        needed = PLAN_MARGIN * robot.energy.wear * self._longest_s / self._battery.driving_s
        return min(self._battery.reserve + needed, _top_up_level(robot))

    def _judge(self, robot: Robot, gauge: Gauge) -> None:
        energy, queue, level = robot.energy, robot.work.queue, gauge.level
        progress = self.chargers.watch(robot, gauge)
        energy.full_level = min(level if progress is Progress.FULL else max(energy.full_level, level), FULL)
        is_full, low_level = progress is Progress.FULL or level >= FULL, self._low_level(robot)
        energy.must_fill &= not is_full
        if level < low_level or energy.must_fill:
            energy.set_low(True)
        elif energy.is_low and (is_full or level >= low_level + FORCED_CHARGE or robot in self.chargers.blamed):
            energy.set_low(False)
        if energy.charger and (is_full or progress is Progress.FAILED or not self._can_use(robot, energy.charger)):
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

    def _offered(self, robot: Robot, chargers: Iterable[Spot]) -> list[Spot]:
        return [one for one in chargers if self._can_use(robot, one) and self.chargers.may_try(robot, one.name)]

    def _plug_in(self, robot: Robot, is_last_resort: bool = False) -> bool:
        """Give it the nearest free charger. One that can afford the detour tries a dead one, when that is due."""
        context, chargers, cell = self._context, self.chargers, robot.location.cell
        taken = {other.energy.charger.name for other in context.fleet if other.energy.charger is not None}
        free = self._offered(robot, (s for s in context.site.of_kind(SpotKind.CHARGER).values() if s.name not in taken))
        can_probe = robot.energy.range_s(self._battery) > 2 * context.costs.longest_drive_s
        dead = [spot for spot in free if spot.name in chargers.dead]
        due = [spot for spot in dead if can_probe and chargers.is_due_for_retry(spot.name)]
        if not (choice := due or (free if is_last_resort else [spot for spot in free if spot not in dead])):
            return False
        assert cell is not None

        def rank(spot: Spot) -> tuple[bool, float, float]:
            is_avoided = spot.name in robot.condition.failed_spots
            return is_avoided, chargers.retry_s(robot, spot.name), context.costs.drive_s(cell, spot.name)

        robot.energy.set_charger(min(choice, key=rank))
        return True

    def _serve_low_robots(self) -> None:
        blamed = self.chargers.blamed
        for robot in sorted(self._could_charge(EnergyState.LOW), key=lambda robot: robot in blamed):
            if not (self._plug_in(robot) or self._take_over(robot)) and self.chargers.dead:
                self._plug_in(robot, is_last_resort=True)

    def _take_over(self, robot: Robot) -> bool:
        """Give it the working charger of the fullest robot that needs one less."""
        holders = {other.energy.charger: other for other in self._context.fleet if other.energy.charger is not None}
        working = (spot for spot in self._offered(robot, holders) if spot.name not in self.chargers.dead)
        yielding = (holders[spot] for spot in working if self._yields(holders[spot], robot))
        if (fullest := max(yielding, key=_level, default=None)) is not None:
            robot.energy.set_charger(fullest.energy.charger)
            fullest.energy.set_charger(None)
        return fullest is not None

    def _yields(self, holder: Robot, robot: Robot) -> bool:
        is_there, level = holder.location.at is holder.energy.charger, _level(robot)
        if not holder.energy.is_low or not (is_there or holder.can_drive):
            return True
        if robot in self.chargers.blamed:
            return False
        is_needier = level + NEEDIER_BY < _level(holder)
        # Taking turns keeps a robot from running flat while it queues for a charger.
        if level < self._battery.reserve:
            return is_needier or _level(holder) > self._low_level(holder)
        return is_needier and (not is_there or holder.energy.must_fill)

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
            if robot.can_bid and _level(robot) < _top_up_level(robot) and spare > min(1, needed):
                spare -= self._plug_in(robot, is_last_resort=True)


def _has_time(robot: Robot) -> bool:
    return not robot.has_work or robot.waits_with_load


def _level(robot: Robot) -> float:
    return 0.0 if robot.energy.gauge is None else robot.energy.gauge.level


def _top_up_level(robot: Robot) -> float:
    return robot.energy.full_level - TOP_UP_SHORT_BY
