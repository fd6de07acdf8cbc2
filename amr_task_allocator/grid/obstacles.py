"""What a map and a keepout mask close to a robot's centre, by the rules of Nav2's costmap."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap

# A radius of exactly seven cells reaches the seventh, whether the resolution came as a double or as a float32.
_ROUNDING = 1 + 1e-6


def inflate(walls: NDArray[np.bool_], radius_cells: float) -> NDArray[np.bool_]:
    """The cells whose centre is within the radius of a wall cell's centre."""
    height, width = walls.shape
    radius = min(radius_cells * _ROUNDING, math.hypot(height, width))
    inflated = np.zeros(walls.shape, np.bool_)
    widened, widened_by = walls.copy(), 0
    # A disc is a stack of rows that widen towards its middle.
    for rows in range(min(int(radius), height - 1), -1, -1):
        while widened_by < min(int(math.sqrt(radius * radius - rows * rows)), width - 1):
            widened_by += 1
            widened[:, widened_by:] |= walls[:, :-widened_by]
            widened[:, :-widened_by] |= walls[:, widened_by:]
        inflated[rows:] |= widened[: height - rows]
        inflated[: height - rows] |= widened[rows:]
    return inflated


def kept_out(floor_map: OccupancyMap, mask: OccupancyMap) -> NDArray[np.bool_]:
    """The map's cells whose centre lies on a lethal cell of the mask, which may differ in size, origin and scale."""

    def mask_indices(axis: int, count: int, mask_count: int) -> NDArray[np.intp]:
        centres_m = floor_map.origin_m[axis] + (np.arange(count) + 0.5) * floor_map.resolution_m
        indices = np.floor((centres_m - mask.origin_m[axis]) / mask.resolution_m)
        return np.asarray(np.clip(indices, -1, mask_count) + 1, np.intp)

    lethal = np.pad(mask.cells == OCCUPIED, 1)  # the rim stands for everything off the mask
    rows, columns = mask_indices(1, floor_map.height, mask.height), mask_indices(0, floor_map.width, mask.width)
    return np.asarray(lethal[np.ix_(rows, columns)])
