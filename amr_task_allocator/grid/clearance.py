"""The room around each point of a floor, measured to the walls' faces, as a robot's body meets them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.obstacles import kept_out
from amr_task_allocator.grid.occupancy import OCCUPIED, UNKNOWN

WALL_GAP_M = 0.06  # the least that is left between a body and a wall
ROBOT_GAP_M = 0.10  # and between two bodies

_MAX_SAMPLES = 16_000_000
_known: WeakKeyDictionary[Floor, Clearance] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Clearance:
    """Samples at the corners of the map's cells, where the distance to a square cell is exact.

    Unknown space, keepout zones and the map's edge bar only the robot's centre, so they count as a radius farther off.
    """

    samples_m: NDArray[np.float32]
    spacing_m: float
    origin_m: tuple[float, float]

    def at(self, x: float, y: float) -> float:
        column, row = (x - self.origin_m[0]) / self.spacing_m, (y - self.origin_m[1]) / self.spacing_m
        if not (0 <= row < self.samples_m.shape[0] - 1 and 0 <= column < self.samples_m.shape[1] - 1):
            return 0.0
        (a, b), (c, d) = self.samples_m[int(row) : int(row) + 2, int(column) : int(column) + 2].tolist()
        return float((a + (b - a) * (column % 1)) * (1 - row % 1) + (c + (d - c) * (column % 1)) * (row % 1))


def clearance_of(floor: Floor) -> Clearance:
    """The floor's clearance. It is computed once for each floor."""
    if (clearance := _known.get(floor)) is None:
        clearance = _known[floor] = _measure(floor)
    return clearance


def _measure(floor: Floor) -> Clearance:
    cells = floor.map.cells
    barred = np.zeros(cells.shape, np.bool_) if floor.allow_unknown else cells == UNKNOWN
    if floor.keepout is not None:
        barred |= kept_out(floor.map, floor.keepout)
    # Interpolation needs cells well under a robot's size, so those of a coarse map are split.
    wanted = math.ceil(floor.map.resolution_m / max(floor.radius_m / 3, 0.05) - 1e-6)
    split = max(1, min(wanted, math.isqrt(_MAX_SAMPLES // cells.size)))
    spacing_m = floor.map.resolution_m / split
    to_wall_m = _corner_distances(cells == OCCUPIED, split, edge_counts=False) * np.float32(spacing_m)
    to_barred_m = _corner_distances(barred, split, edge_counts=True) * np.float32(spacing_m)
    return Clearance(np.minimum(to_wall_m, to_barred_m + np.float32(floor.radius_m)), spacing_m, floor.map.origin_m)


def _corner_distances(solid: NDArray[np.bool_], split: int, edge_counts: bool) -> NDArray[np.float32]:
    from scipy.ndimage import distance_transform_edt

    rimmed = np.pad(solid.repeat(split, axis=0).repeat(split, axis=1), 1, constant_values=edge_counts)
    touched = rimmed[:-1, :-1] | rimmed[:-1, 1:] | rimmed[1:, :-1] | rimmed[1:, 1:]
    if not touched.any():
        return np.full(touched.shape, np.inf, np.float32)
    return np.asarray(distance_transform_edt(~touched), np.float32)
