"""Where robots are: their cells, their progress, and the spots that their bodies cover."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from amr_task_allocator.dispatch.doubts import Doubts
from amr_task_allocator.dispatch.events import PosesSeen
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.site.model import Pose, Spot

PROGRESS_M = 0.35  # more than Nav2's recovery backs up
DRIFT_M = 0.25  # localisation may shift a standing robot by this much
PACE_S = 0.24  # over which a speed is measured
TURNING_RADPS = 0.3
LATEST_S = 30.0  # a pose that seems older than this is stamped by another clock than ours


class Positions:
    def __init__(self, island: Island) -> None:
        self._island = island
        self.doubts = Doubts(island)
        self._reach_m = 2 * island.site.robot.radius_m
        self._nearby: dict[tuple[int, int], list[Spot]] = {}

    def index(self, spots: Iterable[Spot]) -> None:
        nearby = defaultdict(list)
        for spot in spots:
            column, row = self._tile(spot.pose)
            for right in (-1, 0, 1):
                for up in (-1, 0, 1):
                    nearby[column + right, row + up].append(spot)
        self._nearby = dict(nearby)

    def _tile(self, pose: Pose) -> tuple[int, int]:
        size_m = max(self._reach_m, 1.0)
        return int(pose.x // size_m), int(pose.y // size_m)

    def seen(self, event: PosesSeen) -> None:
        island = self._island
        for name, pose in event.poses.items():
            robot = island.robots.get(name)
            if robot is None or (pose is not robot.pose and not math.isfinite(pose.x + pose.y + pose.yaw)):
                continue
            stamp_s = event.stamps_s.get(name)
            if (stamp_s is None and robot.doubt is None) or self.doubts.believes(robot, pose, stamp_s):
                self._believe(robot, pose, stamp_s)
            self._hear(robot)
        for name in event.unlocalised:
            if (robot := island.robots.get(name)) is not None:
                self.doubts.note_unlocalised(robot)
                self._hear(robot)

    def _believe(self, robot: Robot, pose: Pose, stamp_s: float | None) -> None:
        island = self._island
        if stamp_s is None or robot.stamp_s is None or robot.pose is None:
            robot.is_turning = False
        elif stamp_s != robot.stamp_s:
            turned_rad = abs(math.remainder(pose.yaw - robot.pose.yaw, math.tau))
            robot.is_turning = turned_rad > TURNING_RADPS * (stamp_s - robot.stamp_s)
        if pose is not robot.pose:
            self.place(robot, pose)
        robot.seen_s, robot.stamp_s = island.now_s, stamp_s
        robot.last_bound_for, robot.presumed_there = robot.goal.spot if robot.goal else None, False
        if stamp_s is not None:
            if 0 < (late_s := island.clock.stamp_s - stamp_s) < LATEST_S:
                robot.seen_s -= late_s
            robot.destinations.clear()
            robot.destinations.extend(robot.spots_aimed_at())
        if island.has_right_of_way:
            before, before_s = robot.paced or (pose, -math.inf)
            if (elapsed_s := robot.seen_s - before_s) >= PACE_S:
                # Along its heading, as the localiser's corrections are mostly across it.
                ahead_m = (pose.x - before.x) * math.cos(pose.yaw) + (pose.y - before.y) * math.sin(pose.yaw)
                robot.speed_mps = min(max(ahead_m / elapsed_s, 0.0), 1.2 * island.costs.speed_mps)
                robot.paced = pose, robot.seen_s

    def _hear(self, robot: Robot) -> None:
        island = self._island
        if robot.silent or robot.heard_s is None:
            robot.silent, island.work_changed = False, True
            if robot.name in (towed := island.switches.towed_robots):
                island.set_switches(replace(island.switches, towed_robots=towed - {robot.name}))
        robot.heard_s = island.now_s

    def place(self, robot: Robot, pose: Pose) -> None:
        island = self._island
        robot.pose = island.poses[robot.name] = pose
        robot.cell = island.costs.floor.locate(pose.x, pose.y)
        if island.has_right_of_way:
            island.neighbours.move(robot, pose)
        if robot.anchor is None or pose.distance_m(robot.anchor) >= PROGRESS_M:
            island.work_changed |= robot.stalled
            robot.anchor, robot.moved_s, robot.stalled, robot.is_at_fault = pose, island.now_s, False, False
        if robot.at is not None and pose.distance_m(robot.at.pose) > island.settings.arrival_tolerance_m + DRIFT_M:
            robot.displacements += robot.handover is not None
            robot.at = robot.handover = None

    def forget(self, robot: Robot) -> None:
        robot.pose = robot.cell = robot.at = robot.last_bound_for = None
        robot.covers = ()
        self._island.neighbours.move(robot, None)
        self.doubts.end(robot)
        self._island.poses.pop(robot.name, None)

    def note_attempt(self, station: Spot, was_reached: bool) -> None:
        """That tells whether a silent robot that was bound for the station has ended up on it."""
        for robot in self._island.fleet:
            if robot.silent and robot.last_bound_for is station:
                robot.last_bound_for, robot.presumed_there = None if was_reached else station, not was_reached

    def is_on(self, pose: Pose, spot: Spot) -> bool:
        """Within the tolerance; but where spots lie closer together than that, not on a neighbour."""
        off_m = pose.distance_m(spot.pose)
        return off_m <= self._island.settings.arrival_tolerance_m and not any(
            pose.distance_m(other.pose) < min(off_m, self._reach_m)
            for other in self._nearby.get(self._tile(pose), ())
            if other.name in self._island.site.spots
        )

    def update_cover(self, robot: Robot) -> None:
        """A robot under way covers only the spot that it is leaving; one that stands covers all that it touches."""
        if robot.at is not None:
            robot.covers = (robot.at,)
        elif (pose := robot.pose or self._presumed_pose(robot)) is not None:
            is_under_way = robot.goal is not None and not robot.stalled
            spots = robot.covers if is_under_way else self._nearby.get(self._tile(pose), ())
            if spots or robot.covers:
                robot.covers = tuple(spot for spot in spots if pose.distance_m(spot.pose) < self._reach_m)
            if len(robot.covers) > 1 and not robot.silent:
                # As after an arrival. Otherwise a restart would have close neighbours turn each other out.
                nearest = min(robot.covers, key=lambda spot: pose.distance_m(spot.pose))
                if pose.distance_m(nearest.pose) <= DRIFT_M:
                    robot.covers = (nearest,)
            if robot.presumed_there and robot.last_bound_for and robot.last_bound_for not in robot.covers:
                robot.covers += (robot.last_bound_for,)

    def _presumed_pose(self, robot: Robot) -> Pose | None:
        """A robot that was never heard from is taken to stand, switched off, at its start."""
        island = self._island
        return None if robot.name in island.switches.towed_robots else island.site.robots[robot.name].start
