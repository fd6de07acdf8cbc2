"""Two robots that have stuck against each other. Each in turn is sent away while the other stands."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.site.model import Pose, Spot, SpotKind

STUCK_GAP_M = 0.4  # between the bodies
FREED_GAP_M = 0.7
STUCK_S = 7.0
PROGRESS_M = 0.5
TURN_S = 12.0  # long enough for Nav2's first recoveries
ALARM_S = 2 * TURN_S
ASIDE_M = 1.5
BEARINGS_RAD = (0.0, 0.6, -0.6, 1.2, -1.2, 1.7, -1.7)  # from straight away from the other

Orders = dict[Robot, tuple[Robot, Spot | None]]  # whom it gives way to, and where; None is where it stands


@dataclass(eq=False, slots=True)
class Jam:
    robots: tuple[Robot, Robot]
    since_s: float
    is_overdue: bool = False
    turn: int = -1
    mover: Robot | None = None
    aside: Spot | None = None  # where the mover is sent

    @property
    def names(self) -> str:
        return ", ".join(robot.name for robot in self.robots)

    @property
    def summary(self) -> str:
        return f"{self.robots[0].name} and {self.robots[1].name} are stuck against each other"

    @property
    def alarm(self) -> str:
        pose = self.robots[0].location.pose
        place = "" if pose is None else f" at ({pose.x:.1f}, {pose.y:.1f})"
        bags = "".join(f"; bag {one.work.load.id} is aboard {one.name}" for one in self.robots if one.work.load)
        return f"{self.summary}{place}; pause, and part them{bags}"


class Jams:
    def __init__(self, context: DispatchContext, tasks: TaskStore, localisation: Localisation) -> None:
        self._context, self._tasks, self._localisation = context, tasks, localisation
        self.pairs: list[Jam] = []
        self._progress: dict[Robot, tuple[Pose, float]] = {}  # not reset by new goals, as the robot's own is

    @property
    def wake_s(self) -> float:
        return min((jam.since_s + ALARM_S for jam in self.pairs if not jam.is_overdue), default=math.inf)

    def review(self, under_way: Iterable[Robot], bound: Mapping[Robot, Spot | None]) -> Orders:
        """`bound` has the robots that may be driven."""
        self._find(under_way)
        orders: Orders = {}
        for jam in list(self.pairs):
            for robot in jam.robots:
                self._context.agenda.mark(robot)
            if self._is_over(jam):
                self._end(jam)
            else:
                orders |= self._take_turns(jam, bound)
        return orders

    def _find(self, under_way: Iterable[Robot]) -> None:
        context, now_s, before, self._progress = self._context, self._context.now_s, self._progress, {}
        for robot in under_way:
            pose = robot.location.pose
            assert pose is not None
            last_pose, since_s = before.get(robot, (pose, now_s))
            if pose.distance_m(last_pose) > PROGRESS_M:
                last_pose, since_s = pose, now_s
            self._progress[robot] = last_pose, since_s
            if robot.traffic.jam is None and robot.navigator.goal is not None and now_s - since_s > STUCK_S:
                near = context.robots_within(pose, 2 * context.site.robot.radius_m + STUCK_GAP_M)
                others = (other for other in near if other is not robot and other.traffic.jam is None)
                other = next((other for other in others if other.location.speed_mps < 0.1), None)
                if other is not None and now_s - robot.location.moved_s > STUCK_S / 3:
                    jam = robot.traffic.jam = other.traffic.jam = Jam((robot, other), now_s)
                    self.pairs.append(jam)
                    context.inform(jam.summary)

    def _is_over(self, jam: Jam) -> bool:
        one, other = (robot.location.pose for robot in jam.robots)
        if one is None or other is None or not self._context.has_right_of_way:
            return True
        return one.distance_m(other) > 2 * self._context.site.robot.radius_m + FREED_GAP_M

    def _end(self, jam: Jam) -> None:
        self.pairs.remove(jam)
        for robot in jam.robots:
            robot.traffic.jam = None
            self._localisation.set_stalled(robot, False)
            self._progress.pop(robot, None)
        self._context.agenda.request_round()

    def _take_turns(self, jam: Jam, bound: Mapping[Robot, Spot | None]) -> Orders:
        context = self._context
        if not jam.is_overdue and context.has_passed(jam.since_s + ALARM_S):
            jam.is_overdue = True
            context.agenda.request_round()
            context.warn(jam.alarm)
            for robot in jam.robots:
                self._tasks.unassign_queue(robot, Reason(Code.ROBOTS_STUCK, "it is stuck against another robot"))
        turn = int((context.now_s - jam.since_s) // TURN_S)
        if jam.turn != turn:
            jam.turn, jam.mover, jam.aside = turn, None, None
            for mover, other in (jam.robots, jam.robots[::-1])[:: -1 if turn % 2 else 1]:
                may_move = mover in bound and (mover.condition.in_service or mover.work.load is not None)
                if jam.aside is None and may_move and (aside := self._aside(mover, other)):
                    jam.mover, jam.aside = mover, aside
        return {
            robot: (other, jam.aside if robot is jam.mover else None)
            for robot, other in (jam.robots, jam.robots[::-1])
            if robot in bound and jam.aside and (robot is jam.mover or bound[robot] is not robot.location.at)
        }

    def _aside(self, robot: Robot, other: Robot) -> Spot | None:
        """A free place in a straight line away from the other."""
        context, pose, threat = self._context, robot.location.pose, other.location.pose
        assert pose is not None
        assert threat is not None
        floor, radius_m = context.costs.floor, context.site.robot.radius_m
        for bearing_rad in BEARINGS_RAD:
            yaw = math.atan2(pose.y - threat.y, pose.x - threat.x) + bearing_rad
            way = [Pose(pose.x + m * math.cos(yaw), pose.y + m * math.sin(yaw), yaw) for m in (0.5, 1.0, ASIDE_M)]
            is_open = all(floor.is_passable(x, y) for x, y, _ in way)
            near = context.robots_within(way[-1], 2 * radius_m + STUCK_GAP_M)
            if is_open and all(neighbour is robot for neighbour in near):
                return Spot(f"aside({robot.name})", SpotKind.WAITING, way[-1])
        return None
