"""Two robots that have stuck against each other. Each in turn is sent away while the other stands."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.robots import Jam, Robot
from amr_task_allocator.site.model import Kind, Pose, Spot

STUCK_GAP_M = 0.4  # between the bodies
FREED_GAP_M = 0.7
STUCK_S = 7.0
PROGRESS_M = 0.5
TURN_S = 12.0  # long enough for Nav2's first recoveries
ALARM_S = 2 * TURN_S
ASIDE_M = 1.5
BEARINGS_RAD = (0.0, 0.6, -0.6, 1.2, -1.2, 1.7, -1.7)  # from straight away from the other

Orders = dict[Robot, tuple[Robot, Spot | None]]  # whom it gives way to, and where; None is where it stands


class Jams:
    def __init__(self, island: Island, ledger: Ledger) -> None:
        self._island, self._ledger = island, ledger
        self.pairs = island.jams
        self._progress: dict[Robot, tuple[Pose, float]] = {}  # not reset by new goals, as the robot's own is

    def review(self, under_way: Collection[Robot], bound: Mapping[Robot, Spot | None]) -> Orders:
        """`bound` has the robots that may be driven."""
        self._find(under_way)
        orders: Orders = {}
        for jam in list(self.pairs):
            if self._is_over(jam):
                self._end(jam)
            else:
                orders |= self._take_turns(jam, bound)
        return orders

    def _find(self, under_way: Collection[Robot]) -> None:
        island, before, self._progress = self._island, self._progress, {}
        for robot in under_way:
            assert robot.pose is not None
            anchor, since_s = before.get(robot, (robot.pose, island.now_s))
            if robot.pose.distance_m(anchor) > PROGRESS_M:
                anchor, since_s = robot.pose, island.now_s
            self._progress[robot] = anchor, since_s
            if robot.jam is None and robot.goal is not None and island.now_s - max(since_s, 0) > STUCK_S:
                near = island.neighbours.within(robot.pose, 2 * island.site.robot.radius_m + STUCK_GAP_M)
                others = (other for other, _ in near if other is not robot and other.jam is None)
                other = next((other for other in others if other.speed_mps < 0.1), None)
                if other is not None and island.now_s - robot.moved_s > STUCK_S / 3:
                    robot.jam = other.jam = Jam((robot, other), island.now_s)
                    self.pairs.append(robot.jam)
                    island.inform(f"{robot.name} and {other.name} are stuck against each other")

    def _is_over(self, jam: Jam) -> bool:
        one, other = (robot.pose for robot in jam.robots)
        if one is None or other is None or not self._island.settings.right_of_way:
            return True
        return one.distance_m(other) > 2 * self._island.site.robot.radius_m + FREED_GAP_M

    def _end(self, jam: Jam) -> None:
        self.pairs.remove(jam)
        for robot in jam.robots:
            robot.jam, robot.stalled = None, False
            self._progress.pop(robot, None)
        self._island.work_changed = True

    def _take_turns(self, jam: Jam, bound: Mapping[Robot, Spot | None]) -> Orders:
        island = self._island
        if not jam.is_overdue and island.is_due(jam.since_s + ALARM_S):
            jam.is_overdue = island.work_changed = True
            island.warn(jam.alarm)
            for robot in jam.robots:
                self._ledger.take_back_queue(robot, f"taken from {robot.name}: it is stuck against another robot")
        turn = int((island.now_s - jam.since_s) // TURN_S)
        if jam.turn != turn:
            jam.turn, jam.mover, jam.aside = turn, None, None
            for mover, other in (jam.robots, jam.robots[::-1])[:: -1 if turn % 2 else 1]:
                may_move = mover in bound and (mover.in_service or mover.load is not None)
                if jam.aside is None and may_move and (aside := self._aside(mover, other)):
                    jam.mover, jam.aside = mover, aside
        return {
            robot: (other, jam.aside if robot is jam.mover else None)
            for robot, other in (jam.robots, jam.robots[::-1])
            if robot in bound and jam.aside is not None and (robot is jam.mover or bound[robot] is not robot.at)
        }

    def _aside(self, robot: Robot, other: Robot) -> Spot | None:
        """A free place in a straight line away from the other."""
        island, pose, threat = self._island, robot.pose, other.pose
        assert pose is not None
        assert threat is not None
        floor, radius_m = island.costs.floor, island.site.robot.radius_m
        for bearing_rad in BEARINGS_RAD:
            yaw = math.atan2(pose.y - threat.y, pose.x - threat.x) + bearing_rad
            way = [Pose(pose.x + m * math.cos(yaw), pose.y + m * math.sin(yaw), yaw) for m in (0.5, 1.0, ASIDE_M)]
            is_open = all(floor.is_passable(x, y) for x, y, _ in way)
            near = island.neighbours.within(way[-1], 2 * radius_m + STUCK_GAP_M)
            if is_open and all(neighbour is robot for neighbour, _ in near):
                return Spot(f"aside({robot.name})", Kind.WAITING, way[-1])
        return None
