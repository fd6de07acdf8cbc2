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
        battery, poses = self._battery, motion.poses()
        elapsed_s, self.updated_s = now_s - self.updated_s, now_s
        for robot, level in self.levels.items():
            driving_s = motion.driven_s(robot) - self._driven_s[robot]
            self._driven_s[robot] += driving_s
            pose = poses[robot]
            nearby = self._chargers.get((pose.x // 1, pose.y // 1), ())
            is_docked = any(pose.distance_m(charger) <= DOCKED_WITHIN_M for charger in nearby)
            standing_rate = 1 / battery.charge_s if is_docked else -1 / battery.standing_s
            standing_rate *= robot not in switched_off
            level += max(0.0, elapsed_s - driving_s) * standing_rate - driving_s / battery.driving_s
            self.levels[robot] = min(1.0, max(0.0, level))
        self.lowest = min(self.lowest, *self.levels.values())
