"""One-lane passages admit one direction at a time.

Who is inside is read from the poses at every review, so a restart or a new floor loses only the order of the queue.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from amr_task_allocator.dispatch.snapshot import PassageStatus
from amr_task_allocator.site.clearance import clearance_of
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Spot
from amr_task_allocator.site.passages import Crossing, Passage, layout_of

BATCH_S = 10.0  # a robot may pass ahead of those who asked up to this long before it, plus two crossings
OBSTACLE_S = 20.0  # one that has stood inside for this long is no longer expected to leave


@dataclass(eq=False)
class _Request:
    robot: str
    crossing: Crossing
    since_s: float
    is_admitted: bool = False
    hold: Spot | None = None
    is_held: bool = False  # on its hold, or else just where it is


class Gates:
    def __init__(self, costs: CostTable) -> None:
        self._costs = costs
        self._layout = layout_of(costs)
        self.spots: Mapping[str, Spot] = self._layout.spots  # holding spots of its own, clear of the mouths
        self.in_the_way = self._layout.in_the_way  # the site's spots where no robot should be left idle
        self._passing_m = 2 * costs.floor.radius_m + 0.25
        self._requests: dict[str, _Request] = {}
        self._standing: dict[str, tuple[Pose, float]] = {}  # robots near a passage with no goal, and since when
        self._refused: dict[str, tuple[_Request, float]] = {}
        self._routes: dict[str, tuple[Pose, Spot, Crossing | None]] = {}

    def review(
        self,
        now_s: float,
        poses: Mapping[str, Pose],
        bound_for: Mapping[str, Spot],
        is_free: Callable[[Spot, str], bool],
    ) -> Mapping[str, Spot | None]:
        """Say which robots must wait, and where (None: where they are), instead of driving to their spots.

        `poses` has every located robot, dead ones too; `bound_for` only those under way.
        `is_free(spot, robot)` tells whether that robot may be sent to a spot. Called on every step.
        """
        if not self._layout.passages:
            return {}
        self._take_stock(now_s, poses, bound_for)
        queues: dict[Passage, list[_Request]] = {}
        for request in self._requests.values():
            queues.setdefault(request.crossing.passage, []).append(request)
        for queue in queues.values():
            self._admit(now_s, queue, poses, is_free)
        return {robot: request.hold for robot, request in self._requests.items() if request.is_held}

    def status(self) -> tuple[PassageStatus, ...]:
        def robots(passage: Passage, is_admitted: bool) -> tuple[str, ...]:
            here = [request for request in self._requests.values() if request.crossing.passage is passage]
            return tuple(one.robot for one in sorted(here, key=_turn) if one.is_admitted == is_admitted)

        return tuple(
            PassageStatus(one.name, tuple(mouth.point_m for mouth in one.mouths), robots(one, True), robots(one, False))
            for one in self._layout.passages
        )

    def _take_stock(self, now_s: float, poses: Mapping[str, Pose], bound_for: Mapping[str, Spot]) -> None:
        requests, standing = {}, {}
        for robot, pose in poses.items():
            request, cell = self._requests.get(robot), self._costs.floor.map.cell_at(pose.x, pose.y)
            if request is None and (cell is None or not self._layout.is_near[cell]):
                continue
            if (goal := bound_for.get(robot)) is None:
                standing[robot] = pose, self._standing.get(robot, (pose, now_s))[1]
                continue
            route = self._routes.get(robot)
            if route is None or route[1] != goal or route[0].distance_m(pose) > self._passing_m / 3:
                route = self._routes[robot] = pose, goal, self._crossing(pose, goal)
            if (crossing := route[2]) is None:
                continue
            if request is not None and request.crossing.passage is crossing.passage:
                if crossing.entry is not None and crossing.entry is not request.crossing.entry and request.is_admitted:
                    request.is_admitted, request.since_s = False, now_s  # it came through, and has been sent back
                request.crossing, requests[robot] = crossing, request
            elif crossing.distance_m <= self._layout.approach_m:
                requests[robot] = _Request(robot, crossing, self._first_asked_s(now_s, robot, crossing.passage))
        self._requests, self._standing = requests, standing

    def _first_asked_s(self, now_s: float, robot: str, passage: Passage) -> float:
        """A waiting robot keeps its turn though it is sent elsewhere for a moment, as when it yields its station."""
        request, refused_s = self._refused.get(robot, (None, 0.0))
        is_back = request is not None and request.crossing.passage is passage and now_s - refused_s < BATCH_S
        return request.since_s if request and is_back and not request.is_admitted else now_s

    def _admit(
        self, now_s: float, queue: list[_Request], poses: Mapping[str, Pose], is_free: Callable[[Spot, str], bool]
    ) -> None:
        moving: list[Crossing] = []
        waiting: list[_Request] = []
        for request in sorted(queue, key=_turn):
            crossing, pose = request.crossing, poses[request.robot]
            stood_s = self._longest_stood_s(now_s, crossing)
            is_inside = crossing.entry is None
            if is_inside:
                is_blocked = stood_s >= OBSTACLE_S
            else:
                has_way_round = crossing.entry and crossing.exit and crossing.entry.side == crossing.exit.side
                is_blocked = stood_s >= 0 and not (has_way_round and stood_s >= OBSTACLE_S)
            batch_s = BATCH_S + 2 * len(crossing.points_m) * self._layout.approach_m / 16 / self._costs.speed_mps
            must_wait = (
                is_blocked
                or any(self._clash(crossing, other) for other in moving)
                or (
                    not (is_inside or request.is_admitted)
                    and any(
                        request.since_s > other.since_s + batch_s and self._clash(crossing, other.crossing)
                        for other in waiting
                    )
                )
            )
            request.is_admitted = not must_wait
            if not must_wait:
                request.hold, request.is_held = None, False
                if stood_s < OBSTACLE_S:  # otherwise its own navigator takes it the other way
                    moving.append(crossing)
                continue
            self._refused[request.robot] = request, now_s
            if not is_blocked:
                waiting.append(request)
            request.hold, way_out = self._hold(now_s, request, pose, moving, is_free)
            request.is_held = request.hold is not None or self._may_stand(pose, crossing)
            if way_out is not None:
                moving.append(way_out)

    def _hold(
        self, now_s: float, request: _Request, pose: Pose, moving: list[Crossing], is_free: Callable[[Spot, str], bool]
    ) -> tuple[Spot | None, Crossing | None]:
        """The spot where it is to wait, if any is free, and its way there if it is inside."""
        entry, robot = request.crossing.entry, request.robot
        mouths = request.crossing.passage.mouths if entry is None else (entry,)
        if entry is not None and request.hold in entry.holds and request.hold and is_free(request.hold, robot):
            return request.hold, None
        taken = {other.hold.name for other in self._requests.values() if other.hold and other is not request}
        choices = []
        for mouth in mouths:
            free = [spot for spot in mouth.holds if spot.name not in taken and is_free(spot, robot)]
            if free:
                best = min(free, key=lambda spot: pose.distance_m(spot.pose) + math.dist(spot.pose[:2], mouth.point_m))
                choices.append(request.hold if request.hold and request.hold in free else best)
        for spot in sorted(choices, key=lambda spot: (spot != request.hold, pose.distance_m(spot.pose))):
            way_out = self._crossing(pose, spot) if entry is None else None
            if way_out is None or not (
                self._longest_stood_s(now_s, way_out) >= 0 or any(self._clash(way_out, other) for other in moving)
            ):
                return spot, way_out
        for spot in self._costs.site.spots.values():
            if pose.distance_m(spot.pose) < self._passing_m / 2 and spot.name not in taken and is_free(spot, robot):
                return spot, None
        return None, None

    def _may_stand(self, pose: Pose, crossing: Crossing) -> bool:
        """Only where it is in nobody's way. Otherwise it is better left to its navigator, which can back off."""
        floor = self._costs.floor
        has_room = clearance_of(floor).at(pose.x, pose.y) > self._passing_m + floor.radius_m
        return has_room and crossing.distance_m > 1.5 * self._passing_m

    def _crossing(self, pose: Pose, goal: Spot) -> Crossing | None:
        field = self._costs.fields.get(goal.name)
        route = field.route_from(pose.x, pose.y) if field else self._costs.floor.route(pose, goal.pose)
        return None if route is None else self._layout.first_crossing(route)

    def _longest_stood_s(self, now_s: float, crossing: Crossing) -> float:
        """Of the robots that stand in the way of a crossing; negative if there are none."""
        longest_s = -1.0
        if self._standing:
            places = np.array([pose[:2] for pose, _ in self._standing.values()])
            is_in_the_way = _distances_m(places, crossing.points_m).min(axis=1) < self._passing_m
            for (pose, since_s), is_near in zip(self._standing.values(), is_in_the_way, strict=True):
                cell = self._costs.floor.locate(pose.x, pose.y) if is_near else None
                if cell is not None and self._layout.numbers[cell]:
                    longest_s = max(longest_s, now_s - since_s, 0.0)
        return longest_s

    def _clash(self, one: Crossing, ahead: Crossing) -> bool:
        """Whether the two would meet head on, or one would stop in the other's way."""
        if one.entry is not None and (one.entry is ahead.exit or (one.entry is ahead.entry and ahead.exit is not None)):
            return one.entry is ahead.exit
        if (
            one.exit is not None
            and (one.exit is ahead.entry or one.exit is ahead.exit)
            and len(one.passage.mouths) <= 2
        ):
            return one.exit is ahead.entry
        distances_m = _distances_m(one.points_m, ahead.points_m)
        is_near = distances_m < self._passing_m
        if not len(shared := np.flatnonzero(is_near.any(axis=1))):
            return False
        if ahead.exit is None and is_near[:, -1].any() and one.entry is not None:
            return True
        return bool(distances_m[shared[0]].argmin() > distances_m[shared[-1]].argmin())


def _turn(request: _Request) -> tuple[bool, bool, bool, float, str]:
    """Those inside come first, and of them those on their way out; then those already let in; then by time."""
    is_inside = request.crossing.entry is None
    is_leaving = is_inside and request.crossing.exit is not None
    return not is_inside, not is_leaving, not request.is_admitted, request.since_s, request.robot


def _distances_m(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.asarray(np.hypot(rows[:, :1] - columns[:, 0], rows[:, 1:] - columns[:, 1]))
