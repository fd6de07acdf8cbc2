"""Chooses each robot's current route: to its goal, to a place in a queue, or aside to let another pass.

The kernel makes moving robots avoid each other. This module deals with a robot that stands in another's way.
"""

from __future__ import annotations

import math

import numpy as np

from amr_task_allocator.navigation.routes import GOAL_SLACK_M, NO_POINTS, RouteTarget
from amr_task_allocator.navigation.state import DRIVE, STAND, TURN, Waypoints
from amr_task_allocator.navigation.trips import Aside, Chosen, Scene, Trip, squared_distances
from amr_task_allocator.navigation.yielding import Yielding

_FREE_DETOUR_M = 4.0  # a robot takes a detour this short at once, without waiting for the way to clear


class SteeringTraffic:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._bodies, self._trips = scene, scene.bodies, scene.trips
        self._yielding = Yielding(scene)
        self._idle_since_s = [-math.inf] * len(scene.bodies.records)

    def start(self, robot: int, target: RouteTarget, yaw: float) -> bool:
        self._trips[robot] = Trip(target, yaw, np.array([[*target.point, 0.0]]))
        self._bodies.stuck_s[robot] = 0.0
        if self._bodies.commands[robot, 0] == 0 and math.dist(self._scene.at(robot), target.point) < GOAL_SLACK_M / 2:
            self._bodies.turn(robot, yaw)
            return True
        return self.replan(robot)

    def end(self, robot: int) -> None:
        if self._trips.pop(robot, None) is not None:
            self._idle_since_s[robot] = self._scene.now_s
        self._bodies.halt(robot)

    def review(self, elapsed_s: float) -> list[int]:
        """Let waiting robots go on where they can. Returns the robots that no longer have any route."""
        now_s, cut_off = self._scene.now_s, []
        for robot, trip in self._trips.items():
            if trip.look_again_s == math.inf:
                continue
            if trip.aside is not None or self._bodies.mode[robot] == STAND:
                self._bodies.lost_s[robot] += elapsed_s
            if trip.aside is not None and self._yielding.may_return(trip.aside):
                trip.aside, trip.ticket, trip.look_again_s = None, math.inf, now_s
            is_due = now_s >= trip.look_again_s or (trip.blocker is not None and self._has_left(trip.blocker, robot))
            if is_due and not self.replan(robot):
                cut_off.append(robot)
        return cut_off

    def stalled(self, robot: int) -> None:
        """Pause a robot that has made no progress for a while, so that the others can plan round it."""
        trip, now_s = self._trips[robot], self._scene.now_s
        if trip.aside is None and math.dist(self._scene.at(robot), trip.target.point) < GOAL_SLACK_M:
            trip.blocker, trip.look_again_s = None, math.inf
            self._bodies.turn(robot, trip.yaw)
        else:
            self._bodies.halt(robot)
            stagger_s = (robot * 0.618 + now_s * 0.37) % 1  # two that stalled together must not start together
            trip.blocker, trip.look_again_s = None, now_s + 0.5 + stagger_s

    def replan(self, robot: int) -> bool:
        """Choose a new route for the robot. Returns False if there would be none even on an empty floor."""
        scene, trip = self._scene, self._trips[robot]
        standing = scene.standing_but(robot)
        trip.blocker, trip.look_again_s = None, math.inf
        if trip.aside is not None:
            if self._step_aside(robot, trip, trip.aside, standing):
                return True
            trip.aside = None
        route = scene.routes.to_target(scene.at(robot), trip.target, self._bodies.at[standing], _FREE_DETOUR_M)
        if route is None:
            return self._go_round_or_queue(robot, trip, standing)
        self._set_off(robot, trip, route)
        return True

    def _set_off(self, robot: int, trip: Trip, route: Waypoints) -> None:
        trip.route, trip.blocked_since_s = route, math.inf
        self._bodies.follow(robot, route, trip.yaw)

    def _go_round_or_queue(self, robot: int, trip: Trip, standing: Chosen) -> bool:
        scene, start = self._scene, self._scene.at(robot)
        if (direct := scene.routes.to_target(start, trip.target, NO_POINTS)) is None:
            return False
        idle = standing & scene.idle()
        # The longer a robot has stood there, the less likely it is to leave, and the more a detour is worth.
        idle_s = max((scene.now_s - self._idle_since_s[other] for other in scene.in_the_way(direct, idle)), default=0.0)
        detour_m = _FREE_DETOUR_M + scene.limits.speed_mps * idle_s
        past_idle = scene.routes.to_target(start, trip.target, self._bodies.at[idle], detour_m)
        if past_idle is None:
            trip.route = direct
            self._queue(robot, trip, standing, may_push=False)
            trip.look_again_s = max(trip.look_again_s, scene.now_s + min(idle_s / 4, 5))
        elif scene.in_the_way(past_idle, standing):
            trip.route = past_idle
            self._queue(robot, trip, standing, may_push=True)
        else:
            self._set_off(robot, trip, past_idle)
        return True

    def _queue(self, robot: int, trip: Trip, standing: Chosen, may_push: bool) -> None:
        """Drive up to the first robot in the way, and leave that robot room to come out."""
        scene = self._scene
        blockers = scene.in_the_way(trip.route, standing)
        trip.look_again_s = scene.now_s + 1.0
        if not blockers:
            self._bodies.halt(robot)
            return
        trip.blocker = blocker = blockers[0]
        stand_off_m = 1.6 * scene.limits.robot_comfort_m
        to_blocker = squared_distances(self._bodies.at[blocker : blocker + 1], trip.route)[0]
        count = int((to_blocker < stand_off_m**2).argmax())
        if count and trip.route[0, 2] - trip.route[count, 2] > 0.5:
            self._bodies.follow(robot, trip.route[:count])
            return
        self._bodies.halt(robot)
        trip.blocked_since_s = min(trip.blocked_since_s, scene.now_s)
        if may_push and blocker in self._trips and self._bodies.mode[blocker] != TURN:
            self._yielding.contest(robot, blocker)

    def _step_aside(self, robot: int, trip: Trip, aside: Aside, standing: Chosen) -> bool:
        if (route := self._yielding.retreat(robot, aside.keep_clear, aside.winner)) is None:
            return False
        trip.route, aside.retreat = route, np.vstack((aside.retreat[::2], route[:, :2]))
        if self._scene.in_the_way(route, standing):
            self._queue(robot, trip, standing, may_push=True)
        else:
            trip.look_again_s, trip.blocked_since_s = aside.ends_s, math.inf
            self._bodies.follow(robot, route)
        return True

    def _has_left(self, blocker: int, robot: int) -> bool:
        scene = self._scene
        if self._bodies.mode[blocker] != DRIVE or self._bodies.stuck_s[blocker] > 0:
            return False
        is_retreating = self._trips[blocker].aside is not None
        return not is_retreating or math.dist(scene.at(blocker), scene.at(robot)) > 2.5 * scene.limits.robot_comfort_m
