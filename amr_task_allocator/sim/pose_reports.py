"""Which robots' poses the dispatcher hears in each step of a simulation."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim.motion.interface import Motion
from amr_task_allocator.site.model import Pose, Spot

MOVING_EVERY_S = 1.0


class PoseReports:
    """Every robot reports in every step."""

    next_s = math.inf  # a step is needed by then

    def __init__(self, motion: Motion) -> None:
        self._motion = motion

    def note_goal(self, robot: str, spot: Spot) -> None:
        """The robot has been sent to that spot."""

    def due(self, now_s: float, ended: Iterable[tuple[str, bool]]) -> Mapping[str, Pose]:
        """`ended` are the goals that have just ended, as `Motion.advance` gives them."""
        return self._motion.poses()


class PacedPoseReports(PoseReports):
    """Robots report at a rate, as real ones do. A larger fleet makes more steps, so each step must hear less of it.

    A moving robot reports once a second. So does one at a station, because a hand-over ends only on a fresh report.
    The others report often enough not to be taken for lost. A robot also reports with the result of its goal.
    """

    def __init__(self, motion: Motion, settings: Settings) -> None:
        super().__init__(motion)
        self._standing_every_s = settings.robot_timeout_s / 2
        self._moving_every_s = min(MOVING_EVERY_S, settings.stall_s / 2)
        self._moving_due_s = self.next_s = 0.0
        self._reported: dict[str, Pose] = {}
        self._at_stations: set[str] = set()  # or on their way to one

    def note_goal(self, robot: str, spot: Spot) -> None:
        (self._at_stations.add if spot.is_station else self._at_stations.discard)(robot)

    def due(self, now_s: float, ended: Iterable[tuple[str, bool]]) -> Mapping[str, Pose]:
        if now_s < self._moving_due_s and now_s < self.next_s:
            return {robot: self._motion.pose(robot) for robot, _ in ended}
        before, self._reported = self._reported, dict(self._motion.poses())
        self._moving_due_s = now_s + self._moving_every_s
        if now_s >= self.next_s:
            self.next_s = now_s + self._standing_every_s
            return self._reported
        wanted = self._at_stations.union(robot for robot, _ in ended)
        return {robot: pose for robot, pose in self._reported.items() if pose is not before[robot] or robot in wanted}
