"""Shortest paths in C. A path is its length in metres and its cells as int32 bytes, from start to goal."""

import numpy as np
from numpy.typing import NDArray

class Router:
    """The searches on one grid, which has a byte a cell, non-zero where it is passable. Any thread may call them."""

    def __new__(cls, passable: bytes, width: int, resolution_m: float, left_m: float, bottom_m: float, /) -> Router: ...
    def passable_cell(self, x: float, y: float, /) -> int | None:
        """The cell under a point, if there is one and it is passable."""

    def centres(self, cells: bytes, /) -> bytes:
        """The x and y of each of a path's cells, as float64."""

    def fill_field(self, lengths_m: NDArray[np.float32], source: int, /) -> None:
        """Write each reachable cell's distance from `source` into `lengths_m`, which starts out infinite."""

    def descend(self, lengths_m: NDArray[np.float32], start: int, /) -> tuple[float, bytes] | None:
        """Follow a filled field from `start` to its source."""

    def search(self, start: int, goal: int, /) -> tuple[float, bytes] | None:
        """Run A*."""
