"""Who may drive to which spot.

A robot holds the spot of its goal, of any goal that may still be running, and those that its body occupies. Holds are
derived from that state alone, so none can leak. A station goes to the robot that can use it soonest, and is taken from
one that is overtaken. A robot never waits on a station, but on a waiting spot or a parking place. There is a parking
place for every robot, so one is always free, and waiting cannot deadlock.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.site.model import Spot, SpotKind

OVERTAKE_MARGIN_S = 3.0
WAITING_CREDIT = 0.25  # each second in the queue counts as this much less driving, so that none waits for ever
MOST_URGENCY_CREDIT_S = 10.0
MOVE_UP_S = 1.0  # the least gain for which a waiting robot changes spots
OUT_OF_TURN_S = 1000.0
BACK_OFF_M = 1.0  # beyond the tolerances of Nav2's planner and goal checker together


class Reservations:
    def __init__(self, context: DispatchContext, tasks: TaskStore) -> None:
        self._context, self._tasks = context, tasks
        self._held: dict[Robot, set[str]] = defaultdict(set)
        self._claim: dict[Robot, Spot | None] = dict.fromkeys(context.fleet)  # the station that each robot wants
        # By the name of a spot:
        self._holders: dict[str, list[Robot]] = defaultdict(list)
        self._claimants: dict[str, set[Robot]] = defaultdict(set)
        self._refused: dict[str, set[Robot]] = defaultdict(set)  # these found it taken

    def refresh(self) -> set[Robot]:
        """Update the indexes for the robots that are due. Returns the others whose decision may change as a result."""
        agenda, is_exclusive, rivals = self._context.agenda, self._context.exclusive_spots, set[Robot]()
        for robot in agenda.due:
            old, station = self._claim[robot], self._station_wanted(robot)
            self._claim[robot] = station
            if is_exclusive:
                rivals |= self._update_holds(robot)
                if old is not None and old is not station:
                    self._claimants[old.name].remove(robot)
                    rivals |= self._claimants[old.name]
                if station is not None:
                    self._claimants[station.name].add(robot)
                    rivals |= self._claimants[station.name]
        for robot in rivals - agenda.due:
            if (station := self._claim[robot]) is not None:
                rivals |= self._claimants[station.name]
        return rivals - agenda.due

    def _update_holds(self, robot: Robot) -> set[Robot]:
        """Returns the robots that waited for a spot that it has released, or that hold one that it has taken."""
        before, held, affected = self._held[robot], {spot.name for spot in robot.spots_held()}, set[Robot]()
        if held != before:
            self._held[robot] = held
            for name in before - held:
                self._holders[name].remove(robot)
                affected |= self._refused.pop(name, set())
            for name in held - before:
                affected.update(self._holders[name])
                self._holders[name].append(robot)
        return affected

    def is_undisputed(self, robot: Robot) -> bool:
        """The robot has left its last spot, and drives home, or to a station at which no other can overtake it."""
        context, goal, location, station = self._context, robot.navigator.goal, robot.location, self._claim[robot]
        is_leaving = location.occupied_spots and context.exclusive_spots
        if goal is None or location.cell is None or is_leaving or robot.navigator.backs_off_from:
            return False
        if goal.spot is not station or not station.is_station:
            return station is None and goal.spot is robot.home
        for rival in self._claimants.get(goal.spot.name, ()):
            # A robot with work there always goes before those that only wait for bags.
            if rival is not robot and (robot.mission.target_station is None or rival.mission.staging_counter is None):
                return False
        return context.costs.drive_s(location.cell, goal.spot.name) < math.inf

    def is_free(self, spot: Spot, robot: Robot) -> bool:
        holders = self._holders.get(spot.name)
        if not holders or robot.location.at is spot or holders == [robot]:
            return True
        if robot.is_handing_over_at(spot):  # it is there already, whoever else is near
            self._context.agenda.mark(robot)
            return not any(spot in rival.spots_aimed_at() for rival in holders if rival is not robot)
        self._refused[spot.name].add(robot)
        return False

    def reserve(self, spot: Spot, robot: Robot) -> Spot:
        """Until the next `refresh` of this robot. By then its goal holds the spot, or it asks again."""
        if self._context.exclusive_spots and spot.name not in self._held[robot]:
            self._held[robot].add(spot.name)
            self._holders[spot.name].append(robot)
            self._context.agenda.mark(robot)
        return spot

    def share_out(self, robots: Iterable[Robot]) -> dict[Robot, Spot | None]:
        """Where each robot should be bound; None where it had best stand still."""
        bound: dict[Robot, Spot | None] = {}
        queues: dict[str, list[Robot]] = defaultdict(list)
        to_park = []
        for robot in robots:
            if (station := self._claim[robot]) is None or robot.makes_room:
                to_park.append(robot)
            elif not station.is_station:  # an operator has sent it there
                bound[robot] = self.reserve(station, robot) if self.is_free(station, robot) else None
            elif robot.navigator.backs_off_from and (spot := self._back_off(robot, station)):
                bound[robot] = spot
            elif self._context.exclusive_spots:
                queues[station.name].append(robot)
            else:
                bound[robot] = station
        for name, queue in queues.items():
            self._serve(self._context.site.spots[name], queue, bound)
        for robot in to_park:
            bound[robot] = self._parking_place(robot)
        return bound

    def _station_wanted(self, robot: Robot) -> Spot | None:
        mission, charger = robot.mission, robot.energy.charger
        if mission.order is not None:
            return mission.ordered_to
        station = mission.target_station or mission.probe or charger
        if station is None and mission.staging_counter is not None:
            station = self._context.site.spots[mission.staging_counter]
        return None if mission.must_park and station not in (charger, mission.probe) else station

    def _serve(self, station: Spot, queue: list[Robot], bound: dict[Robot, Spot | None]) -> None:
        if len(queue) > 1:
            queue.sort(key=lambda robot: self._turn_s(robot, station))
        if is_granted := self.is_free(station, queue[0]):
            bound[queue[0]] = self.reserve(station, queue[0])
        for robot in queue[1:] if is_granted else queue:
            bound[robot] = self._waiting_spot(robot, station)
            if is_granted and robot.traffic.queued_since_s is not None:  # its credit grows, and it may overtake
                self._context.agenda.mark(robot)

    def _back_off(self, robot: Robot, station: Spot) -> Spot | None:
        """Where a robot goes that must get clear of its last failure before it tries again."""
        failed_at, pose = robot.navigator.backs_off_from, robot.location.pose
        assert failed_at is not None
        assert pose is not None
        if pose.distance_m(failed_at) < BACK_OFF_M and not robot.is_handing_over_at(station):
            spots, names = self._context.site.spots, self._context.costs.waiting_spots_near(station.name)
            far_enough = (name for name in names if spots[name].pose.distance_m(failed_at) > 1.5 * BACK_OFF_M)
            if spot := self._first_free(robot, list(far_enough)):
                return self.reserve(spot, robot)
        robot.navigator.end_backing_off()
        return None

    def _turn_s(self, robot: Robot, station: Spot) -> float:
        """The robot with the lowest value is next."""
        now_s, waits, has_it = self._context.now_s, robot.traffic, robot.destination is station
        assert robot.location.cell is not None
        if robot.is_handing_over_at(station) or (has_it and robot.navigator.is_recovering(now_s)):
            return -math.inf
        turn_s = self._context.costs.drive_s(robot.location.cell, station.name)
        if has_it:
            turn_s -= OVERTAKE_MARGIN_S
        if waits.queued_since_s is not None:
            turn_s -= WAITING_CREDIT * (now_s - waits.queued_since_s)
        if robot.location.is_stalled or waits.gated_until_s > now_s:
            turn_s += OUT_OF_TURN_S
        if robot.mission.target_station is None or (task := robot.work.next_bag) is None:
            return (
                turn_s
                if robot.mission.probe is station or robot.mission.ordered_to is station
                else turn_s + 2 * OUT_OF_TURN_S
            )
        return turn_s - min(self._tasks.requests[task.id].lead_s, MOST_URGENCY_CREDIT_S)

    def _waiting_spot(self, robot: Robot, station: Spot) -> Spot | None:
        context, costs, present, at = self._context, self._context.costs, robot.destination, robot.location.at
        if at and not at.is_station and robot.mission.target_station and robot.traffic.queued_since_s is None:
            robot.traffic.queued_since_s = context.now_s
        best = self._first_free(robot, costs.waiting_spots_near(station.name))
        if best is not None and present is not None and present is not best and not present.is_station:
            gain_s = costs.between_s(present.name, station.name) - costs.between_s(best.name, station.name)
            if gain_s < MOVE_UP_S and present.name not in context.spots_in_the_way and self.is_free(present, robot):
                best = present
        return None if best is None else self.reserve(best, robot)

    def _parking_place(self, robot: Robot) -> Spot | None:
        costs, present, home, cell = self._context.costs, robot.destination, robot.home, robot.location.cell
        if present is not None and present.kind is SpotKind.PARKING and present.name in costs.cells:
            is_parked = robot.location.at is present
            if (is_parked or present is home or not robot.mission.must_park) and self.is_free(present, robot):
                if is_parked:
                    self._excuse_from_parking(robot)
                return present
        assert cell is not None
        if home is not None and self._suits(home, robot) and self._is_within_reach(home, cell):
            return self.reserve(home, robot)
        station, parking = costs.nearest_station(cell), self._context.site.parking
        home_name, present_name = home and home.name, present and present.name
        names = [] if station is None else costs.waiting_spots_near(station)
        place = self._first_free(
            robot, sorted(names, key=lambda n: (n != home_name, n not in parking, n != present_name))
        )
        if place is None or place.kind is not SpotKind.PARKING:
            self._excuse_from_parking(robot)
        return None if place is None else self.reserve(place, robot)

    def _excuse_from_parking(self, robot: Robot) -> None:
        if robot.mission.must_park:
            robot.mission.set_must_park(False)
            self._context.agenda.mark(robot)

    def _is_within_reach(self, spot: Spot, cell: int) -> bool:
        """Only stations have distance fields. Any station that can be reached from the cell tells."""
        costs = self._context.costs
        station = next((name for name in costs.fields if costs.drive_s(cell, name) < math.inf), None)
        return station is not None and costs.between_s(spot.name, station) < math.inf

    def _suits(self, spot: Spot, robot: Robot) -> bool:
        is_avoided = spot.name in robot.condition.failed_spots or spot.name in self._context.spots_in_the_way
        return not is_avoided and self.is_free(spot, robot)

    def _first_free(self, robot: Robot, names: list[str]) -> Spot | None:
        """The first that suits the robot, or else the first that is free at all."""
        spots = self._context.site.spots
        for name in names:
            if self._suits(spots[name], robot):
                return spots[name]
        if robot.condition.failed_spots:
            robot.condition.forget_failed_spots()
            self._context.agenda.mark(robot)
        return next((spots[name] for name in names if self.is_free(spots[name], robot)), None)
