"""Which route each robot follows now: to its goal, to a place in a queue, or aside to let another pass.

The kernel sorts out robots on the move. This is for when one stands in another's way.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from amr_task_allocator.sim.steering_routes import GOAL_SLACK_M, NO_POINTS, Point, Routes, Target
from amr_task_allocator.sim.steering_state import DRIVE, STAND, TURN, Bodies, Limits, Points, Waypoints

_FREE_DETOUR_M = 4.0
_GRIDLOCK_S = 6.0  # a queue that has not moved for this long may be waiting for its own tail
_ASIDE_S = 40.0  # the longest that a robot stays aside
_TICKET_S = 20.0


@dataclass(eq=False)
class Trip:
    target: Target
    yaw: float
    route: Waypoints  # the way it means to go, even past what holds it up
    blocker: int | None = None
    blocked_since_s: float = math.inf
    look_again_s: float = math.inf
    aside: Aside | None = None
    ticket: float = math.inf  # right of way: the lowest goes first, so some robot always gets through
    ticket_ends_s: float = 0.0

    @property
    def precedence(self) -> tuple[float, float]:
        """Those who make way share the winner's ticket, and come after it in the order in which they began to."""
        return self.ticket, -math.inf if self.aside is None else self.aside.ends_s


@dataclass(eq=False)
class Aside:
    winner: int
    winners_trip: Trip
    shunned: Points
    retreat: Points
    ends_s: float


class Traffic:
    def __init__(self, bodies: Bodies, routes: Routes, limits: Limits) -> None:
        self.trips: dict[int, Trip] = {}
        self.routes = routes
        self.now_s = 0.0
        self._bodies = bodies
        self._limits = limits
        self._idle_since_s = [-math.inf] * len(bodies.records)
        self._tickets = itertools.count()

    def start(self, robot: int, target: Target, yaw: float) -> bool:
        self.trips[robot] = Trip(target, yaw, np.array([[*target.point, 0.0]]))
        self._bodies.stuck_s[robot] = 0.0
        if self._bodies.commands[robot, 0] == 0 and math.dist(self._at(robot), target.point) < GOAL_SLACK_M / 2:
            self._bodies.turn(robot, yaw)
            return True
        return self.replan(robot)

    def end(self, robot: int) -> None:
        if self.trips.pop(robot, None) is not None:
            self._idle_since_s[robot] = self.now_s
        self._bodies.halt(robot)

    def review(self, elapsed_s: float) -> list[int]:
        """Let waiting robots go on where they can. Returns those that have no route any more."""
        cut_off = []
        for robot, trip in self.trips.items():
            if trip.look_again_s == math.inf:
                continue
            if trip.aside is not None or self._bodies.mode[robot] == STAND:
                self._bodies.lost_s[robot] += elapsed_s
            if trip.aside is not None and self._may_return(trip.aside):
                trip.aside, trip.ticket, trip.look_again_s = None, math.inf, self.now_s
            is_due = self.now_s >= trip.look_again_s or (
                trip.blocker is not None and self._has_left(trip.blocker, robot)
            )
            if is_due and not self.replan(robot):
                cut_off.append(robot)
        return cut_off

    def stalled(self, robot: int) -> None:
        """It has come no nearer for a while. Standing still for a moment lets the others plan round it."""
        trip = self.trips[robot]
        if trip.aside is None and math.dist(self._at(robot), trip.target.point) < GOAL_SLACK_M:
            trip.blocker, trip.look_again_s = None, math.inf
            self._bodies.turn(robot, trip.yaw)
        else:
            self._bodies.halt(robot)
            trip.blocker, trip.look_again_s = None, self.now_s + 0.5 + (robot * 0.618 + self.now_s * 0.37) % 1

    def replan(self, robot: int) -> bool:
        """False if there would be no route even on an empty floor."""
        trip = self.trips[robot]
        standing = self._bodies.standing()
        standing[robot] = False
        trip.blocker, trip.look_again_s = None, math.inf
        if trip.aside is not None:
            if self._step_aside(robot, trip, trip.aside, standing):
                return True
            trip.aside = None
        start, obstacles = self._at(robot), self._bodies.at[standing]
        route = self.routes.to_target(start, trip.target, obstacles, _FREE_DETOUR_M)
        if route is None:
            if (direct := self.routes.to_target(start, trip.target, NO_POINTS)) is None:
                return False
            idle = standing & self._idle()
            blockers = self._in_the_way(direct, idle)
            # The longer a robot has stood there, the less likely it is to leave, and the more a detour is worth.
            idle_s = max((self.now_s - self._idle_since_s[other] for other in blockers), default=0.0)
            detour_m = _FREE_DETOUR_M + self._limits.speed_mps * idle_s
            past_idle = self.routes.to_target(start, trip.target, self._bodies.at[idle], detour_m)
            trip.route = direct if past_idle is None else past_idle
            if past_idle is None or self._in_the_way(past_idle, standing):
                self._queue(robot, trip, standing, may_push=past_idle is not None)
                trip.look_again_s = max(
                    trip.look_again_s, self.now_s + (min(idle_s / 4, 5) if past_idle is None else 0)
                )
                return True
            route = past_idle
        trip.route, trip.blocked_since_s = route, math.inf
        self._bodies.follow(robot, route, trip.yaw)
        return True

    def ahead(self, robot: int) -> Waypoints:
        """What is left of its route."""
        route = self.trips[robot].route
        return route[int(_squared_distances(self._bodies.at[robot : robot + 1], route).argmin()) :]

    def _queue(self, robot: int, trip: Trip, standing: np.ndarray, may_push: bool) -> None:
        """Drive up to the first robot in the way, but leave it room to come out."""
        blockers = self._in_the_way(trip.route, standing)
        trip.look_again_s = self.now_s + 1.0
        if not blockers:
            self._bodies.halt(robot)
            return
        trip.blocker = blocker = blockers[0]
        stand_off_m = 1.6 * self._limits.robot_comfort_m
        to_blocker = _squared_distances(self._bodies.at[blocker : blocker + 1], trip.route)[0]
        count = int((to_blocker < stand_off_m**2).argmax())
        if count and trip.route[0, 2] - trip.route[count, 2] > 0.5:
            self._bodies.follow(robot, trip.route[:count])
            return
        self._bodies.halt(robot)
        trip.blocked_since_s = min(trip.blocked_since_s, self.now_s)
        if may_push and blocker in self.trips and self._bodies.mode[blocker] != TURN:
            self._contest(robot, blocker)

    def _contest(self, robot: int, blocker: int) -> None:
        """Decide which of the two makes way, unless the blocker is only the tail of a queue."""
        mine, theirs = self.trips[robot], self.trips[blocker]
        for trip in (mine, theirs):
            if trip.aside is None and self.now_s > trip.ticket_ends_s:
                trip.ticket = math.inf
        if theirs.aside is not None and theirs.ticket <= mine.ticket and self._bodies.mode[blocker] == DRIVE:
            return
        is_parked_in = theirs.blocker is not None and theirs.blocker not in self.trips
        is_head_on = robot in self._in_the_way(self.ahead(blocker)[:40], np.ones(len(self._bodies.at), np.bool_))
        is_pushed = mine.aside is not None and mine.ticket <= theirs.ticket
        if not (is_head_on or is_parked_in or is_pushed or self.now_s - mine.blocked_since_s > _GRIDLOCK_S):
            return
        ways = []
        for winner, loser in ((robot, blocker), (blocker, robot)):
            shunned = self._way_of(winner)
            if (retreat := self._retreat(loser, shunned, winner)) is not None:
                will_block = (is_parked_in and winner == blocker) or self._passes_goal(retreat, winner)
                precedence = (will_block, *self.trips[winner].precedence, float(retreat[0, 2]))
                ways.append((precedence, winner, loser, shunned, retreat))
        if ways:
            self._settle(*min(ways, key=lambda way: way[:2])[1:])

    def _settle(self, winner: int, loser: int, shunned: Points, retreat: Waypoints) -> None:
        won, lost = self.trips[winner], self.trips[loser]
        if lost.aside is None and lost.precedence < won.precedence:
            won.aside = None  # it cannot make way, so it takes over the other's right
        won.ticket = lost.ticket = min(won.ticket, lost.ticket, next(self._tickets))
        won.ticket_ends_s = self.now_s + _TICKET_S
        won.blocker, won.look_again_s, won.blocked_since_s = loser, self.now_s + 1.0, self.now_s
        if won.aside is None:
            lost.aside = Aside(winner, won, shunned, retreat[:, :2], self.now_s + _ASIDE_S)
        else:  # pushed by one that is itself retreating: both wait for the same robot
            both = np.vstack((won.aside.retreat, retreat[:, :2]))
            lost.aside = Aside(won.aside.winner, won.aside.winners_trip, shunned, both, self.now_s + _ASIDE_S)
        lost.route, lost.blocker = retreat, None
        lost.look_again_s, lost.blocked_since_s = lost.aside.ends_s, math.inf
        self._bodies.halt(winner)
        self._bodies.halt(loser)
        self._bodies.follow(loser, retreat)

    def _passes_goal(self, retreat: Waypoints, winner: int) -> bool:
        """Then the winner would stop between the loser and its way on."""
        trip = self.trips[winner]
        nearest = _squared_distances(np.array([trip.target.point]), retreat).min()
        return trip.aside is None and bool(nearest < self._limits.robot_keep_m**2)

    def _way_of(self, robot: int) -> Points:
        """All that must be left free for it, and for those to whom it is making way."""
        aside = self.trips[robot].aside
        ahead = self.ahead(robot)
        points = [self._bodies.at[robot : robot + 1], ahead[::2, :2], ahead[-1:, :2]]
        return np.vstack(points if aside is None else [*points, aside.shunned])

    def _retreat(self, robot: int, shunned: Points, winner: int) -> Waypoints | None:
        """Round all standing robots, or else through those that can be made to retreat as well."""
        standing = self._bodies.standing()
        standing[robot] = False
        for fixed in (standing, standing & self._idle()):
            fixed[winner] = True
            if (route := self.routes.to_refuge(self._at(robot), shunned, self._bodies.at[fixed])) is not None:
                return route
        return None

    def _step_aside(self, robot: int, trip: Trip, aside: Aside, standing: np.ndarray) -> bool:
        if (route := self._retreat(robot, aside.shunned, aside.winner)) is None:
            return False
        trip.route, aside.retreat = route, np.vstack((aside.retreat[::2], route[:, :2]))
        if self._in_the_way(route, standing):
            self._queue(robot, trip, standing, may_push=True)
        else:
            trip.look_again_s, trip.blocked_since_s = aside.ends_s, math.inf
            self._bodies.follow(robot, route)
        return True

    def _may_return(self, aside: Aside) -> bool:
        if self.trips.get(aside.winner) is not aside.winners_trip or self.now_s >= aside.ends_s:
            return True
        if aside.winners_trip.aside is not None:
            return True
        to_come = _squared_distances(self.ahead(aside.winner)[::2], aside.retreat)
        return bool(to_come.min() > self._limits.robot_keep_m**2)

    def _has_left(self, blocker: int, robot: int) -> bool:
        if self._bodies.mode[blocker] != DRIVE or self._bodies.stuck_s[blocker] > 0:
            return False
        is_retreating = self.trips[blocker].aside is not None
        return not is_retreating or math.dist(self._at(blocker), self._at(robot)) > 2.5 * self._limits.robot_comfort_m

    def _in_the_way(self, route: Waypoints, among: np.ndarray) -> list[int]:
        """In the order in which the route meets them."""
        robots = np.flatnonzero(among)
        touches = _squared_distances(self._bodies.at[robots], route) < (self.routes.robot_keep_m - 1e-6) ** 2
        met = np.flatnonzero(touches.any(axis=1))
        return [int(robots[index]) for index in met[touches[met].argmax(axis=1).argsort(kind="stable")]]

    def _idle(self) -> np.ndarray:
        """Those that will not make way: a robot without a goal may be in the middle of a hand-over."""
        idle = np.ones(len(self._bodies.at), np.bool_)
        idle[list(self.trips)] = False
        return np.asarray(idle | (self._bodies.mode == TURN))

    def _at(self, robot: int) -> Point:
        x, y = self._bodies.at[robot].tolist()
        return x, y


def _squared_distances(rows: Points, columns: Points) -> Points:
    return np.asarray((rows[:, :1] - columns[:, 0]) ** 2 + (rows[:, 1:2] - columns[:, 1]) ** 2)
