"""The limits and the per-robot state that steering shares with its kernel. Both mirror fleet.h."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.clearance import ROBOT_GAP_M, WALL_GAP_M
from amr_task_allocator.site.model import Pose, RobotModel

Points = NDArray[np.float64]  # rows of x, y
Waypoints = NDArray[np.float64]  # rows of x, y and the metres left to the last row

STAND, DRIVE, TURN = range(3)
NO_ALERT, ARRIVED, LOST, STALLED = range(4)
ACCEL_MPS2 = 1.5
_STUCK_S = 0.75
_PLAN_STEPS = 12
_REALS = "yaw speed_mps turn_radps goal_yaw swerve_rad pace least_left_m stalled_s stuck_s driven_s lost_s"
_ROBOT = np.dtype(
    [
        ("at", np.float64, 2),
        *((name, np.float64) for name in _REALS.split()),
        ("facing", np.float64, 2),
        ("plan", np.float64, (_PLAN_STEPS, 2)),
        *((name, np.intc) for name in ("mode", "alert", "aim", "count")),
    ]
)


class Limits(NamedTuple):
    """A robot's speeds and safety distances.

    Distances are from the robot's centre. A `keep` distance is never given up. A `comfort` distance is given up where
    room is short.
    """

    speed_mps: float
    turn_radps: float
    accel_mps2: float
    turn_accel_radps2: float
    reaction_s: float  # a robot is taken to roll on for this long before it brakes
    wall_keep_m: float
    wall_comfort_m: float
    robot_keep_m: float
    robot_comfort_m: float

    @classmethod
    def of(cls, robot: RobotModel, accel_mps2: float = ACCEL_MPS2) -> Limits:
        return cls(
            speed_mps=robot.speed_mps,
            turn_radps=robot.turn_rate_radps,
            accel_mps2=accel_mps2,
            turn_accel_radps2=4 * accel_mps2,  # what wheels half a metre apart can do
            reaction_s=0.3,
            wall_keep_m=robot.radius_m + WALL_GAP_M,
            wall_comfort_m=robot.radius_m + 0.3,
            robot_keep_m=2 * robot.radius_m + ROBOT_GAP_M,
            robot_comfort_m=2 * robot.radius_m + 0.35,
        )


class Bodies:
    """Robots by index. The named arrays are views of the records that the kernel works on."""

    def __init__(self, count: int) -> None:
        self.records = np.zeros(count, _ROBOT)
        self.routes = np.zeros((count, 256, 3))
        self.reals = self.records.view(np.float64).reshape(count, _ROBOT.itemsize // 8)
        self.poses = self.reals[:, :3]
        self.commands = self.reals[:, 3:5]
        self.at: Points = self.records["at"]
        self.mode: NDArray[np.intc] = self.records["mode"]
        self.alert: NDArray[np.intc] = self.records["alert"]
        self.stuck_s: NDArray[np.float64] = self.records["stuck_s"]
        self.lost_s: NDArray[np.float64] = self.records["lost_s"]
        self.driven_s: NDArray[np.float64] = self.records["driven_s"]

    def place(self, robot: int, pose: Pose) -> None:
        self.poses[robot] = pose
        self.records["facing"][robot] = math.cos(pose.yaw), math.sin(pose.yaw)

    def standing(self) -> NDArray[np.bool_]:
        """Which robots stand still, so that the others must plan round them."""
        return np.asarray((self.mode != DRIVE) | (self.stuck_s > _STUCK_S))

    def follow(self, robot: int, route: Waypoints, goal_yaw: float = math.nan) -> None:
        """Make the robot follow `route`. Without `goal_yaw` it waits at the end, and does not report an arrival."""
        if (missing := len(route) - self.routes.shape[1]) > 0:
            self.routes = np.pad(self.routes, ((0, 0), (0, missing + 256), (0, 0)))
        self.routes[robot, : len(route)] = route
        record = self.records[robot]
        if record["mode"] != DRIVE:
            record["swerve_rad"], record["pace"], record["stalled_s"] = 0.0, 1.0, 0.0
        record["goal_yaw"], record["least_left_m"] = goal_yaw, math.inf
        record["mode"], record["aim"], record["count"] = DRIVE, 0, len(route)

    def turn(self, robot: int, yaw: float) -> None:
        self.records["goal_yaw"][robot], self.mode[robot] = yaw, TURN

    def halt(self, robot: int) -> None:
        self.mode[robot], self.stuck_s[robot] = STAND, 0.0
