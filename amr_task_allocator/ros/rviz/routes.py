"""The line from each robot to its goal, searched once and then only shortened."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import NDArray

from amr_task_allocator.dispatch.snapshot import RobotStatus
from amr_task_allocator.ros.rviz.pen import point
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose

_SPACING_M = 0.5
_MOST_POINTS = 60
_STRAYED_M = 1.0
_SEARCHES_PER_PICTURE = 10  # drawing shares the dispatcher's thread; the other routes come with the next picture
_HEIGHT_M = 0.03


@dataclass(frozen=True)
class _Line:
    goal: Pose
    start: Pose
    places: NDArray[np.complex128]  # empty when there is no route
    points: list[Point]
    spacing_m: float

    def ahead_of(self, pose: Pose) -> list[Point] | None:
        """The rest of the line from the robot's position, or None once the robot has left the line."""
        if not self.points:
            return [] if pose.distance_m(self.start) < _STRAYED_M else None
        distances_m = np.abs(self.places - complex(pose.x, pose.y))
        nearest = int(distances_m.argmin())
        if distances_m[nearest] > _STRAYED_M + self.spacing_m / 2:
            return None
        return [point(pose.x, pose.y, _HEIGHT_M), *self.points[min(nearest + 1, len(self.points) - 1) :]]


class RouteLines:
    def __init__(self, costs: CostTable) -> None:
        self._costs = costs
        self._lines: dict[str, _Line] = {}

    def of(self, robots: Sequence[RobotStatus]) -> Iterator[tuple[RobotStatus, list[Point]]]:
        searches = 0
        for robot in robots:
            if robot.pose is None or robot.goal_pose is None:
                continue
            line = self._lines.get(robot.name)
            points = line.ahead_of(robot.pose) if line and line.goal == robot.goal_pose else None
            if points is None:
                searches += robot.goal not in self._costs.fields
                if robot.goal not in self._costs.fields and searches > _SEARCHES_PER_PICTURE:
                    continue
                line = self._lines[robot.name] = self._find(robot.pose, robot.goal, robot.goal_pose)
                points = line.ahead_of(robot.pose)
            if points:
                yield robot, points

    def _find(self, start: Pose, spot: str | None, goal: Pose) -> _Line:
        field = self._costs.fields.get(spot or "")
        route = field.route_from(start.x, start.y) if field else self._costs.floor.route(start[:2], goal[:2])
        if route is None:
            return _Line(goal, start, np.empty(0, np.complex128), [], _SPACING_M)
        spacing_m = max(_SPACING_M, route.length_m / _MOST_POINTS)
        count = min(len(route.cells), 2 + int(route.length_m / spacing_m))
        kept = route.points_m[np.linspace(0, len(route.cells) - 1, count).round().astype(int)]
        points = [point(x, y, _HEIGHT_M) for x, y in kept.tolist()]
        return _Line(goal, start, kept[:, 0] + 1j * kept[:, 1], points, spacing_m)
