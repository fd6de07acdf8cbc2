"""Chargers that die, batteries that age, gauges that lie, and robots that dock themselves."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from enum import Enum

from amr_task_allocator.dispatch.events import BatteriesSeen
from amr_task_allocator.sim.faults.baggage import require
from amr_task_allocator.sim.faults.hall import HEIGHT_M
from amr_task_allocator.sim.faults.robots import Robots
from amr_task_allocator.sim.faults.scenario import FAULTS_END_S, Scenario
from amr_task_allocator.sim.motion.battery_pack import DOCKED_WITHIN_M, BatteryPack, change
from amr_task_allocator.site.model import BatteryModel, Pose, SpotKind

FAULTY_SHARE = 0.4  # of the seeds with batteries
WATCHED_FOR_S = 600.0  # long enough for a neglected battery to run flat
CALM_FROM_S = FAULTS_END_S + 40  # until then, a robot that was silent or lost is rightly sent its goal again
IDLE_DRAIN_S = 900.0
DOCK_M = 0.9
DOCKS_WITHIN_M = 0.05


class BatteryFault(Enum):
    DEAD_CHARGER = "dead chargers"
    NO_CONTACT = "robots that do not charge"
    WORN = "worn batteries"
    NEVER_FULL = "batteries that never read full"
    STUCK = "stuck gauges"
    JUMPING = "jumping gauges"
    COARSE = "coarse gauges"
    SELF_DOCKING = "robots that dock themselves"


def battery_fault_for(seed: int) -> BatteryFault | None:
    """If the seed's hall has batteries."""
    rng = random.Random(f"battery fault {seed}")
    return rng.choice(list(BatteryFault)) if rng.random() < FAULTY_SHARE else None


class Batteries(BatteryPack):
    """One fault, at one charger or in some robots. It is never mended, unless it leaves no way to charge."""

    def __init__(self, seed: int, scenario: Scenario, battery: BatteryModel, robots: Robots) -> None:
        self._rng = rng = random.Random(f"batteries {seed}")
        site, self._robots = scenario.hall.site, robots
        self._fault = fault = battery_fault_for(seed)
        super().__init__(site, battery, scenario.start_battery if fault is None else rng.uniform(0.4, 0.6))
        self._drains_idle = fault not in (None, BatteryFault.STUCK)  # nothing could tell that behind a stuck gauge
        self._uncharged = set(site.robots if self._drains_idle else ())  # since the other faults ended
        self._poses = {name: spot.pose for name, spot in site.of_kind(SpotKind.CHARGER).items()}
        self._dead = rng.choice(list(self._poses)) if fault is BatteryFault.DEAD_CHARGER else None
        self._afflicted = set(rng.sample(list(site.robots), rng.randint(1, len(site.robots))))
        self._from_s, self._size = rng.choice((0.0, rng.uniform(0, FAULTS_END_S))), rng.random()
        is_fatal = fault is BatteryFault.NO_CONTACT or (self._dead is not None and len(self._poses) == 1)
        self._until_s = FAULTS_END_S if is_fatal else math.inf
        self._readings = dict(self.levels)
        self._docked_at: dict[str, str] = {}

    @property
    def is_watched(self) -> bool:
        """The run must go on, for a robot has yet to show that it is kept charged."""
        return bool(self._uncharged) and self.updated_s < WATCHED_FOR_S

    def report(self, now_s: float, heard: Iterable[str], tally: Counter[str]) -> BatteriesSeen:
        """Advance to this time, and read the gauges of the robots that are heard."""
        self.update(now_s, self._robots.motion)
        for robot, level in self.levels.items():
            if level <= 0:
                require(self._fault is not None, "a battery ran flat")
                require(not (free := self._free_chargers(robot)), f"{robot} ran flat while {free} could charge it")
            if self._has(robot, BatteryFault.SELF_DOCKING):
                self._dock(robot)
            self._readings[robot] = self._read(robot, level)
        if self._fault is not None:
            tally[self._fault.value] = 1
        return BatteriesSeen({robot: self._readings[robot] for robot in heard})

    def _has(self, robot: str, fault: BatteryFault) -> bool:
        is_lifelong = fault in (BatteryFault.COARSE, BatteryFault.SELF_DOCKING, BatteryFault.NEVER_FULL)
        return fault is self._fault and robot in self._afflicted and (is_lifelong or self._has_struck())

    def _has_struck(self) -> bool:
        return self._from_s <= self.updated_s < self._until_s

    def _live_chargers(self) -> dict[str, Pose]:
        return {name: pose for name, pose in self._poses.items() if name != self._dead or not self._has_struck()}

    def _free_chargers(self, robot: str) -> list[str]:
        others = [pose for name, pose in self._robots.motion.poses().items() if name != robot]
        others += [goal.spot.pose for name, goal in self._robots.goals.items() if name != robot]
        live = {} if self._has(robot, BatteryFault.NO_CONTACT) else self._live_chargers()
        return [name for name, pose in live.items() if all(pose.distance_m(other) > 2 * DOCK_M for other in others)]

    def _dock(self, robot: str) -> None:
        at, was_docked_at = self._robots.motion.pose(robot), self._docked_at.pop(robot, None)
        for name, pose in () if robot in self._robots.goals else self._poses.items():
            if at.distance_m(pose) < DOCKS_WITHIN_M:
                require(name != was_docked_at or self.updated_s < CALM_FROM_S, f"{robot} is pulled out of its dock")
                self._robots.motion.go_to(robot, _dock_of(pose))
            elif at.distance_m(_dock_of(pose)) < DOCKS_WITHIN_M:
                self._docked_at[robot] = name

    def _next_level(self, robot: str, pose: Pose, driving_s: float, standing_s: float) -> float:
        battery, level, docks = self._battery, self.levels[robot], list(self._live_chargers().values())
        if self._has(robot, BatteryFault.SELF_DOCKING):
            docks = [_dock_of(dock) for dock in docks]
        if self._has(robot, BatteryFault.WORN):
            battery = replace(battery, driving_s=battery.driving_s / (1.3 + 1.2 * self._size))
        if self._drains_idle:
            battery = replace(battery, standing_s=IDLE_DRAIN_S)
        is_docked = any(pose.distance_m(dock) <= DOCKED_WITHIN_M for dock in docks)
        level += change(battery, driving_s, standing_s, is_docked and not self._has(robot, BatteryFault.NO_CONTACT))
        if level > self.levels[robot] > self._battery.reserve and self.updated_s > FAULTS_END_S:
            self._uncharged.discard(robot)
        return min(0.65 + 0.3 * self._size if self._has(robot, BatteryFault.NEVER_FULL) else 1.0, max(0.0, level))

    def _read(self, robot: str, level: float) -> float:
        if self._has(robot, BatteryFault.STUCK):
            return self._readings[robot]
        if self._has(robot, BatteryFault.JUMPING) and self._rng.random() < 0.2:
            return self._rng.choice((0.0, 1.0))
        if self._has(robot, BatteryFault.COARSE):
            steps = 4 if self._size < 0.3 else 10
            return round(level * steps) / steps
        return level


def _dock_of(charger: Pose) -> Pose:
    return Pose(charger.x, charger.y + math.copysign(DOCK_M, HEIGHT_M / 2 - charger.y))
