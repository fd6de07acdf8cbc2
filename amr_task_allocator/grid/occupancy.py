"""An occupancy grid placed in the map frame."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FREE = 0
OCCUPIED = 100
UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Cells as in nav_msgs/OccupancyGrid: row 0 has the lowest y, and a value is UNKNOWN or from FREE to OCCUPIED."""

    cells: NDArray[np.int8]
    resolution_m: float
    origin_m: tuple[float, float] = (0.0, 0.0)
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # that it was read from

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @property
    def height(self) -> int:
        return int(self.cells.shape[0])

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top edge."""
        left, bottom = self.origin_m
        return left, left + self.width * self.resolution_m, bottom, bottom + self.height * self.resolution_m

    def cell_at(self, x: float, y: float) -> int | None:
        """The flat index, row * width + column, of the cell under a point; None off the map or for NaN."""
        height, width = self.cells.shape
        column = (float(x) - self.origin_m[0]) / self.resolution_m
        row = (float(y) - self.origin_m[1]) / self.resolution_m
        if 0 <= column < width and 0 <= row < height:
            cell: int = int(row) * width + int(column)
            return cell
        return None

    def centre_of(self, cell: int) -> tuple[float, float]:
        row, column = divmod(int(cell), self.width)
        return self.origin_m[0] + (column + 0.5) * self.resolution_m, self.origin_m[1] + (row + 0.5) * self.resolution_m

    def count(self, value: int) -> int:
        return int(np.count_nonzero(self.cells == value))
