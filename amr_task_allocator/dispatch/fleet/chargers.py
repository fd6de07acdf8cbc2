"""Whether robots gain charge on their chargers, and if not, whether the charger or the robot is at fault.

A charger at which a robot gained nothing is dead, until a robot gains there. The robot is blamed instead when another
then gains there, or when it fails at two chargers at which no other has.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.gauge import Gauge
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.site.model import BatteryModel, Spot

GAIN = 0.015  # less may be the gauge's noise
LOSS = 0.03
DOCKS_WITHIN_S = 10.0  # of its last move
LEAST_PATIENCE_S = 20.0
WORN_FULL = 0.6  # an old battery may stop filling anywhere above this
RETRY_AFTER = 3.0  # times the patience with a fine gauge


class Progress(Enum):
    CHARGING = auto()  # as far as is known
    FULL = auto()
    FAILED = auto()


@dataclass(eq=False, slots=True)
class _Stay:
    charger: Spot
    mark: float  # the reading on arrival, or at the last gain
    marked_s: float
    latest: float
    has_gained: bool = False
    has_dropped: bool = False


@dataclass(eq=False, slots=True)
class _Failure:
    """Of one robot at one charger. It is forgotten when both have since been seen to work."""

    retry_s: float = 0.0
    robot_works: bool = False
    charger_works: bool = False


class Chargers:
    def __init__(self, context: DispatchContext, battery: BatteryModel) -> None:
        self._context, self._battery = context, battery
        self._stays: dict[Robot, _Stay] = {}
        self._failures: dict[tuple[Robot, str], _Failure] = {}
        self.dead: dict[str, list[Robot]] = {}  # and who found it so
        self.blamed: dict[Robot, list[str]] = {}  # and where it failed

    def watch(self, robot: Robot, gauge: Gauge) -> Progress:
        charger, now_s = robot.energy.charger, self._context.now_s
        if charger is None or robot.location.at is not charger:
            self._stays.pop(robot, None)
            return Progress.CHARGING
        if gauge.is_stuck:
            return Progress.CHARGING if gauge.drained else Progress.FULL
        if (stay := self._stays.get(robot)) is None or stay.charger is not charger:
            stay = self._stays[robot] = _Stay(charger, gauge.reading, now_s, gauge.reading)
        if gauge.reading > stay.mark + GAIN:
            stay.mark, stay.marked_s, stay.has_gained = gauge.reading, now_s, True
            self._note_gain(robot, charger.name)
        elif gauge.jumped_s > stay.marked_s or (stay.latest - gauge.reading > LOSS and not stay.has_dropped):
            stay.mark, stay.marked_s, stay.has_dropped = gauge.reading, now_s, True  # the gauge has corrected itself
        stay.latest = gauge.reading
        loss, waited_s = stay.mark - gauge.reading, now_s - max(stay.marked_s, robot.location.moved_s)
        patience_s = DOCKS_WITHIN_S if loss > max(LOSS, 1.5 * gauge.step) else self._patience_s(gauge.step)
        if waited_s < patience_s or robot.energy.unread_s > waited_s / 2:
            return Progress.CHARGING
        del self._stays[robot]
        is_at_its_best = stay.has_gained or gauge.reading > gauge.highest - GAIN
        if gauge.reading >= WORN_FULL and loss < GAIN and is_at_its_best:
            return Progress.FULL
        self._context.warn(f"{robot.name} gains no charge at {charger.name}")
        failure = self._failures.setdefault((robot, charger.name), _Failure())
        failure.retry_s, failure.robot_works = now_s + RETRY_AFTER * self._patience_s(), False
        self._share_blame()
        return Progress.FAILED

    def _patience_s(self, step: float = 0.0) -> float:
        """Long enough for a charger of half the stated power to show on this gauge."""
        return max(LEAST_PATIENCE_S, self._battery.charge_s * (2 * max(step, 0.02) + 0.02))

    def _note_gain(self, robot: Robot, charger: str) -> None:
        if charger in self.dead or robot in self.blamed:
            self._context.inform(f"{robot.name} gains charge at {charger}")
        for (who, where), failure in list(self._failures.items()):
            failure.robot_works |= who is robot
            failure.charger_works |= where == charger
            # A robot that was blamed, and now charges, has been mended: its failures say nothing about chargers.
            if failure.robot_works and (failure.charger_works or (who in self.blamed and where not in self.dead)):
                del self._failures[who, where]
        self._share_blame()

    def _share_blame(self) -> None:
        failed_at: dict[str, list[Robot]] = defaultdict(list)
        own: dict[Robot, list[str]] = defaultdict(list)  # the failures that may be the robot's own
        for (robot, charger), failure in self._failures.items():
            if not failure.charger_works:
                failed_at[charger].append(robot)
        for (robot, charger), failure in self._failures.items():
            if not failure.robot_works and (failure.charger_works or failed_at[charger] == [robot]):
                own[robot].append(charger)
        self.blamed = {
            robot: chargers
            for robot, chargers in own.items()
            if len(chargers) > 1 or self._failures[robot, chargers[0]].charger_works
        }
        self.dead = {name: robots for name, robots in failed_at.items() if not self.blamed.keys() >= set(robots)}

    def forget(self, charger: str) -> None:
        self._failures = {key: failure for key, failure in self._failures.items() if key[1] != charger}
        self._share_blame()

    def may_try(self, robot: Robot, charger: str) -> bool:
        """It has not failed there lately."""
        failure = self._failures.get((robot, charger))
        return failure is None or self._context.has_passed(failure.retry_s)

    def is_due_for_retry(self, charger: str) -> bool:
        return all(self.may_try(robot, charger) for robot in self.dead[charger])

    def retry_s(self, robot: Robot, charger: str) -> float:
        """For trying the chargers in turn; the least is the one to try next."""
        failure = self._failures.get((robot, charger))
        return -math.inf if failure is None else failure.retry_s

    def alarms(self) -> Iterator[tuple[Code, str, str]]:
        for name, robots in self.dead.items():
            if name not in self._context.overrides.closed_stations:
                who = ", ".join(robot.name for robot in robots)
                yield Code.CHARGER_DEAD, name, f"{name} gave no charge to {who}; check its power and contacts"
        for robot, chargers in self.blamed.items():
            if robot.condition.in_service:
                advice = "check its contacts, battery and gauge, and the power there"
                yield Code.NOT_CHARGING, robot.name, f"{robot.name} gains no charge at {', '.join(chargers)}; {advice}"
