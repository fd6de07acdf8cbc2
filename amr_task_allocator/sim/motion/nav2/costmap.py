"""A site's robot and floor in the form that the kernel takes. The tuples mirror fleet.h."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.site.carrier import ACCELERATION_MPS2, TURN_ACCELERATION_RADPS2, Carrier
from amr_task_allocator.site.model import RobotModel

PLANNING_CELL_M = 0.1  # a finer map is coarsened to about this for speed, and a coarser one refined for smooth paths
FAR_M = 1000.0
FIELDS_BYTES = 256 << 20


class Model(NamedTuple):
    speed_mps: float
    turn_radps: float
    accel_mps2: float
    turn_accel_radps2: float
    spot_turn_radps: float
    yaw_tolerance_rad: float
    footprint_m: float
    body_m: float
    inflation_m: float
    error_m: float = 0.03  # of localisation: standard deviations, for each axis
    error_rad: float = 0.01
    lag_s: float = 0.2  # the age of the pose that the controller steers by; fitted to how far real turns overshoot
    has_body: bool = True
    has_zones: bool = False  # the collision monitor of config/nav2.yaml, in place of the stock one

    @classmethod
    def of(cls, robot: RobotModel) -> Model:
        """The model of the Gazebo robot, with the parameters of config/nav2.yaml."""
        return cls(
            speed_mps=robot.speed_mps,
            turn_radps=robot.turn_rate_radps,
            accel_mps2=ACCELERATION_MPS2,
            turn_accel_radps2=TURN_ACCELERATION_RADPS2,
            spot_turn_radps=min(robot.turn_rate_radps, 1.2),
            yaw_tolerance_rad=0.25,
            footprint_m=robot.radius_m + 0.01,  # Nav2 pads it
            body_m=Carrier(robot).body_radius_m,
            inflation_m=robot.radius_m + 0.45,
        )

    def turning_briskly(self) -> Model:
        """The same model with a turn rate nearer to Nav2's stock one.

        That suits a robot whose computer is never late.
        """
        return self._replace(spot_turn_radps=min(self.turn_radps, 2.0), yaw_tolerance_rad=0.2, lag_s=0.0)

    def without_body(self) -> Model:
        """A robot that knows just where it is, and that nothing can block or freeze."""
        return self.turning_briskly()._replace(error_m=0.0, error_rad=0.0, has_body=False)


class Grid(NamedTuple):
    cells: NDArray[np.float32]
    width: int
    height: int
    cell_m: float
    origin_m: tuple[float, float]


class Costmap:
    """The static layer that all robots' costmaps share, and the cached cost fields of frequent goals."""

    def __init__(self, floor: Floor, model: Model) -> None:
        grid, passable = floor.map, floor.passable
        if (parts := int(grid.resolution_m / PLANNING_CELL_M + 1e-6)) > 1:
            passable, cells = passable.repeat(parts, 0).repeat(parts, 1), grid.cells.repeat(parts, 0).repeat(parts, 1)
            grid = replace(grid, cells=cells, resolution_m=grid.resolution_m / parts)
            floor = Floor(grid, floor.radius_m)
        clearance_m = np.minimum(floor.clearance_m, FAR_M, dtype=np.float32)
        self.clearance = Grid(clearance_m, grid.width, grid.height, grid.resolution_m, grid.origin_m)
        stride = max(1, int(min(PLANNING_CELL_M, floor.radius_m / 2) / grid.resolution_m + 1e-6))

        def blocks(cells: NDArray[Any]) -> NDArray[Any]:
            padded = np.pad(cells, [(0, -size % stride) for size in cells.shape], mode="edge")
            return padded.reshape(padded.shape[0] // stride, stride, -1, stride)

        # A door stays open if any of its cells is. A keepout line, which is not inflated, stays shut if any is.
        is_kept_out = ~passable & (clearance_m > floor.radius_m + grid.resolution_m)
        is_open = blocks(passable).any(axis=(1, 3)) & ~blocks(is_kept_out).any(axis=(1, 3))
        room_m = blocks(clearance_m).mean(axis=(1, 3))
        inflated = 0.8 * 252 / 50 * np.exp(-3 * np.maximum(room_m - model.footprint_m, 0))  # as planner.h's weight_at
        weights = np.where(is_open, 1 + inflated * (room_m <= model.inflation_m), np.inf).astype(np.float32)
        self.weights = Grid(weights, weights.shape[1], weights.shape[0], grid.resolution_m * stride, grid.origin_m)
        self.fields: dict[tuple[float, float], NDArray[np.float32]] = {}

    def keep(self, goal: tuple[float, float], field: NDArray[np.float32]) -> None:
        if self.fields and len(self.fields) * field.nbytes >= FIELDS_BYTES:
            del self.fields[next(iter(self.fields))]
        self.fields[goal] = field


@lru_cache(maxsize=2)
def costmap_of(floor: Floor, model: Model) -> Costmap:
    """The floor's costmap. It is cached because a study runs one floor many times."""
    return Costmap(floor, model)
