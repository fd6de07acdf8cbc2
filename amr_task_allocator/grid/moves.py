"""Which of its eight neighbours each cell leads to, in the form that the kernel reads."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_COMPASS = ((1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1))  # bit order, as in _kernel.c


def allowed_moves(passable: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """One byte a cell and one bit a move. No move leaves the grid or cuts a corner."""
    height, width = passable.shape
    padded = np.zeros((height + 2, width + 2), np.uint8)
    padded[1:-1, 1:-1] = passable

    def beside(x: int, y: int) -> NDArray[np.uint8]:
        return padded[1 + y : 1 + y + height, 1 + x : 1 + x + width]

    moves = np.zeros((height, width), np.uint8)
    for bit, (x, y) in enumerate(_COMPASS):
        allowed = beside(x, y) & beside(x, 0) & beside(0, y) if x and y else beside(x, y)
        moves |= allowed * np.uint8(1 << bit)
    moves *= beside(0, 0)
    return moves
