"""Sampling where robots go, for the replay."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.site.model import Pose

STANDING_EVERY_S = 60.0  # a standing robot is sampled only for its battery


class Tracks:
    def __init__(self, robots: Iterable[str], every_s: float) -> None:
        self.every_s = every_s
        self._rows = {robot: array("d") for robot in robots}
        self._last: dict[str, tuple[float, Pose]] = {}
        self._sampled_s = -math.inf

    def is_due(self, now_s: float) -> bool:
        return now_s - self._sampled_s >= self.every_s - 1e-9

    def sample(self, now_s: float, poses: Mapping[str, Pose], levels: Mapping[str, float], last: bool = False) -> None:
        if not last and not self.is_due(now_s):
            return
        for robot, pose in poses.items():
            row_s, row_pose = self._last.get(robot, (-math.inf, None))
            level = levels.get(robot, math.nan)
            if pose is not row_pose and row_pose is not None and row_s < self._sampled_s:
                self._rows[robot].extend((max(self._sampled_s, now_s - self.every_s), *row_pose, level))  # it set off
            if now_s > row_s and (pose is not row_pose or last or now_s - row_s >= STANDING_EVERY_S):
                self._rows[robot].extend((now_s, *pose, level))
                self._last[robot] = (now_s, pose)
        self._sampled_s = now_s

    def as_arrays(self) -> dict[str, NDArray[np.float64]]:
        return {robot: np.array(rows).reshape(-1, 5) for robot, rows in self._rows.items()}
