"""One-lane passages admit one direction at a time. The others wait clear of the mouth."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

from amr_task_allocator.dispatch.snapshot import PassageStatus
from amr_task_allocator.dispatch.traffic.crossings import Crossings, Request
from amr_task_allocator.grid.clearance import clearance_of
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Spot
from amr_task_allocator.site.passages.model import Crossing, Passage, layout_of

BATCH_S = 10.0  # a robot may pass ahead of those who asked up to this long before it, plus two crossings
OBSTACLE_S = 20.0  # one that has stood inside for this long is no longer expected to leave
ALARM_S = 10.0

_IsFree = Callable[[Spot, str], bool]


class Gates:
    def __init__(self, costs: CostTable) -> None:
        self._costs = costs
        self._layout = layout_of(costs)
        self._crossings = Crossings(costs, self._layout)
        self.spots: Mapping[str, Spot] = self._layout.spots  # holding spots of its own, clear of the mouths
        self.in_the_way = self._layout.in_the_way  # the site's spots where no robot should be left idle
        self.has_passages = bool(self._layout.passages)

    def is_near(self, pose: Pose | None) -> bool:
        return pose is not None and self._crossings.is_near(pose)

    @property
    def robots_asking(self) -> Iterable[str]:
        """Those that are crossing a passage, or are about to. Each must be in the next review."""
        return self._crossings.requests

    def review(
        self, now_s: float, poses: Mapping[str, Pose | None], bound_for: Mapping[str, Spot], is_free: _IsFree
    ) -> Mapping[str, Spot | None]:
        """Say which robots must wait, and where (None: where they are), instead of driving to their spots.

        `poses` has the robots that may have changed, dead ones too, and `bound_for` those of them that are under way.
        `is_free(spot, robot)` tells whether that robot may be sent to a spot.
        """
        self._crossings.update(now_s, poses, bound_for)
        requests = self._crossings.requests
        for passage in dict.fromkeys(request.crossing.passage for request in requests.values()):
            self._admit(passage, is_free)
        return {robot: request.hold for robot, request in requests.items() if request.is_held}

    def blocked(self) -> list[tuple[str, str, list[str]]]:
        """Each passage that a standing robot closes, with that robot and those that wait for it."""
        waiting: dict[tuple[str, str], list[str]] = {}
        for request in self._crossings.requests.values():
            if request.blocker:
                waiting.setdefault((request.crossing.passage.name, request.blocker), []).append(request.robot)
        return [(passage, blocker, robots) for (passage, blocker), robots in waiting.items()]

    def status(self) -> tuple[PassageStatus, ...]:
        def robots(passage: Passage, is_admitted: bool) -> tuple[str, ...]:
            return tuple(one.robot for one in self._crossings.queue_at(passage) if one.is_admitted == is_admitted)

        return tuple(
            PassageStatus(one.name, tuple(mouth.point_m for mouth in one.mouths), robots(one, True), robots(one, False))
            for one in self._layout.passages
        )

    def _admit(self, passage: Passage, is_free: _IsFree) -> None:
        moving: list[Crossing] = []
        waiting: list[Request] = []
        for request in self._crossings.queue_at(passage):
            crossing, pose = request.crossing, request.pose
            stood_s, standing = self._crossings.longest_stood(crossing)
            is_blocked = _is_blocked(request, stood_s)
            request.blocker = standing if is_blocked and stood_s >= ALARM_S and not crossing.has_way_round else ""
            request.is_admitted = not (is_blocked or self._clashes(crossing, moving) or self._starves(request, waiting))
            if request.is_admitted:
                request.hold, request.is_held = None, False
                if stood_s < OBSTACLE_S:  # otherwise its own navigator takes it the other way
                    moving.append(crossing)
                continue
            self._crossings.note_refusal(request)
            if not is_blocked:
                waiting.append(request)
            request.hold, way_out = self._hold(request, pose, moving, is_free)
            request.is_held = request.hold is not None or self._may_stand(pose, crossing)
            if way_out is not None:
                moving.append(way_out)

    def _clashes(self, crossing: Crossing, moving: list[Crossing]) -> bool:
        return any(self._layout.clash(crossing, other) for other in moving)

    def _starves(self, request: Request, waiting: list[Request]) -> bool:
        """A robot may follow others going the same way, until one on the far side has waited for long enough."""
        if request.is_inside or request.is_admitted:
            return False
        batch_s = BATCH_S + 2 * request.crossing.length_m / self._costs.speed_mps
        overdue = [other.crossing for other in waiting if request.since_s > other.since_s + batch_s]
        return self._clashes(request.crossing, overdue)

    def _hold(
        self, request: Request, pose: Pose, moving: list[Crossing], is_free: _IsFree
    ) -> tuple[Spot | None, Crossing | None]:
        """The spot where the robot is to wait, if any is free. If it is inside the passage, also its way out."""
        entry, robot = request.crossing.entry, request.robot
        if entry is not None and request.hold and request.hold in entry.holds and is_free(request.hold, robot):
            return request.hold, None
        taken = {other.hold.name for other in self._crossings.requests.values() if other.hold and other is not request}
        choices = []
        for mouth in request.crossing.passage.mouths if entry is None else (entry,):
            if free := [spot for spot in mouth.holds if spot.name not in taken and is_free(spot, robot)]:
                best = min(free, key=lambda spot: pose.distance_m(spot.pose) + math.dist(spot.pose[:2], mouth.point_m))
                choices.append(request.hold if request.hold and request.hold in free else best)
        for spot in sorted(choices, key=lambda spot: (spot != request.hold, pose.distance_m(spot.pose))):
            way_out = self._crossings.crossing(pose, spot) if entry is None else None
            if way_out is None or not (
                self._crossings.longest_stood(way_out)[0] >= 0 or self._clashes(way_out, moving)
            ):
                return spot, way_out
        for spot in self._costs.site.spots.values():
            is_here = pose.distance_m(spot.pose) < self._layout.passing_m / 2
            if is_here and spot.name not in taken and is_free(spot, robot):
                return spot, None
        return None, None

    def _may_stand(self, pose: Pose, crossing: Crossing) -> bool:
        """A robot is stopped only where it is in nobody's way. Elsewhere it is left to its navigator to back off."""
        floor, passing_m = self._costs.floor, self._layout.passing_m
        has_room = clearance_of(floor).at(pose.x, pose.y) > passing_m + floor.radius_m
        return has_room and crossing.distance_m > 1.5 * passing_m


def _is_blocked(request: Request, stood_s: float) -> bool:
    """`stood_s` is how long another robot has stood in the way of the crossing; negative if none does."""
    if request.is_inside:
        return stood_s >= OBSTACLE_S
    return stood_s >= 0 and not (request.crossing.has_way_round and stood_s >= OBSTACLE_S)
