"""What is going on at the passages: who is about to cross which, and who stands in one.

It is read from the robots' poses, so a restart or a new floor loses only the order of the queue.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Spot
from amr_task_allocator.site.passages.model import Crossing, Layout, Passage

KEEPS_TURN_S = 10.0


@dataclass(eq=False)
class Request:
    robot: str
    pose: Pose
    crossing: Crossing
    since_s: float
    is_admitted: bool = False
    hold: Spot | None = None
    blocker: str = ""  # the robot that has stood in its way for too long
    is_held: bool = False  # on its hold, or else just where it is

    @property
    def is_inside(self) -> bool:
        return self.crossing.entry is None

    @property
    def turn(self) -> tuple[bool, bool, bool, float, str]:
        """Those inside come first, and of them those on their way out; then those already let in; then by time."""
        is_leaving = self.is_inside and self.crossing.exit is not None
        return not self.is_inside, not is_leaving, not self.is_admitted, self.since_s, self.robot


class Crossings:
    def __init__(self, costs: CostTable, layout: Layout) -> None:
        self.requests: dict[str, Request] = {}
        self._costs, self._layout = costs, layout
        self._now_s = 0.0
        self._standing: dict[str, tuple[Pose, float]] = {}  # robots near a passage with no goal, and since when
        self._refused: dict[str, tuple[Request, float]] = {}
        self._routes: dict[str, tuple[Pose, Spot, Crossing | None]] = {}

    def update(self, now_s: float, poses: Mapping[str, Pose | None], bound_for: Mapping[str, Spot]) -> None:
        """A robot that is not in `poses` loses its request, and is taken to stand where it stood."""
        self._now_s, requests = now_s, {}
        for robot, pose in sorted(poses.items()):
            request, stood = self.requests.get(robot), self._standing.pop(robot, None)
            if pose is None or (request is None and not self.is_near(pose)):
                continue
            if (goal := bound_for.get(robot)) is None:
                self._standing[robot] = pose, now_s if stood is None else stood[1]
            elif (crossing := self._next_crossing(robot, pose, goal)) is None:
                continue
            elif request is not None and request.crossing.passage is crossing.passage:
                if crossing.entry is not None and crossing.entry is not request.crossing.entry and request.is_admitted:
                    request.is_admitted, request.since_s = False, now_s  # it came through, and has been sent back
                request.pose, request.crossing, requests[robot] = pose, crossing, request
            elif crossing.distance_m <= self._layout.approach_m:
                requests[robot] = Request(robot, pose, crossing, self._first_asked_s(robot, crossing.passage))
        self.requests = requests

    def is_near(self, pose: Pose) -> bool:
        cell = self._costs.floor.map.cell_at(pose.x, pose.y)
        return cell is not None and bool(self._layout.is_near[cell])

    def queue_at(self, passage: Passage) -> list[Request]:
        here = (request for request in self.requests.values() if request.crossing.passage is passage)
        return sorted(here, key=lambda request: request.turn)

    def note_refusal(self, request: Request) -> None:
        self._refused[request.robot] = request, self._now_s

    def crossing(self, pose: Pose, goal: Spot) -> Crossing | None:
        """The first crossing of a passage on the shortest route to the goal."""
        field = self._costs.fields.get(goal.name)
        route = field.route_from(pose.x, pose.y) if field else self._costs.floor.route(pose, goal.pose)
        return None if route is None else self._layout.first_crossing(route)

    def longest_stood(self, crossing: Crossing) -> tuple[float, str]:
        """Of the robots that stand in the way of the crossing, the longest time, and that robot. Negative if none."""
        longest = -1.0, ""
        if self._standing:
            places = np.array([pose[:2] for pose, _ in self._standing.values()])
            is_in_the_way = crossing.distances_m(places).min(axis=0) < self._layout.passing_m
            for (robot, (pose, since_s)), is_near in zip(self._standing.items(), is_in_the_way, strict=True):
                cell = self._costs.floor.locate(pose.x, pose.y) if is_near else None
                if cell is not None and self._layout.numbers[cell]:
                    longest = max(longest, (max(self._now_s - since_s, 0.0), robot))
        return longest

    def _next_crossing(self, robot: str, pose: Pose, goal: Spot) -> Crossing | None:
        """Worked out again only when the robot has moved on a little."""
        route = self._routes.get(robot)
        if route is None or route[1] != goal or route[0].distance_m(pose) > self._layout.passing_m / 3:
            route = self._routes[robot] = pose, goal, self.crossing(pose, goal)
        return route[2]

    def _first_asked_s(self, robot: str, passage: Passage) -> float:
        """A waiting robot keeps its turn though it is sent elsewhere for a moment, as when it yields its station."""
        request, refused_s = self._refused.get(robot, (None, 0.0))
        if request is None or request.is_admitted or request.crossing.passage is not passage:
            return self._now_s
        return request.since_s if self._now_s - refused_s < KEEPS_TURN_S else self._now_s
