"""Finds the passable cell from which to measure costs for a robot that reports an impassable position."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid._kernel import Router
from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap

SNAP_REACH_M = 3.0  # beyond the robot's radius: enough to leave a keepout zone that was drawn over it
WALL_DEPTH_M = 0.25  # how far into a wall poor localisation may put a robot


def nearest_passable(floor_map: OccupancyMap, passable: NDArray[np.bool_], cell: int, radius_m: float) -> int | None:
    """The nearest passable cell by a path that crosses no wall. It is therefore never on a wall's far side."""
    # The small window settles a pose in the inflation, which is the usual case, at a fraction of the cost.
    for reach_m in (1.5 * radius_m, radius_m + SNAP_REACH_M):
        reach = math.ceil(min(reach_m / floor_map.resolution_m, passable.size)) + 1
        if (found := _nearest_within(floor_map, passable, cell, reach)) is not None:
            return found
    return None


def _nearest_within(floor_map: OccupancyMap, passable: NDArray[np.bool_], cell: int, reach: int) -> int | None:
    row, column = divmod(cell, floor_map.width)
    window = _around(row, column, reach)
    bottom, left = window[0].start, window[1].start
    row, column = row - bottom, column - left
    walkable = floor_map.cells[window] != OCCUPIED
    if not walkable[row, column]:
        walkable[_around(row, column, int(WALL_DEPTH_M / floor_map.resolution_m))] = True
    width = int(walkable.shape[1])
    lengths = np.full(walkable.size, np.inf, np.float32)
    Router(walkable.tobytes(), width, 1.0, 0.0, 0.0).fill_field(lengths, row * width + column)
    lengths[~passable[window].ravel()] = np.inf
    nearest = int(lengths.argmin())
    if lengths[nearest] > reach:
        return None
    return int((bottom + nearest // width) * floor_map.width + left + nearest % width)


def _around(row: int, column: int, reach: int) -> tuple[slice, slice]:
    return slice(max(row - reach, 0), row + reach + 1), slice(max(column - reach, 0), column + reach + 1)
