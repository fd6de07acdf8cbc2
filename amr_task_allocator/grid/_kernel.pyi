"""Shortest paths in C. `moves` must come from `moves.allowed_moves`: the kernel trusts it to stay on the grid.

A path is its length in cells and its cells as int32 bytes, from start to goal.
"""

import numpy as np
from numpy.typing import NDArray

def fill_field(
    moves: NDArray[np.uint8], width: int, lengths_m: NDArray[np.float32], resolution_m: float, source: int, /
) -> None:
    """Write each reachable cell's distance from `source` into `lengths_m`, which starts out infinite."""

def descend(
    moves: NDArray[np.uint8], width: int, lengths_m: NDArray[np.float32], resolution_m: float, start: int, /
) -> tuple[float, bytes] | None:
    """Follow a filled field from `start` to its source."""

def search(
    moves: NDArray[np.uint8], width: int, scratch: NDArray[np.uint64], start: int, goal: int, /
) -> tuple[float, bytes] | None:
    """Run A*. `scratch` has one item more than the grid, starts as zeros, and serves one search at a time."""
