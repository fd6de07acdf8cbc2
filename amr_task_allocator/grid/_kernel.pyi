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

    def pack(self, lengths_m: NDArray[np.float32], /) -> bytes | None:
        """The same lengths as linear runs, which the methods below also take; None if that would save nothing."""

    def look_up(self, lengths_m: NDArray[np.float32] | bytes, cell: int, /) -> float: ...
    def look_up_many(
        self, lengths_m: NDArray[np.float32] | bytes, cells: NDArray[np.int64], found_m: NDArray[np.float32], /
    ) -> None: ...
    def descend(self, lengths_m: NDArray[np.float32] | bytes, start: int, /) -> tuple[float, bytes] | None:
        """Follow a filled field from `start` to its source."""

    def search(self, start: int, goal: int, /) -> tuple[float, bytes] | None:
        """Run A*."""
