"""Keeps each robot's Location: its pose, its progress, and the spots that its body occupies."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable

from amr_task_allocator.dispatch.assignment.mission import StandingOrder
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.events import PosesSeen
from amr_task_allocator.dispatch.fleet.doubts import doubt_about, is_dispelled, may_be_carried, new_doubt
from amr_task_allocator.dispatch.fleet.location import (
    PRESENCE_STATES,
    PUSHED_WAITS_S,
    Doubt,
    Location,
    Presence,
    is_in_dock,
)
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.site.model import Pose, Spot

PROGRESS_M = 0.35  # more than Nav2's recovery backs up
DRIFT_M = 0.25  # localisation may shift a standing robot by this much
PUSH_M = 0.5
ROLLS_FOR_S = 2.0  # after its goal has ended
SPEED_SAMPLE_S = 0.24
TURNING_RADPS = 0.3
LATEST_S = 30.0  # a pose that seems older than this is stamped by another clock than ours
_ONLINE = Presence.ONLINE  # reading an enum's member is slow


class Localisation:
    def __init__(self, context: DispatchContext) -> None:
        self._context = context
        self._reach_m = 2 * context.site.robot.radius_m
        self._tile_m = max(self._reach_m, 1.0)
        self._spots_by_tile: dict[tuple[int, int], list[Spot]] = {}
        self._silent: set[Robot] = set()
        self._all_heard_s = -math.inf  # every other robot has been heard since then

    def index_spots(self, spots: Iterable[Spot]) -> None:
        by_tile = defaultdict(list)
        for spot in spots:
            column, row = self._tile(spot.pose)
            for right in (-1, 0, 1):
                for up in (-1, 0, 1):
                    by_tile[column + right, row + up].append(spot)
        self._spots_by_tile = dict(by_tile)

    def _tile(self, pose: Pose) -> tuple[int, int]:
        return int(pose.x // self._tile_m), int(pose.y // self._tile_m)

    def hear(self, event: PosesSeen) -> None:
        context, robots, stamps_s, now_s = self._context, self._context.robots, event.stamps_s, self._context.now_s
        is_plain = not stamps_s and not context.has_right_of_way
        for name, pose in event.poses.items():
            if (robot := robots.get(name)) is None:
                continue
            location = robot.location
            is_at_rest = is_plain and location.at and pose == location.pose and location.presence is _ONLINE
            if is_at_rest and location.last_bound_for is None and location.stamp_s is None:
                location.measured_s = location.last_heard_s = now_s  # a short cut for most of a simulation's reports
                continue
            stamp_s = stamps_s.get(name) if stamps_s else None
            if pose is not location.pose and not math.isfinite(pose[0] + pose[1] + pose[2]):
                continue
            if (stamp_s is None and location.doubt is None) or self._believes(robot, pose, stamp_s):
                self._take_pose(robot, pose, stamp_s)
            if location.presence is not _ONLINE or location.doubt is not None:
                self._welcome(robot)
            location.last_heard_s = now_s
        for name in event.unlocalised:
            if (robot := context.robots.get(name)) is not None:
                location = robot.location
                unheard_s = 0.0 if location.last_heard_s is None else context.now_s - location.last_heard_s
                (location.doubt or self.begin_doubt(robot, unheard_s)).is_unlocalised = True
                self._welcome(robot)
                location.last_heard_s = context.now_s

    def _believes(self, robot: Robot, pose: Pose, stamp_s: float | None) -> bool:
        context, location = self._context, robot.location
        if (doubt := location.doubt) is None:
            if stamp_s is None or (doubt := doubt_about(context, location, pose, stamp_s)) is None:
                return True
            self._set_doubt(robot, doubt)
        if is_dispelled(context, location, doubt, pose):
            self._set_doubt(robot, None)
        return location.doubt is None

    def _take_pose(self, robot: Robot, pose: Pose, stamp_s: float | None) -> None:
        context, location, goal = self._context, robot.location, robot.navigator.goal
        if stamp_s is None or location.stamp_s is None or location.pose is None:
            location.is_turning = False
        elif stamp_s != location.stamp_s:
            turned_rad = abs(math.remainder(pose.yaw - location.pose.yaw, math.tau))
            location.is_turning = turned_rad > TURNING_RADPS * (stamp_s - location.stamp_s)
        if pose != location.pose:
            if goal is None:
                self._watch_rest(robot, pose, stamp_s)
            self.place(robot, pose)
        location.measured_s, location.stamp_s = context.now_s, stamp_s
        location.last_bound_for, location.is_presumed_there = None if goal is None else goal.spot, False
        if stamp_s is not None:
            if 0 < (late_s := context.clock.stamp_s - stamp_s) < LATEST_S:
                location.measured_s -= late_s
            location.goals_since.clear()
            location.goals_since.extend(robot.spots_aimed_at())
        if context.has_right_of_way:
            self._measure_speed(location, pose)

    def _watch_rest(self, robot: Robot, pose: Pose, stamp_s: float | None) -> None:
        """Notice a robot that is moved by hand. In a pause or under `hold`, it waits for an order anyway."""
        context, location = self._context, robot.location
        late_s = 0.0 if stamp_s is None else context.clock.stamp_s - stamp_s
        measured_s = context.now_s - (late_s if 0 < late_s < LATEST_S else 0.0)
        is_watched = robot.mission.order is not StandingOrder.HOLD and not may_be_carried(context)
        is_watched &= location.at is None or not is_in_dock(pose, location.at)
        if location.rest_pose is None or measured_s < robot.navigator.idle_since_s + ROLLS_FOR_S or not is_watched:
            location.rest_pose = pose
            return
        is_being_pushed = context.now_s < location.pushed_s + PUSHED_WAITS_S
        if pose.distance_m(location.rest_pose) > (DRIFT_M if is_being_pushed else PUSH_M) or self._leaves(
            location, pose
        ):
            location.rest_pose, location.pushed_s = pose, context.now_s
            context.agenda.mark(robot)

    def _measure_speed(self, location: Location, pose: Pose) -> None:
        """Along the heading, because the localiser's corrections are mostly across it."""
        before, before_s = location.speed_sample or (pose, -math.inf)
        if (elapsed_s := location.measured_s - before_s) >= SPEED_SAMPLE_S:
            ahead_m = (pose.x - before.x) * math.cos(pose.yaw) + (pose.y - before.y) * math.sin(pose.yaw)
            location.speed_mps = min(max(ahead_m / elapsed_s, 0.0), 1.2 * self._context.costs.speed_mps)
            location.speed_sample = pose, location.measured_s

    def _welcome(self, robot: Robot) -> None:
        """The robot has been heard, and was not online or no longer is."""
        context, location = self._context, robot.location
        if location.presence not in (Presence.ONLINE, Presence.LOST):
            self._silent.discard(robot)
            context.agenda.request_round()
            if robot.name in (towed := context.overrides.towed_robots):
                context.override(towed_robots=towed - {robot.name})
        self._move(robot, Presence.ONLINE if location.doubt is None else Presence.LOST)

    def _move(self, robot: Robot, presence: Presence) -> None:
        robot.location.presence = PRESENCE_STATES.move(robot.location.presence, presence)
        self._context.agenda.mark(robot)

    def place(self, robot: Robot, pose: Pose) -> None:
        context, location = self._context, robot.location
        if location.cell is None or location.is_stalled:
            context.agenda.mark(robot)
        location.pose, location.cell = pose, context.costs.floor.locate(pose.x, pose.y)
        context.agenda.moved.add(robot)
        if context.has_right_of_way:
            context.neighbours.move(robot, pose)
        if location.last_progress_pose is None or pose.distance_m(location.last_progress_pose) >= PROGRESS_M:
            if location.is_stalled:
                context.agenda.request_round()
            location.last_progress_pose, location.moved_s, location.is_stalled = pose, context.now_s, False
            location.progress_count += 1
        if location.at and self._leaves(location, pose):
            if is_in_dock(pose, location.at):
                location.docked_at = location.at
            else:
                location.at = None
                robot.mission.interrupt_handover(was_displaced=True)
        if (dock := location.docked_at) is not None:
            context.agenda.mark(robot)
            if not is_in_dock(pose, dock):
                location.docked_at = None
            elif location.cell is None:  # the map may show the dock as a wall
                location.cell = context.costs.floor.locate(dock.pose.x, dock.pose.y)

    def _leaves(self, location: Location, pose: Pose) -> bool:
        """Whether this pose takes the robot off the spot on which it rests."""
        reach_m = self._context.settings.arrival_tolerance_m + DRIFT_M
        return location.at is not None and pose.distance_m(location.at.pose) > reach_m

    def begin_doubt(self, robot: Robot, gap_s: float) -> Doubt:
        self._set_doubt(robot, doubt := new_doubt(self._context.costs, robot.location, gap_s))
        return doubt

    def _set_doubt(self, robot: Robot, doubt: Doubt | None) -> None:
        context, lost = self._context, self._context.overrides.lost_robots
        robot.location.doubt, robot.location.rest_pose = doubt, None
        context.override(lost_robots=lost - {robot.name} if doubt is None else lost | {robot.name})
        if doubt is None:
            robot.location.stamp_s = None
        else:
            context.store_pose(robot)

    def accept_claim(self, robot: Robot) -> Pose | None:
        """Take an operator's word that a robot that has jumped is where it says. None if it has not jumped."""
        doubt = robot.location.doubt
        if doubt is None or doubt.claim is None or not doubt.has_jumped:
            return None
        self._set_doubt(robot, None)
        self.place(robot, doubt.claim)
        if robot.location.presence is Presence.LOST:
            self._move(robot, Presence.ONLINE)
        return doubt.claim

    def newly_silent(self) -> Collection[Robot]:
        """The robots whose reports have just become overdue. The fleet is searched only when one can have."""
        context, timeout_s = self._context, self._context.settings.robot_timeout_s
        if context.now_s <= self._all_heard_s + timeout_s:
            return ()
        overdue, self._all_heard_s = set(), context.now_s
        for robot in context.fleet:
            if robot not in self._silent:
                heard_s = context.started_s if robot.location.last_heard_s is None else robot.location.last_heard_s
                if context.now_s > heard_s + timeout_s:
                    overdue.add(robot)
                elif heard_s < self._all_heard_s:
                    self._all_heard_s = heard_s
        return overdue

    def fall_silent(self, robot: Robot) -> None:
        self._move(robot, Presence.SILENT)
        if robot.name in self._context.overrides.towed_robots:  # since before a restart
            self._move(robot, Presence.TOWED)
        self._silent.add(robot)
        self._context.store_pose(robot)

    def tow(self, robot: Robot) -> None:
        """A silent robot has been taken off the floor."""
        context, location = self._context, robot.location
        self._move(robot, Presence.TOWED)
        context.agenda.moved.add(robot)
        location.pose = location.cell = location.at = location.docked_at = location.last_bound_for = None
        location.occupied_spots = ()
        context.neighbours.move(robot, None)
        self._set_doubt(robot, None)
        context.override(towed_robots=context.overrides.towed_robots | {robot.name})

    def set_off(self, robot: Robot, spot: Spot, from_rest: bool) -> None:
        location = robot.location
        if from_rest:
            location.last_progress_pose, location.moved_s = location.pose, self._context.now_s
        location.at = None
        location.goals_since.append(spot)

    def settle(self, robot: Robot, spot: Spot | None) -> None:
        """The robot rests on this spot. With None, it can no longer be taken to rest on any."""
        robot.location.at, robot.location.rest_pose = spot, robot.location.pose
        self._context.agenda.mark(robot)
        if spot is not None:
            robot.location.occupied_spots = (spot,)
            is_docked = is_in_dock(robot.location.pose, spot) and not self.is_on(robot, spot)
            robot.location.docked_at = spot if is_docked else None
            self._context.store_pose(robot)

    def note_stop(self, robot: Robot) -> None:
        robot.location.rest_pose = robot.location.pose

    def set_stalled(self, robot: Robot, is_stalled: bool) -> None:
        robot.location.is_stalled = is_stalled
        self._context.agenda.mark(robot)

    def note_attempt(self, station: Spot, was_reached: bool) -> None:
        """Record whether a robot reached `station`.

        After a failure, assume that any silent robot last heading there now blocks it. After a success, drop that.
        """
        for robot in self._silent:
            location = robot.location
            if location.last_bound_for is station:
                location.last_bound_for, location.is_presumed_there = None if was_reached else station, not was_reached
                self._context.agenda.mark(robot)

    def is_on(self, robot: Robot, spot: Spot) -> bool:
        """Whether it is within the tolerance of the spot, and not on a neighbouring spot that is nearer."""
        pose = robot.location.pose
        if pose is None or (off_m := pose.distance_m(spot.pose)) > self._context.settings.arrival_tolerance_m:
            return False
        return not any(
            pose.distance_m(other.pose) < min(off_m, self._reach_m)
            for other in self._spots_by_tile.get(self._tile(pose), ())
            if other.name in self._context.site.spots
        )

    def update_occupied_spots(self, robot: Robot) -> None:
        """A robot under way occupies only the spot that it is leaving. One that stands occupies all that it touches."""
        location = robot.location
        if location.at is not None:
            location.occupied_spots = (location.at,)
        elif (pose := location.pose or self._presumed_pose(robot)) is not None:
            is_under_way = robot.navigator.goal is not None and not location.is_stalled
            near = location.occupied_spots if is_under_way else self._spots_by_tile.get(self._tile(pose), ())
            spots = tuple(spot for spot in near if pose.distance_m(spot.pose) < self._reach_m) if near else ()
            if len(spots) > 1 and not location.is_silent:
                # Squarely on one spot, as after an arrival. Otherwise a restart would turn out close neighbours.
                nearest = min(spots, key=lambda spot: pose.distance_m(spot.pose))
                if pose.distance_m(nearest.pose) <= DRIFT_M:
                    spots = (nearest,)
            if location.is_presumed_there and location.last_bound_for and location.last_bound_for not in spots:
                spots += (location.last_bound_for,)
            if location.docked_at is not None and location.docked_at not in spots:
                spots += (location.docked_at,)
            location.occupied_spots = spots

    def _presumed_pose(self, robot: Robot) -> Pose | None:
        """A robot that was never heard from is taken to stand, switched off, at its start."""
        context = self._context
        return None if robot.name in context.overrides.towed_robots else context.site.robots[robot.name].start
