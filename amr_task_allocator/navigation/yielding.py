"""When two robots block each other, decides which one backs off, where it goes, and how long it stays there."""

from __future__ import annotations

import itertools
import math

import numpy as np

from amr_task_allocator._moved import old_names
from amr_task_allocator.navigation.state import DRIVE, Points, Waypoints
from amr_task_allocator.navigation.trips import Aside, Scene, squared_distances

_GRIDLOCK_S = 6.0  # a queue that has not moved for this long may be a circular wait
_ASIDE_S = 40.0  # the longest that a robot stays aside
_TICKET_S = 20.0
_HEAD_ON_WAYPOINTS = 40  # how far along the blocker's route to look for the blocked robot


class Yielding:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._tickets = itertools.count()

    def contest(self, robot: int, blocker: int) -> None:
        """Decide which of two robots makes way. Nothing is decided if the blocker is only the last of a queue."""
        trips = self._scene.trips
        for trip in (trips[robot], trips[blocker]):
            if trip.aside is None and self._scene.now_s > trip.ticket_ends_s:
                trip.ticket = math.inf
        is_parked_in = trips[blocker].blocker is not None and trips[blocker].blocker not in trips
        if not self._is_standoff(robot, blocker, is_parked_in):
            return
        ways = []
        for winner, loser in ((robot, blocker), (blocker, robot)):
            keep_clear = self._way_of(winner)
            if (retreat := self.retreat(loser, keep_clear, winner)) is not None:
                will_block = (is_parked_in and winner == blocker) or self._passes_goal(retreat, winner)
                precedence = (will_block, *trips[winner].precedence, float(retreat[0, 2]))
                ways.append((precedence, winner, loser, keep_clear, retreat))
        if ways:
            self._settle(*min(ways, key=lambda way: way[:2])[1:])

    @old_names(shunned="keep_clear")
    def retreat(self, robot: int, keep_clear: Points, winner: int) -> Waypoints | None:
        """A route out of the winner's way.

        It avoids all standing robots if it can. Otherwise it passes through robots that can be made to retreat too.
        """
        scene = self._scene
        standing = scene.standing_but(robot)
        for fixed in (standing, standing & scene.idle()):
            fixed[winner] = True
            if (route := scene.routes.to_refuge(scene.at(robot), keep_clear, scene.bodies.at[fixed])) is not None:
                return route
        return None

    def may_return(self, aside: Aside) -> bool:
        scene = self._scene
        if scene.trips.get(aside.winner) is not aside.winners_trip or scene.now_s >= aside.ends_s:
            return True
        if aside.winners_trip.aside is not None:
            return True
        to_come = squared_distances(scene.ahead(aside.winner)[::2], aside.retreat)
        return bool(to_come.min() > scene.limits.robot_keep_m**2)

    def _is_standoff(self, robot: int, blocker: int, is_parked_in: bool) -> bool:
        scene = self._scene
        mine, theirs = scene.trips[robot], scene.trips[blocker]
        if theirs.aside is not None and theirs.ticket <= mine.ticket and scene.bodies.mode[blocker] == DRIVE:
            return False
        everyone = np.ones(len(scene.bodies.at), np.bool_)
        is_head_on = robot in scene.in_the_way(scene.ahead(blocker)[:_HEAD_ON_WAYPOINTS], everyone)
        is_pushed = mine.aside is not None and mine.ticket <= theirs.ticket
        return is_head_on or is_parked_in or is_pushed or scene.now_s - mine.blocked_since_s > _GRIDLOCK_S

    def _settle(self, winner: int, loser: int, keep_clear: Points, retreat: Waypoints) -> None:
        scene, now_s = self._scene, self._scene.now_s
        won, lost = scene.trips[winner], scene.trips[loser]
        if lost.aside is None and lost.precedence < won.precedence:
            won.aside = None  # the winner stops making way, and inherits the loser's right of way
        won.ticket = lost.ticket = min(won.ticket, lost.ticket, next(self._tickets))
        won.ticket_ends_s = now_s + _TICKET_S
        won.blocker, won.look_again_s, won.blocked_since_s = loser, now_s + 1.0, now_s
        if won.aside is None:
            lost.aside = Aside(winner, won, keep_clear, retreat[:, :2], now_s + _ASIDE_S)
        else:  # pushed by one that is itself retreating: both wait for the same robot
            both = np.vstack((won.aside.retreat, retreat[:, :2]))
            lost.aside = Aside(won.aside.winner, won.aside.winners_trip, keep_clear, both, now_s + _ASIDE_S)
        lost.route, lost.blocker = retreat, None
        lost.look_again_s, lost.blocked_since_s = lost.aside.ends_s, math.inf
        scene.bodies.halt(winner)
        scene.bodies.halt(loser)
        scene.bodies.follow(loser, retreat)

    def _passes_goal(self, retreat: Waypoints, winner: int) -> bool:
        """Whether the retreat passes the winner's goal, so that the winner would stop in the loser's way back."""
        trip = self._scene.trips[winner]
        nearest = squared_distances(np.array([trip.target.point]), retreat).min()
        return trip.aside is None and bool(nearest < self._scene.limits.robot_keep_m**2)

    def _way_of(self, robot: int) -> Points:
        """The points that must stay free for this robot, and for any robot to which it is making way."""
        scene = self._scene
        aside, ahead = scene.trips[robot].aside, scene.ahead(robot)
        points = [scene.bodies.at[robot : robot + 1], ahead[::2, :2], ahead[-1:, :2]]
        return np.vstack(points if aside is None else [*points, aside.keep_clear])
