"""Finds each station's hardware on the map: the block of occupied cells that the station faces."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.site.model import Pose

_FARTHEST_GAP_M = 1.0  # between the robot and the block
_LARGEST_M = 3.0
_SMALLEST_M = 0.25
_THICKEST_WALL_M = 0.6  # a long block that is no deeper is just a wall


@dataclass(frozen=True)
class Block:
    """A rectangle in the station's own frame, where x is ahead of the robot and y to its left."""

    near_m: float
    far_m: float
    right_m: float
    left_m: float

    @property
    def depth_m(self) -> float:
        return self.far_m - self.near_m

    @property
    def width_m(self) -> float:
        return self.left_m - self.right_m


def find_block(floor_map: OccupancyMap, solid: NDArray[np.bool_], station: Pose, radius_m: float) -> Block | None:
    """The block that the station faces, if there is one. A block against a wall ends where the wall begins."""
    step_m = floor_map.resolution_m / 2

    def is_solid(ahead_m: float, left_m: float) -> bool:
        cell = floor_map.cell_at(*_on_map(station, ahead_m, left_m))
        return cell is not None and bool(solid.flat[cell])

    def run_m(ahead_m: float, side: int) -> float:
        steps = range(1, int(_LARGEST_M / 2 / step_m) + 1)
        return next((i - 0.5 for i in steps if not is_solid(ahead_m, side * i * step_m)), len(steps)) * step_m

    steps = np.arange(step_m / 2, radius_m + _FARTHEST_GAP_M, step_m)
    face_m = next((float(ahead_m) for ahead_m in steps if is_solid(ahead_m, 0)), None)
    if face_m is None:
        return None
    # Measured a little inside, as a face at an angle to the grid is jagged.
    inside_m = face_m + _SMALLEST_M / 2
    right_m, left_m = -run_m(inside_m, -1), run_m(inside_m, 1)
    flanks_m = [at_m for at_m in (right_m - 3 * step_m, left_m + 3 * step_m) if not is_solid(inside_m, at_m)]
    back_m = face_m
    while back_m - face_m < _LARGEST_M and is_solid(back_m, 0) and not any(is_solid(back_m, y) for y in flanks_m):
        back_m += step_m
    block = Block(face_m - step_m / 2, back_m - step_m / 2, right_m, left_m)
    if not flanks_m and block.depth_m <= _THICKEST_WALL_M:
        return None
    return block if min(block.depth_m, block.width_m) >= _SMALLEST_M else None


def take_cells(floor_map: OccupancyMap, solid: NDArray[np.bool_], station: Pose, block: Block) -> OccupancyMap:
    """Clear the block's cells from `solid`, and return them as the non-zero cells of a small map."""
    resolution_m, (left_m, bottom_m) = floor_map.resolution_m, floor_map.origin_m
    reach = math.ceil((block.far_m + _LARGEST_M) / resolution_m)
    row, column = int((station.y - bottom_m) / resolution_m), int((station.x - left_m) / resolution_m)
    first_row, first_column = max(row - reach, 0), max(column - reach, 0)
    window = solid[first_row : row + reach + 1, first_column : column + reach + 1]
    origin_m = (left_m + first_column * resolution_m, bottom_m + first_row * resolution_m)

    east_m = origin_m[0] + (np.arange(window.shape[1]) + 0.5) * resolution_m - station.x
    north_m = origin_m[1] + (np.arange(window.shape[0])[:, None] + 0.5) * resolution_m - station.y
    cos, sin = math.cos(station.yaw), math.sin(station.yaw)
    ahead_m, aside_m = east_m * cos + north_m * sin, north_m * cos - east_m * sin
    taken = window & (ahead_m > block.near_m - resolution_m) & (ahead_m < block.far_m)
    taken &= (aside_m > block.right_m - resolution_m / 4) & (aside_m < block.left_m + resolution_m / 4)
    window &= ~taken
    return OccupancyMap(taken.astype(np.int8), resolution_m, origin_m)


def _on_map(station: Pose, ahead_m: float, left_m: float) -> tuple[float, float]:
    cos, sin = math.cos(station.yaw), math.sin(station.yaw)
    return station.x + ahead_m * cos - left_m * sin, station.y + ahead_m * sin + left_m * cos
