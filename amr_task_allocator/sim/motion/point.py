"""Robots as points that follow their A* paths at constant speed."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import accumulate, count, pairwise

from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Site

Point = tuple[float, float]


class _Drive:
    def __init__(self, points: list[Point], goal: Pose, start_s: float, speed_mps: float) -> None:
        self.points, self.goal = points, goal
        legs_s = (math.dist(start, end) / speed_mps for start, end in pairwise(points))
        self.times_s = list(accumulate(legs_s, initial=start_s))
        self.end_s = self.times_s[-1]
        self.placed_s = start_s  # when the robot's pose was last worked out

    def pose_at(self, time_s: float) -> Pose:
        leg = bisect_right(self.times_s, time_s)
        (x, y), (next_x, next_y) = self.points[leg - 1], self.points[leg]
        share = (time_s - self.times_s[leg - 1]) / (self.times_s[leg] - self.times_s[leg - 1])
        return Pose(x + share * (next_x - x), y + share * (next_y - y), math.atan2(next_y - y, next_x - x))


class PointMotion:
    """Implements Motion. Given the site's costs, it reads paths to stations off their fields, which is quicker.

    A moving robot's pose is worked out only when it is asked for.
    """

    def __init__(self, site: Site, costs: CostTable | None = None) -> None:
        self._floor, self._speed_mps = site.floor, site.robot.speed_mps
        self._fields = {site.spots[name].pose[:2]: field for name, field in costs.fields.items()} if costs else {}
        self._poses = {name: entry.start for name, entry in site.robots.items()}
        self._drives: dict[str, _Drive] = {}
        self._arrivals: list[tuple[float, int, str, _Drive]] = []  # a heap; it keeps dropped drives until they surface
        self._numbers = count()
        self._driven_s = dict.fromkeys(site.robots, 0.0)
        self._now_s = 0.0
        self._corners = lru_cache(maxsize=max(2048, 64 * len(site.robots)))(self._find_corners)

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
        drive = self._drives[robot] = _Drive([pose[:2], *turns, goal[:2]], goal, self._now_s, self._speed_mps)
        heapq.heappush(self._arrivals, (drive.end_s, next(self._numbers), robot, drive))
        return True

    def stop(self, robot: str) -> None:
        self.pose(robot)
        self._drives.pop(robot, None)

    def next_event_s(self) -> float:
        while self._arrivals:
            end_s, _, robot, drive = self._arrivals[0]
            if self._drives.get(robot) is drive:
                return end_s
            heapq.heappop(self._arrivals)
        return math.inf

    def advance(self, to_s: float) -> list[tuple[str, bool]]:
        self._now_s = to_s
        arrived = []
        while self._arrivals and self._arrivals[0][0] <= to_s:
            end_s, number, robot, drive = heapq.heappop(self._arrivals)
            if self._drives.get(robot) is drive:
                del self._drives[robot]
                self._poses[robot] = drive.goal
                self._driven_s[robot] += end_s - drive.placed_s
                arrived.append((number, robot))
        return [(robot, True) for _, robot in sorted(arrived)] if arrived else []

    def poses(self) -> Mapping[str, Pose]:
        self._place(self._drives.items())
        return self._poses

    def pose(self, robot: str) -> Pose:
        if drive := self._drives.get(robot):
            self._place([(robot, drive)])
        return self._poses[robot]

    def _place(self, drives: Iterable[tuple[str, _Drive]]) -> None:
        now_s = self._now_s
        for robot, drive in drives:
            if now_s > drive.placed_s:
                self._poses[robot] = drive.pose_at(now_s)
                self._driven_s[robot] += now_s - drive.placed_s
                drive.placed_s = now_s

    def remaining_m(self, robot: str) -> float:
        drive = self._drives.get(robot)
        return 0.0 if drive is None else (drive.end_s - self._now_s) * self._speed_mps

    def driven_s(self, robot: str) -> float:
        self.pose(robot)
        return self._driven_s[robot]

    def figures(self) -> dict[str, float]:
        return {}
