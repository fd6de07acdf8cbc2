"""See courses.py. Points are x and y as float64; a grid is its cells, width, height, resolution and origin."""

import numpy as np
from numpy.typing import NDArray

_Grid = tuple[NDArray[np.generic], int, int, float, tuple[float, float]]
_Three = tuple[float, float, float]

def pull_taut(passable: _Grid, route: NDArray[np.float64], speed_mps: float, /) -> bytes: ...
def predict(
    clearance_m: _Grid, model: _Three, pose: _Three, speed_mps: float, age_s: float, corners: bytes, standing: bytes, /
) -> bytes:
    """`model` is the radius, top speed and turn rate."""

def meeting(
    ours: bytes, theirs: bytes, apart_m: float, horizon_s: float, /
) -> tuple[tuple[float, float], tuple[float, float]] | None:
    """None unless the two may come within `apart_m` of each other before the horizon.

    Otherwise, for each: how far it can drive before it is that near the other's course, and how long it would wait.
    """

def nearest_m(course: bytes, point: tuple[float, float], ahead_m: float, /) -> float:
    """How near to the point the course comes in its next `ahead_m`."""
