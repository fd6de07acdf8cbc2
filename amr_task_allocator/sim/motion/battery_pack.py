"""Simulated batteries: they drain by driving and standing, and fill at a charger."""

from __future__ import annotations

from collections.abc import Container
from itertools import product

from amr_task_allocator.sim.motion.interface import Motion
from amr_task_allocator.site.model import BatteryModel, Pose, Site, SpotKind

DOCKED_WITHIN_M = 0.5


class BatteryPack:
    def __init__(self, site: Site, battery: BatteryModel, start_level: float = 1.0) -> None:
        self._battery = battery
        self._chargers: dict[tuple[float, float], list[Pose]] = {}  # the chargers in reach of each square metre
        for spot in site.of_kind(SpotKind.CHARGER).values():
            for right, up in product((-1, 0, 1), repeat=2):
                self._chargers.setdefault((spot.pose.x // 1 + right, spot.pose.y // 1 + up), []).append(spot.pose)
        self._driven_s = dict.fromkeys(site.robots, 0.0)
        self.levels = dict.fromkeys(site.robots, start_level)
        self.lowest = start_level
        self.updated_s = 0.0

    def update(self, now_s: float, motion: Motion, switched_off: Container[str] = ()) -> None:
        poses = motion.poses()
        elapsed_s, self.updated_s = now_s - self.updated_s, now_s
        for robot in self.levels:
            driving_s = motion.driven_s(robot) - self._driven_s[robot]
            self._driven_s[robot] += driving_s
            standing_s = 0.0 if robot in switched_off else max(0.0, elapsed_s - driving_s)
            self.levels[robot] = self._next_level(robot, poses[robot], driving_s, standing_s)
        self.lowest = min(self.lowest, *self.levels.values())

    def _next_level(self, robot: str, pose: Pose, driving_s: float, standing_s: float) -> float:
        nearby = self._chargers.get((pose.x // 1, pose.y // 1), ())
        is_docked = any(pose.distance_m(charger) <= DOCKED_WITHIN_M for charger in nearby)
        return min(1.0, max(0.0, self.levels[robot] + change(self._battery, driving_s, standing_s, is_docked)))


def change(battery: BatteryModel, driving_s: float, standing_s: float, is_charging: bool) -> float:
    standing_rate = 1 / battery.charge_s if is_charging else -1 / battery.standing_s
    return standing_s * standing_rate - driving_s / battery.driving_s
