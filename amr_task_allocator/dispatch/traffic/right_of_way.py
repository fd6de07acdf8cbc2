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

from amr_task_allocator.dispatch.agenda import in_order
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.traffic._courses import meeting, nearest_m
from amr_task_allocator.dispatch.traffic.courses import Corners, Course, corners_to, predict
from amr_task_allocator.dispatch.traffic.jams import Jams, Orders
from amr_task_allocator.dispatch.traffic.waits import GivingWay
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
LARGE_FLEET_REVIEWS_EVERY_S = 0.08  # so on each of the node's ticks, and not on each of the many replies between


@dataclass(eq=False, slots=True)
class _Mover:
    """A robot that is under way, or would be."""

    robot: Robot
    spot: Spot
    pose: Pose
    corners: Corners = b""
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
    def __init__(self, context: DispatchContext, tasks: TaskStore, localisation: Localisation) -> None:
        self._context, self._tasks = context, tasks
        self.jams = Jams(context, tasks, localisation)
        self.wake_s = math.inf  # when a timed wait ends, since by then no robot may be moving to prompt a step
        self._bound: dict[Robot, Spot | None] = {}  # for every robot that may be driven, right of way apart
        self._under_way: set[Robot] = set()
        self._movers: dict[Robot, _Mover] = {}
        self._waits: dict[Robot, list[Robot]] = {}  # for whom each robot must wait
        self._orders: Orders = {}
        self._reviewed_s = -math.inf
        self._every_s = LARGE_FLEET_REVIEWS_EVERY_S if context.plans_every_s else 0.0

    def review(self, bound: dict[Robot, Spot | None]) -> None:
        """Change where robots are bound: to None for those that must wait, or to a place aside.

        `bound` has those of the due robots that may be driven. Others that must give way are added to it.
        """
        context, before = self._context, self._orders
        if not (context.has_right_of_way or self._movers or self.jams.pairs or before):
            return
        for robot in context.agenda.due:
            self._bound.pop(robot, None)
            self._under_way.discard(robot)
        self._bound |= bound
        if context.has_right_of_way:
            self._under_way.update(robot for robot, spot in bound.items() if spot and spot is not robot.location.at)
        if context.has_passed(self._reviewed_s + self._every_s):
            self._orders = self._decide()
        else:
            self._orders = {robot: order for robot, order in before.items() if robot in bound}
        for robot in before.keys() - self._orders.keys():
            robot.traffic.giving_way = None
            context.agenda.mark(robot)
        for robot, (other, aside) in self._orders.items():
            robot.traffic.giving_way, bound[robot] = GivingWay(other.name, self._bound[robot]), aside
            context.agenda.mark(robot)

    def _decide(self) -> Orders:
        self._follow()
        orders = self.jams.review(self._movers, self._bound)
        self._waits = self._meetings([one for robot, one in self._movers.items() if self._has_course(robot)])
        goes: dict[Robot, bool] = {}
        for robot in in_order(self._waits):
            if not self._goes(robot, goes):
                others = self._waits[robot]
                orders[robot] = next(other for other in others if goes.get(other, True) or other is others[-1]), None
        return orders | self._too_close(orders)

    def _too_close(self, orders: Orders) -> Orders:
        """A planner takes a second to see that a robot has stopped. Those about to pass close by it wait for that."""
        context, more, self.wake_s = self._context, Orders(), math.inf
        apart_m = 2 * context.site.robot.radius_m + CLOSE_GAP_M
        for robot in (robot for robot in orders if robot in self._movers):
            mover = self._movers[robot]
            if not context.has_passed(seen_s := mover.driven_s + SEEN_IN_S):
                for other in context.robots_within(mover.pose, SEEN_FROM_M):
                    if other not in orders and self._has_course(other):
                        course = self._course(self._movers[other])
                        if nearest_m(course, mover.pose[:2], CLOSE_AHEAD_M) < apart_m:
                            more.setdefault(other, (robot, None))
                            self.wake_s = min(self.wake_s, max(seen_s, context.now_s + self._every_s))
        return more

    def _follow(self) -> None:
        now_s, before, self._movers = self._context.now_s, self._movers, {}
        elapsed_s, self._reviewed_s = now_s - self._reviewed_s, now_s
        for robot in in_order(self._under_way):
            pose, spot = robot.location.pose, self._bound[robot]
            assert pose is not None
            assert spot is not None
            mover = self._movers[robot] = before.get(robot) or _Mover(robot, spot, pose)
            if mover.spot is not spot:
                mover.spot, mover.planned_at, mover.course = spot, None, None
            if elapsed_s or mover.pose is not pose:
                mover.pose, mover.course = pose, None
            if robot.navigator.goal is not None:
                mover.driven_s = now_s
            mover.lost_s += elapsed_s if robot.traffic.giving_way else 0.0

    def _has_course(self, robot: Robot) -> bool:
        """One that is stuck in its navigator's recoveries is an obstacle, and is left to finish them."""
        now_s = self._context.now_s
        is_stuck = robot.traffic.jam is not None or (
            robot.navigator.is_recovering(now_s) and now_s - robot.location.moved_s > STUCK_S
        )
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
            for robot in self._context.robots_within(one.pose, self._range_m):
                if robot.index > one.robot.index and robot in robots:
                    other = self._movers[robot]
                    if waiter := self._who_waits(one, other):
                        waits.setdefault(waiter.robot, []).append(robot if waiter is one else one.robot)
        return waits

    @property
    def _range_m(self) -> float:
        model = self._context.site.robot
        return SEEN_FROM_M + 2 * (BRAKES_IN_S + DECIDES_IN_S) * model.speed_mps + model.radius_m

    def _who_waits(self, one: _Mover, other: _Mover) -> _Mover | None:
        """None if they will not meet, or neither need stop yet."""
        apart_m = 2 * self._context.site.robot.radius_m + GAP_M
        if (sides := meeting(self._course(one), self._course(other), apart_m, HORIZON_S)) is None:
            return None
        options = [
            _Option(mover, free_m - BRAKES_IN_S * mover.robot.location.speed_mps - 0.1, wait_s)
            for mover, (free_m, wait_s) in zip((one, other), sides, strict=True)
        ]
        choice = min(options, key=lambda option: self._reluctance(option, other if option.mover is one else one))
        robot = choice.mover.robot
        if choice.clear_m < 0:
            return choice.mover
        spare_m = RESTART_M if robot.traffic.giving_way else DECIDES_IN_S * self._context.costs.speed_mps
        return choice.mover if choice.clear_m < spare_m else None

    def _reluctance(self, option: _Option, other: _Mover) -> tuple[bool, bool, bool, bool, float]:
        """Of the two, the robot with the lower value gives way."""
        mover, robot, context = option.mover, option.mover.robot, self._context
        blocks_goal = mover.pose.distance_m(other.spot.pose) < 2 * context.site.robot.radius_m + GAP_M
        is_stuck = robot.navigator.goal is not None and context.now_s - robot.location.moved_s > STUCK_S
        is_waiting = robot.traffic.giving_way is not None and other.robot in self._waits.get(robot, ())
        task = robot.work.next_bag
        is_urgent = task is not None and self._tasks.requests[task.id].lead_s > 0
        credit_s = CREDIT_S * ((robot.work.load is not None) + is_urgent) + LOST_TIME_CREDIT * mover.lost_s
        cost_s = option.wait_s if option.clear_m >= 0 else STUCK_S * robot.location.speed_mps / context.costs.speed_mps
        return blocks_goal, not is_stuck, not is_waiting, option.clear_m < 0, cost_s + credit_s

    def _course(self, mover: _Mover) -> Course:
        if mover.course is None:
            context, robot, pose = self._context, mover.robot, mover.pose
            if mover.planned_at is None or pose.distance_m(mover.planned_at) > REPLAN_M:
                mover.corners, mover.planned_at = corners_to(context.costs, pose, mover.spot), pose
            standing = [
                other.location.pose
                for other in context.robots_within(pose, 1.5 * SEEN_FROM_M)
                if other is not robot and other.location.pose and not self._has_course(other)
            ]
            age_s = min(context.now_s - robot.location.measured_s, HORIZON_S)
            mover.course = predict(context.costs, pose, robot.location.speed_mps, age_s, mover.corners, standing)
        return mover.course
