"""Finds a place for each robot's label where it covers no other label and no robot."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from amr_task_allocator.site.model import Pose

_LETTER_WIDTH = 0.56  # of the text's height, in RViz's font
_GAP = 0.4  # the same


class LabelRoom:
    """The rectangles that labels and robots already cover, as seen from above."""

    def __init__(self, most_boxes: int) -> None:
        self._centres = np.empty((most_boxes, 2))
        self._halves = np.empty((most_boxes, 2))
        self._count = 0

    def take(self, x: float, y: float, half_width_m: float, half_height_m: float) -> None:
        self._centres[self._count], self._halves[self._count] = (x, y), (half_width_m, half_height_m)
        self._count += 1

    def place(self, lines: Sequence[str], text_m: float, pose: Pose, radius_m: float) -> tuple[float, float]:
        """Choose where a robot's label goes.

        Behind the robot is preferred, because a station's label is ahead of it. With no room there, the label goes
        where it covers least.
        """
        half = half_size_m(lines, text_m)
        aside_m, up_m = (radius_m + _GAP * text_m + side_m for side_m in half)
        up_m *= 1 if math.sin(pose.yaw) < -0.5 else -1
        farther_m = up_m + math.copysign(2.2 * half[1], up_m)
        places = np.array([(0, up_m), (0, farther_m), (0, -up_m), (aside_m, 0), (-aside_m, 0)]) + pose[:2]
        overlaps_m = self._halves[: self._count] + half - np.abs(self._centres[: self._count] - places[:, None])
        x, y = places[np.maximum(overlaps_m, 0).prod(axis=2).sum(axis=1).argmin()].tolist()
        self.take(x, y, *half)
        return x, y


def half_size_m(lines: Sequence[str], text_m: float) -> tuple[float, float]:
    return max(map(len, lines)) * _LETTER_WIDTH * text_m / 2, len(lines) * text_m / 2
