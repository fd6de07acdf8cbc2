"""Measures how close robots came to walls and to each other.

It uses only their tracks and the raw map, so that it checks the steering independently.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OCCUPIED


class Contacts:
    """Gaps are from edge to edge, negative for an overlap. A contact counts once, however long it lasts."""

    def __init__(self, floor: Floor, radius_m: float, robots: int) -> None:
        self.robot_gap_m = self.wall_gap_m = math.inf
        self.with_robots = self.with_walls = 0
        self._floor = floor
        self._radius_m = radius_m
        self._pairs = np.triu_indices(robots, 1)
        self._pairs_touching = np.zeros(len(self._pairs[0]), np.bool_)
        self._touching_wall = np.zeros(robots, np.bool_)

    def measure(self, track: NDArray[np.float64]) -> None:
        """Add the next stretch of positions, an array indexed by tick, robot and axis."""
        if not track.size:
            return
        by_robot = np.ascontiguousarray(track.transpose(2, 1, 0))
        self._measure_robots(by_robot[0], by_robot[1])
        self._measure_walls(by_robot[0], by_robot[1])

    def figures(self) -> dict[str, float]:
        """The contact counts and smallest gaps. A gap is left out if nothing came near enough to be measured."""
        figures = {
            "closest_approach_m": self.robot_gap_m,
            "closest_wall_m": self.wall_gap_m,
            "robot_contacts": self.with_robots,
            "wall_contacts": self.with_walls,
        }
        return {name: value for name, value in figures.items() if value < math.inf}

    def _measure_robots(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
        first, second = self._pairs
        if self.robot_gap_m == math.inf and len(first):
            self.robot_gap_m = float(_gaps_m(x[:, :1], y[:, :1], first, second, self._radius_m).min())
        # Most pairs can be ruled out by the boxes round their tracks.
        reach_m = 2 * self._radius_m + max(self.robot_gap_m, 0)
        near = np.ones(len(first), np.bool_)
        for axis in (x, y):
            low, high = axis.min(axis=1), axis.max(axis=1)
            near &= (low[first] - high[second] <= reach_m) & (low[second] - high[first] <= reach_m)
        self._pairs_touching &= near
        if near.any():
            first, second = first[near], second[near]
            gaps_m = _gaps_m(x, y, first, second, self._radius_m)
            self.robot_gap_m = min(self.robot_gap_m, float(gaps_m.min()))
            self.with_robots += _onsets(gaps_m <= 0, self._pairs_touching[near])
            self._pairs_touching[near] = gaps_m[:, -1] <= 0

    def _measure_walls(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
        grid = self._floor.map
        across, up = (x - grid.origin_m[0]) / grid.resolution_m, (y - grid.origin_m[1]) / grid.resolution_m
        columns, rows = across.astype(np.intp).clip(0, grid.width - 1), up.astype(np.intp).clip(0, grid.height - 1)
        # From centre to centre, which is within a cell's diagonal of the truth.
        rough_m = self._floor.clearance_m[rows, columns] - self._radius_m
        slack_m = math.sqrt(2) * grid.resolution_m
        doubtful = rough_m < max(min(self.wall_gap_m, float(rough_m.min()) + slack_m), 0) + slack_m
        touching = np.zeros(x.shape, np.bool_)
        if doubtful.any():
            places, repeats = np.unique(across[doubtful] + 1j * up[doubtful], return_inverse=True)
            gaps_m = self._cells_to_wall(places.real, places.imag) * grid.resolution_m - self._radius_m
            self.wall_gap_m = min(self.wall_gap_m, float(gaps_m.min()))
            touching[doubtful] = gaps_m[repeats] <= 0
        self.with_walls += _onsets(touching, self._touching_wall)
        self._touching_wall = touching[:, -1]

    def _cells_to_wall(self, across: NDArray[np.float64], up: NDArray[np.float64]) -> NDArray[np.float64]:
        """The exact distance to the nearest occupied square, or infinity if none is within half a metre of the body."""
        grid = self._floor.map
        reach = math.ceil((self._radius_m + 0.5) / grid.resolution_m) + 1
        steps = np.arange(-reach, reach + 1)
        columns = (across.astype(np.intp)[:, None] + steps).clip(0, grid.width - 1)
        rows = (up.astype(np.intp)[:, None] + steps).clip(0, grid.height - 1)
        sideways = np.maximum(np.abs(columns + 0.5 - across[:, None]) - 0.5, 0) ** 2
        nearest = np.full(len(across), np.inf)
        for row in rows.T:
            in_row = np.where(grid.cells[row[:, None], columns] == OCCUPIED, sideways, np.inf).min(axis=1)
            nearest = np.minimum(nearest, in_row + np.maximum(np.abs(row + 0.5 - up) - 0.5, 0) ** 2)
        return np.asarray(np.sqrt(nearest))


def _gaps_m(
    x: NDArray[np.float64], y: NDArray[np.float64], first: NDArray[np.intp], second: NDArray[np.intp], radius_m: float
) -> NDArray[np.float64]:
    return np.asarray(np.sqrt((x[first] - x[second]) ** 2 + (y[first] - y[second]) ** 2) - 2 * radius_m)


def _onsets(touching: NDArray[np.bool_], before: NDArray[np.bool_]) -> int:
    return int(np.count_nonzero(touching & ~np.column_stack((before, touching[:, :-1]))))
