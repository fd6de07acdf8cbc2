"""One run, simulated or real, as the report needs it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.site.model import Spot


@dataclass(frozen=True, eq=False)
class RunRecord:
    title: str
    map: OccupancyMap
    spots: list[Spot]
    robot_radius_m: float
    tasks: list[Task]
    tracks: dict[str, NDArray[np.float64]]  # every robot -> rows of time_s, x, y, yaw, battery (NaN if unknown)
    facts: dict[str, str | float] = field(default_factory=dict)  # policy, motion, seed, closest_approach_m...
    incidents: list[tuple[float, str]] = field(default_factory=list)  # time_s and a warning's text
