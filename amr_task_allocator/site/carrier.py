"""The simulated robot's build, on which the Gazebo model and its Nav2 parameters must agree."""

from __future__ import annotations

from dataclasses import dataclass

from amr_task_allocator.site.model import RobotModel

BASE_FRAME = "base_link"
SCAN_FRAME = "base_scan"
ACCELERATION_MPS2 = 3.0
TURN_ACCELERATION_RADPS2 = 10.0


@dataclass(frozen=True)
class Carrier:
    model: RobotModel
    lidar_range_m: float = 20.0

    @property
    def body_radius_m(self) -> float:
        """The body's radius. It is less than the planning radius, which is measured to a wall cell's centre."""
        return max(0.9 * self.model.radius_m, 0.05)

    @property
    def height_m(self) -> float:
        return min(self.body_radius_m, 0.45)

    @property
    def lidar_height_m(self) -> float:
        return 0.65 * self.height_m

    @property
    def wheel_radius_m(self) -> float:
        return 0.25 * self.height_m

    @property
    def track_m(self) -> float:
        return 1.4 * self.body_radius_m
