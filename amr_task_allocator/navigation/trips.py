"""What each steered robot is trying to do, and who stands where."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator._moved import old_names
from amr_task_allocator.navigation.routes import Point, RoutePlanner, RouteTarget
from amr_task_allocator.navigation.state import TURN, Bodies, Limits, Points, Waypoints

Chosen = NDArray[np.bool_]  # by robot

_FEW_ROBOTS = 16


@dataclass(eq=False)
class Trip:
    target: RouteTarget
    yaw: float
    route: Waypoints  # the intended route, including the part beyond any robot that blocks it
    blocker: int | None = None
    blocked_since_s: float = math.inf
    look_again_s: float = math.inf
    aside: Aside | None = None
    ticket: float = math.inf  # right of way: the lowest goes first, so some robot always gets through
    ticket_ends_s: float = 0.0

    @property
    def precedence(self) -> tuple[float, float]:
        """A sort key for right of way.

        A robot that makes way shares the winner's ticket, and ranks after the winner. Several such robots rank in the
        order in which they began to make way.
        """
        return self.ticket, -math.inf if self.aside is None else self.aside.ends_s


@old_names(shunned="keep_clear")
@dataclass(eq=False, slots=True)
class Aside:
    """Records that a robot is making way for another, the winner."""

    winner: int
    winners_trip: Trip
    keep_clear: Points  # the winner's route
    retreat: Points
    ends_s: float


class Scene:
    """The fleet's bodies and trips. A robot is an index into the bodies, and has a trip while it has a goal."""

    def __init__(self, bodies: Bodies, routes: RoutePlanner, limits: Limits) -> None:
        self.bodies, self.routes, self.limits = bodies, routes, limits
        self.trips: dict[int, Trip] = {}
        self.now_s = 0.0

    def at(self, robot: int) -> Point:
        x, y = self.bodies.at[robot].tolist()
        return x, y

    def ahead(self, robot: int) -> Waypoints:
        """The part of the robot's route that it has yet to drive."""
        route = self.trips[robot].route
        return route[int(squared_distances(self.bodies.at[robot : robot + 1], route).argmin()) :]

    def standing_but(self, robot: int) -> Chosen:
        standing = self.bodies.standing()
        standing[robot] = False
        return standing

    def idle(self) -> Chosen:
        """Which robots have no goal. They never make way, because they may be in the middle of a hand-over."""
        idle = np.ones(len(self.bodies.at), np.bool_)
        idle[list(self.trips)] = False
        return np.asarray(idle | (self.bodies.mode == TURN))

    def in_the_way(self, route: Waypoints, among: Chosen) -> list[int]:
        """The robots that block the route, in the order in which the route meets them."""
        robots = np.flatnonzero(among)
        if len(robots) > _FEW_ROBOTS:  # no point of a route is farther from its start than the route is long
            reach_m = route[0, 2] - route[-1, 2] + self.routes.robot_keep_m
            robots = robots[squared_distances(route[:1], self.bodies.at[robots])[0] < reach_m**2]
        touches = squared_distances(self.bodies.at[robots], route) < (self.routes.robot_keep_m - 1e-6) ** 2
        met = np.flatnonzero(touches.any(axis=1))
        return [int(robots[index]) for index in met[touches[met].argmax(axis=1).argsort(kind="stable")]]


def squared_distances(rows: Points, columns: Points) -> Points:
    return np.asarray((rows[:, :1] - columns[:, 0]) ** 2 + (rows[:, 1:2] - columns[:, 1]) ** 2)
