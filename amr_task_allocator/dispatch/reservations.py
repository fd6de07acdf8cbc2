"""Who may drive to which spot.

A robot holds the spot of its goal, of any goal that may still be running, and what its body covers. Nothing else is
stored, so no hold can leak. A station goes to the robot that can use it soonest, and is taken from one that is
overtaken. A robot never waits on a station, but on a waiting spot or a parking place; as there is a parking place for
every robot, one is always to be had, and waiting cannot deadlock.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.site.model import Kind, Spot

OVERTAKE_MARGIN_S = 3.0
WAITING_CREDIT = 0.25  # each second in the queue counts as this much less driving, so that none waits for ever
MOST_URGENCY_CREDIT_S = 10.0
MOVE_UP_S = 1.0  # the least gain for which a waiting robot changes spots
OUT_OF_TURN_S = 1000.0
BACK_OFF_M = 1.0  # beyond the tolerances of Nav2's planner and goal checker together


def spots_held_by(robot: Robot) -> Iterator[Spot]:
    yield from robot.covers
    yield from robot.spots_aimed_at()


def present_spot(robot: Robot) -> Spot | None:
    if robot.giving_way is not None:
        return robot.giving_way.bound_for
    return robot.at if robot.goal is None else robot.goal.spot


class Reservations:
    """Made afresh in each step."""

    def __init__(self, island: Island, ledger: Ledger) -> None:
        self._island, self._ledger = island, ledger
        self._holders: dict[str, list[Robot]] = defaultdict(list)
        if island.exclusive_spots:
            for robot in island.fleet:
                for spot in spots_held_by(robot):
                    self._holders[spot.name].append(robot)

    def is_free(self, spot: Spot, robot: Robot) -> bool:
        if robot.at is spot:
            return True
        rivals = [holder for holder in self._holders.get(spot.name, ()) if holder is not robot]
        if rivals and robot.is_handing_over_at(spot):  # it is there already, whoever else is near
            return not any(spot in rival.spots_aimed_at() for rival in rivals)
        return not rivals

    def hold(self, spot: Spot, robot: Robot) -> Spot:
        if self._island.exclusive_spots:
            self._holders[spot.name].append(robot)
        return spot

    def share_out(self, robots: Iterable[Robot]) -> dict[Robot, Spot | None]:
        """Where each robot should be bound; None where it had best stand still."""
        spots = self._island.site.spots
        bound: dict[Robot, Spot | None] = {}
        claimants: dict[str, list[Robot]] = defaultdict(list)
        to_park = []
        for robot in robots:
            station = robot.errand or robot.probe or robot.charger or (spots[robot.post] if robot.post else None)
            if station is None or (robot.must_park and station not in (robot.charger, robot.probe)):
                to_park.append(robot)
            elif refuge := self._back_off(robot, station):
                bound[robot] = refuge
            elif self._island.exclusive_spots:
                claimants[station.name].append(robot)
            else:
                bound[robot] = station
        for name, queue in claimants.items():
            station = spots[name]
            if len(queue) > 1:
                queue.sort(key=lambda robot: self._turn_s(robot, station))
            if self.is_free(station, queue[0]):
                bound[queue[0]] = self.hold(station, queue[0])
            for robot in queue:
                if robot not in bound:
                    bound[robot] = self._waiting_spot(robot, station)
        for robot in to_park:
            bound[robot] = self._parking_place(robot)
        return bound

    def _back_off(self, robot: Robot, station: Spot) -> Spot | None:
        """Where a robot goes that must get clear of its last failure before it tries again."""
        if (failed_at := robot.backs_off_from) is None:
            return None
        assert robot.pose is not None
        if robot.pose.distance_m(failed_at) < BACK_OFF_M and not robot.is_handing_over_at(station):
            spots, names = self._island.site.spots, self._island.costs.refuges_near(station.name)
            far_enough = [name for name in names if spots[name].pose.distance_m(failed_at) > 1.5 * BACK_OFF_M]
            if refuge := self._first_free(robot, far_enough):
                return self.hold(refuge, robot)
        robot.backs_off_from = None
        return None

    def _turn_s(self, robot: Robot, station: Spot) -> float:
        """The robot with the lowest value is next."""
        island = self._island
        assert robot.cell is not None
        if robot.is_handing_over_at(station) or (robot.is_recovering(island.now_s) and present_spot(robot) is station):
            return -math.inf
        turn_s = island.costs.drive_s(robot.cell, station.name)
        if present_spot(robot) is station:
            turn_s -= OVERTAKE_MARGIN_S
        if robot.queued_since_s is not None:
            turn_s -= WAITING_CREDIT * (island.now_s - robot.queued_since_s)
        if robot.stalled or robot.gated_until_s > island.now_s:
            turn_s += OUT_OF_TURN_S
        if robot.errand is None:
            return turn_s if robot.probe is station else turn_s + 2 * OUT_OF_TURN_S
        return turn_s - min(self._ledger.tickets[(robot.load or robot.queue[0]).id].lead_s, MOST_URGENCY_CREDIT_S)

    def _waiting_spot(self, robot: Robot, station: Spot) -> Spot | None:
        costs, present = self._island.costs, present_spot(robot)
        if robot.at is not None and not robot.at.is_station and robot.errand and robot.queued_since_s is None:
            robot.queued_since_s = self._island.now_s
        best = self._first_free(robot, costs.refuges_near(station.name))
        if best is not None and present is not None and present is not best and not present.is_station:
            gain_s = costs.between_s(present.name, station.name) - costs.between_s(best.name, station.name)
            if gain_s < MOVE_UP_S and present.name not in self._island.in_the_way and self.is_free(present, robot):
                best = present
        return None if best is None else self.hold(best, robot)

    def _parking_place(self, robot: Robot) -> Spot | None:
        costs, present = self._island.costs, present_spot(robot)
        if present is not None and present.kind is Kind.PARKING and present.name in costs.cells:
            is_home = present is robot.home or not robot.must_park
            if (is_home or robot.at is present) and self.is_free(present, robot):
                robot.must_park &= robot.at is not present
                return present
        assert robot.cell is not None
        station = costs.nearest_station(robot.cell)
        near = [] if station is None else costs.refuges_near(station)
        home, parking = robot.home and robot.home.name, self._island.site.parking
        staying = present and present.name
        near = sorted(near, key=lambda name: (name != home, name not in parking, name != staying))
        place = self._first_free(robot, near)
        if place is None or place.kind is not Kind.PARKING:
            robot.must_park = False
        return None if place is None else self.hold(place, robot)

    def _first_free(self, robot: Robot, names: list[str]) -> Spot | None:
        spots = self._island.site.spots
        for name in names:
            if name not in robot.shunned and name not in self._island.in_the_way and self.is_free(spots[name], robot):
                return spots[name]
        robot.shunned.clear()
        return next((spots[name] for name in names if self.is_free(spots[name], robot)), None)
