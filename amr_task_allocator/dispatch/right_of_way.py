"""Right of way on open floor, for robots that see each other only as obstacles.

Nav2 drives safely round a robot that stands, but two that both move can wedge each other for good. So where two
courses meet, one robot waits:

- It waits short of the other's course if it can, and drives on for as long as it still could.
- If either could, the one that loses less waits. A bag aboard, urgency and time already lost all count for a robot.
- If neither could, as when they meet head on, one stops early and the other drives round it.
- A robot waits only for one that is being driven, so waiting cannot deadlock.

Each robot is compared with its neighbours alone. jams.py deals with pairs that stick all the same.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.dispatch.courses import Course, Points, corners_to, predict
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.jams import Jams, Orders
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.robots import GivingWay, Robot
from amr_task_allocator.site.model import Pose, Spot

GAP_M = 0.45  # between two bodies; less is a meeting
HORIZON_S = 3.0
BRAKES_IN_S = 0.5  # the distance to a stand, in seconds of driving
DECIDES_IN_S = 0.35  # the same until the next review has had its effect
RESTART_M = 0.75  # of clear way, for which a waiting robot sets off again
SEEN_FROM_M = 3.0  # a robot must stand by then for the other to plan round it
SEEN_IN_S = 1.5
CLOSE_GAP_M = 0.25
CLOSE_AHEAD_M = 1.8
STUCK_S = 4.0
CREDIT_S = 2.0  # for a bag aboard, and again for an urgent one
LOST_TIME_CREDIT = 0.25  # for each second that it has given way on this trip
REPLAN_M = 0.5


@dataclass(eq=False, slots=True)
class _Mover:
    """A robot that is under way, or would be."""

    robot: Robot
    spot: Spot
    pose: Pose
    corners: Points | None = None
    planned_at: Pose | None = None
    course: Course | None = None
    lost_s: float = 0.0
    driven_s: float = -math.inf  # when it last had a goal


@dataclass(frozen=True, slots=True)
class _Option:
    """What it would mean for this robot to give way to that one."""

    mover: _Mover
    clear_m: float  # that it can still drive, and then stand clear of the other's course; negative if it cannot
    wait_s: float


class RightOfWay:
    def __init__(self, island: Island, ledger: Ledger) -> None:
        self._island, self._ledger = island, ledger
        self._jams = Jams(island, ledger)
        self._movers: dict[Robot, _Mover] = {}
        self._waits: dict[Robot, list[Robot]] = {}  # for whom each robot must wait
        self._reviewed_s = 0.0

    def review(self, bound: dict[Robot, Spot | None]) -> None:
        """Change where robots are bound: to None for those that must wait, or to a place aside."""
        island = self._island
        is_on = island.has_right_of_way
        self._follow({robot: spot for robot, spot in bound.items() if is_on and spot and spot is not robot.at})
        orders = self._jams.review(self._movers, bound) if is_on or self._jams.pairs else {}
        self._waits = self._meetings([one for robot, one in self._movers.items() if self._has_course(robot)])
        goes: dict[Robot, bool] = {}
        for robot, others in sorted(self._waits.items(), key=lambda entry: entry[0].index):
            if not self._goes(robot, goes):
                orders[robot] = next(other for other in others if goes.get(other, True) or other is others[-1]), None
        orders |= self._too_close(orders)
        for robot in island.giving_way - orders.keys():
            robot.giving_way = None
        for robot, (other, aside) in orders.items():
            robot.giving_way, bound[robot] = GivingWay(other.name, bound[robot]), aside
        island.giving_way = set(orders)

    def _too_close(self, orders: Orders) -> Orders:
        """A planner takes a second to see that a robot has stopped. Those about to pass close by it wait for that."""
        island, more = self._island, Orders()
        apart_m = 2 * island.site.robot.radius_m + CLOSE_GAP_M
        for robot in (robot for robot in orders if robot in self._movers):
            mover = self._movers[robot]
            if island.now_s < mover.driven_s + SEEN_IN_S:
                for other, _ in island.neighbours.within(mover.pose, SEEN_FROM_M):
                    if other not in orders and self._has_course(other):
                        course = self._course(self._movers[other])
                        soon_m = course.points_m[(course.along_m > 0) & (course.along_m < CLOSE_AHEAD_M)]
                        if (np.hypot(*(soon_m - mover.pose[:2]).T) < apart_m).any():
                            more.setdefault(other, (robot, None))
        return more

    def _follow(self, spots: dict[Robot, Spot]) -> None:
        before, self._movers = self._movers, {}
        elapsed_s, self._reviewed_s = self._island.now_s - self._reviewed_s, self._island.now_s
        for robot, spot in spots.items():
            assert robot.pose is not None
            mover = self._movers[robot] = before.get(robot) or _Mover(robot, spot, robot.pose)
            if mover.spot is not spot:
                mover.spot, mover.planned_at, mover.course = spot, None, None
            if elapsed_s or mover.pose is not robot.pose:
                mover.pose, mover.course = robot.pose, None
            if robot.goal is not None:
                mover.driven_s = self._island.now_s
            mover.lost_s += elapsed_s if robot.giving_way else 0.0

    def _has_course(self, robot: Robot) -> bool:
        """One that is stuck in its navigator's recoveries is an obstacle, and is left to finish them."""
        now_s = self._island.now_s
        is_stuck = robot.jam is not None or (robot.is_recovering(now_s) and now_s - robot.moved_s > STUCK_S)
        return robot in self._movers and not is_stuck

    def _goes(self, robot: Robot, goes: dict[Robot, bool]) -> bool:
        """In a ring of robots that wait for each other, the one that is asked first counts as going."""
        if robot not in goes:
            goes[robot] = True
            goes[robot] = not any(self._goes(other, goes) for other in self._waits.get(robot, ()))
        return goes[robot]

    def _meetings(self, movers: list[_Mover]) -> dict[Robot, list[Robot]]:
        waits: dict[Robot, list[Robot]] = {}
        robots = {mover.robot for mover in movers}
        for one in movers:
            for robot, _ in self._island.neighbours.within(one.pose, self._range_m):
                if robot.index > one.robot.index and robot in robots:
                    other = self._movers[robot]
                    if waiter := self._who_waits(one, other):
                        waits.setdefault(waiter.robot, []).append(robot if waiter is one else one.robot)
        return waits

    @property
    def _range_m(self) -> float:
        model = self._island.site.robot
        return SEEN_FROM_M + 2 * (BRAKES_IN_S + DECIDES_IN_S) * model.speed_mps + model.radius_m

    def _who_waits(self, one: _Mover, other: _Mover) -> _Mover | None:
        """None if they will not meet, or neither need stop yet."""
        ours, theirs = self._course(one), self._course(other)
        apart_m = 2 * self._island.site.robot.radius_m + GAP_M
        offsets = ours.points_m[:, None] - theirs.points_m
        is_close = np.hypot(offsets[..., 0], offsets[..., 1]) < apart_m
        earliest_s = np.maximum(ours.early_s[:, None], theirs.early_s)
        latest_s = np.minimum(ours.late_s[:, None], theirs.late_s)
        if not (is_close & (earliest_s <= np.minimum(latest_s, HORIZON_S))).any():
            return None
        options = [self._option(one, ours, theirs, is_close), self._option(other, theirs, ours, is_close.T)]
        choice = min(options, key=lambda option: self._reluctance(option, other if option.mover is one else one))
        robot = choice.mover.robot
        if choice.clear_m < 0:
            return choice.mover
        spare_m = RESTART_M if robot.giving_way else DECIDES_IN_S * self._island.costs.speed_mps
        return choice.mover if choice.clear_m < spare_m else None

    def _option(self, mover: _Mover, ours: Course, theirs: Course, is_close: NDArray[np.bool_]) -> _Option:
        our_points, their_points = is_close.nonzero()
        first = our_points[ours.along_m[our_points].argmin()]
        clear_m = ours.along_m[first] - BRAKES_IN_S * mover.robot.speed_mps - 0.1
        wait_s = max(float(theirs.early_s[their_points].max()), 0.0) - max(float(ours.early_s[first]), 0.0)
        return _Option(mover, float(clear_m), wait_s)

    def _reluctance(self, option: _Option, other: _Mover) -> tuple[bool, bool, bool, bool, float]:
        """Of the two, the robot with the lower value gives way."""
        mover, robot, island = option.mover, option.mover.robot, self._island
        blocks_goal = mover.pose.distance_m(other.spot.pose) < 2 * island.site.robot.radius_m + GAP_M
        is_stuck = robot.goal is not None and island.now_s - robot.moved_s > STUCK_S
        is_waiting = robot.giving_way is not None and other.robot in self._waits.get(robot, ())
        task = robot.load or (robot.queue[0] if robot.queue else None)
        is_urgent = task is not None and self._ledger.tickets[task.id].lead_s > 0
        credit_s = CREDIT_S * ((robot.load is not None) + is_urgent) + LOST_TIME_CREDIT * mover.lost_s
        cost_s = option.wait_s if option.clear_m >= 0 else STUCK_S * robot.speed_mps / island.costs.speed_mps
        return blocks_goal, not is_stuck, not is_waiting, option.clear_m < 0, cost_s + credit_s

    def _course(self, mover: _Mover) -> Course:
        if mover.course is None:
            island, robot, pose = self._island, mover.robot, mover.pose
            if mover.planned_at is None or pose.distance_m(mover.planned_at) > REPLAN_M:
                mover.corners, mover.planned_at = corners_to(island.costs, pose, mover.spot), pose
            standing = [
                at
                for other, at in island.neighbours.within(pose, 1.5 * SEEN_FROM_M)
                if other is not robot and not self._has_course(other)
            ]
            corners = np.array([pose[:2]]) if mover.corners is None else mover.corners
            age_s = min(island.now_s - robot.seen_s, HORIZON_S)
            mover.course = predict(island.costs, pose, robot.speed_mps, age_s, corners, standing)
        return mover.course
