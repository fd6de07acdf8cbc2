"""Robots as points that follow their A* paths at constant speed."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate, pairwise

from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Site

Point = tuple[float, float]


class _Drive:
    def __init__(self, points: list[Point], goal: Pose, start_s: float, speed_mps: float) -> None:
        self.points, self.goal = points, goal
        legs_s = (math.dist(start, end) / speed_mps for start, end in pairwise(points))
        self.times_s = list(accumulate(legs_s, initial=start_s))
        self.end_s = self.times_s[-1]

    def pose_at(self, time_s: float) -> Pose:
        leg = bisect_right(self.times_s, time_s)
        (x, y), (next_x, next_y) = self.points[leg - 1], self.points[leg]
        share = (time_s - self.times_s[leg - 1]) / (self.times_s[leg] - self.times_s[leg - 1])
        return Pose(x + share * (next_x - x), y + share * (next_y - y), math.atan2(next_y - y, next_x - x))


class PointMotion:
    """Implements Motion. Given the site's costs, it reads paths to stations off their fields, which is quicker."""

    def __init__(self, site: Site, costs: CostTable | None = None) -> None:
        self._floor, self._speed_mps = site.floor, site.robot.speed_mps
        self._fields = {site.spots[name].pose[:2]: field for name, field in costs.fields.items()} if costs else {}
        self._poses = {name: entry.start for name, entry in site.robots.items()}
        self._drives: dict[str, _Drive] = {}
        self._driven_s = dict.fromkeys(site.robots, 0.0)
        self._now_s = 0.0
        self._corners = lru_cache(maxsize=2048)(self._find_corners)

    def _find_corners(self, cell: int, goal: Point) -> list[Point] | None:
        start = self._floor.centre_of(cell)
        field = self._fields.get(goal)
        route = self._floor.route(start, goal) if field is None else field.route_from(*start)
        return None if route is None else [(x, y) for x, y in route.corners_m.tolist()]

    def go_to(self, robot: str, goal: Pose) -> bool:
        self.stop(robot)
        pose = self._poses[robot]
        cell = self._floor.locate(pose.x, pose.y)
        corners = None if cell is None else self._corners(cell, goal[:2])
        if corners is None:
            return False
        turns = corners[1:-1] if self._floor.is_passable(pose.x, pose.y) else corners[:-1]
        self._drives[robot] = _Drive([pose[:2], *turns, goal[:2]], goal, self._now_s, self._speed_mps)
        return True

    def stop(self, robot: str) -> None:
        self._drives.pop(robot, None)

    def next_event_s(self) -> float:
        return min([drive.end_s for drive in self._drives.values()], default=math.inf)

    def advance(self, to_s: float) -> list[tuple[str, bool]]:
        arrived = []
        for robot, drive in self._drives.items():
            if drive.end_s <= to_s:
                self._poses[robot] = drive.goal
                self._driven_s[robot] += drive.end_s - self._now_s
                arrived.append((robot, True))
            elif to_s > self._now_s:
                self._poses[robot] = drive.pose_at(to_s)
                self._driven_s[robot] += to_s - self._now_s
        for robot, _ in arrived:
            del self._drives[robot]
        self._now_s = to_s
        return arrived

    def poses(self) -> Mapping[str, Pose]:
        return self._poses

    def remaining_m(self, robot: str) -> float:
        drive = self._drives.get(robot)
        return 0.0 if drive is None else (drive.end_s - self._now_s) * self._speed_mps

    def driven_s(self, robot: str) -> float:
        return self._driven_s[robot]

    def figures(self) -> dict[str, float]:
        return {}
