"""Cover a set of cells exactly with few rectangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.occupancy import OccupancyMap


class Rectangle(NamedTuple):
    """Edges in metres in the map frame."""

    left: float
    right: float
    bottom: float
    top: float


def rectangles(floor_map: OccupancyMap, chosen: NDArray[np.bool_]) -> list[Rectangle]:
    """Rectangles that do not overlap and together are the chosen cells of the map."""
    by_rows = _stacked_runs(chosen)
    by_columns = _stacked_runs(chosen.T)[:, [2, 3, 0, 1]]
    edges = by_rows if len(by_rows) <= len(by_columns) else by_columns
    edges_m = edges * floor_map.resolution_m + np.repeat(floor_map.origin_m, 2)
    return [Rectangle(*row) for row in edges_m.tolist()]


def _stacked_runs(chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Each row's runs of cells, joined to the identical runs in the rows above: left, right, bottom, top."""
    rows, columns = np.nonzero(np.diff(np.pad(chosen, ((0, 0), (1, 1))), axis=1))
    if not len(rows):
        return np.empty((0, 4), np.intp)
    runs = np.column_stack((columns[::2], columns[1::2], rows[::2]))
    runs = runs[np.lexsort(runs.T[::-1])]
    breaks = np.flatnonzero((np.diff(runs, axis=0) != (0, 0, 1)).any(axis=1))
    firsts, lasts = np.r_[0, breaks + 1], np.r_[breaks, len(runs) - 1]
    return np.column_stack((runs[firsts], runs[lasts, 2] + 1))
