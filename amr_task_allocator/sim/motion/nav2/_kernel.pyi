import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.sim.motion.nav2.costmap import Grid, Model
from amr_task_allocator.site.model import Pose

TICKS_PER_S: int

class Fleet:
    def __init__(self, clearance: Grid, weights: Grid, model: Model, robots: int, /) -> None: ...
    def place(self, robot: int, pose: Pose, seed: int, /) -> None: ...
    def fill_field(
        self, field: NDArray[np.float32], goal: tuple[float, float], start: tuple[float, float], margin_m: float, /
    ) -> None:
        """Write the cost of the way to the goal into an all-infinite field, as far out as the start and the margin."""

    def go_to(self, robot: int, goal: Pose, field: NDArray[np.float32], /) -> None: ...
    def stop(self, robot: int, /) -> None: ...
    def run(
        self, ticks: int, track: NDArray[np.float64], reports: NDArray[np.float64], /
    ) -> tuple[list[tuple[int, int]], bool]:
        """Log every tick's true positions, and report on each robot at the end.

        Returns the news, and whether any robot still has a goal or moves. An item of news is a robot and a code:
        -1 when a recovery begins, 0 on arrival, or else Nav2's error code.
        """
