from typing import Any

from numpy.typing import NDArray

def run(
    walls: tuple[NDArray[Any], int, int, float, float, float],
    limits: tuple[float, ...],
    robots: NDArray[Any],
    routes: NDArray[Any],
    clock_s: float,
    dt_s: float,
    ticks: int,
    track: NDArray[Any],
    /,
) -> tuple[int, int, float]:
    """Steer for that many ticks, or until a robot raises an alert. Given a track, also move the robots, and log them.

    Returns the ticks done, the number of alerts, and the least time before a robot can arrive (infinite if all rest).
    """
