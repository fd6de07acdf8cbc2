"""Which station each robot has work at next."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.reservations import present_spot
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.dispatch.screening import next_stop
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.site.model import Kind, Spot

CHANGEOVER_S = 4.0  # one robot leaves a station and the next drives in
SWITCH_MARGIN_S = 2.0
RECHOOSE_EVERY_S = 1.0
SHUNNED_S = 1000.0
BLOCKED_PASSAGE = "a one-lane passage on its way stays blocked"


class Errands:
    def __init__(self, island: Island, ledger: Ledger) -> None:
        self._island, self._ledger = island, ledger

    def update(self, robot: Robot) -> None:
        """For a robot that is free to drive."""
        errand = None
        if robot.load is not None:
            errand = self._for_load(robot, robot.load)
        elif robot.queue and not robot.must_park:
            errand = self._island.site.spots[robot.queue[0].bag.counter]
            if self._drive_s(robot, errand) == math.inf:
                self._ledger.take_back_queue(robot, f"taken from {robot.name}: it has no route to {errand.name}")
                errand = None
            elif self._is_walled_in(robot):
                self._ledger.tickets[robot.queue[0].id].barred.add(robot.index)
                self._ledger.take_back_queue(robot, f"taken from {robot.name}: {BLOCKED_PASSAGE}")
                errand = robot.gated_since_s = None
        if errand is not robot.errand:
            if errand is None or robot.errand is None or errand.kind is not robot.errand.kind:
                robot.queued_since_s = None
            robot.errand = errand

    def _for_load(self, robot: Robot, task: Task) -> Spot | None:
        stop = next_stop(self._island.site, task)
        if isinstance(stop, Kind):
            station = self._choose(robot, stop, task.bag.port)
            obstacle = f"no {stop.value} station is in use and within reach"
        else:
            station, obstacle = stop, f"no route to {stop.name}"
            if not self._may_use(robot, stop):
                station, obstacle = None, f"{stop.name} is {self._island.estimates.out_of_use[stop.name]}"
            elif self._drive_s(robot, stop) == math.inf:
                station = None
        if station is not None:
            obstacle = BLOCKED_PASSAGE if self._is_walled_in(robot) else ""
        if robot.jam is not None and robot.jam.is_overdue:
            obstacle = " and ".join(one.name for one in robot.jam.robots) + " are stuck against each other"
        self._ledger.explain(task, obstacle and f"waiting aboard {robot.name}: {obstacle}")
        if obstacle:
            self._ledger.take_back_queue(robot, f"taken from {robot.name}: {obstacle}")
        return station

    def _is_walled_in(self, robot: Robot) -> bool:
        since_s, island = robot.gated_since_s, self._island
        return since_s is not None and island.now_s - since_s > 2 * island.settings.progress_timeout_s

    def _may_use(self, robot: Robot, station: Spot) -> bool:
        """A robot in trouble may still finish at a station that it blocks."""
        island = self._island
        if station.name not in island.estimates.out_of_use or robot.is_handing_over_at(station):
            return True
        is_its_own_fault = island.estimates.out_of_use[station.name] == f"blocked by {robot.name}"
        is_usable = is_its_own_fault or station.name not in island.blockages
        return station in robot.covers and is_usable and station.name not in island.switches.closed_stations

    def _drive_s(self, robot: Robot, station: Spot) -> float:
        assert robot.cell is not None
        return self._island.costs.drive_s(robot.cell, station.name)

    def _choose(self, robot: Robot, kind: Kind, port: str) -> Spot | None:
        """The lane or inspection station that gets the bag on soonest, queues included."""
        island, present = self._island, robot.errand
        if present is not None and present.kind is kind and self._may_use(robot, present):
            is_granted = present_spot(robot) is present
            is_settled = is_granted or island.now_s < robot.chosen_s + RECHOOSE_EVERY_S
            if is_settled and self._drive_s(robot, present) < math.inf:
                return present
        robot.chosen_s = island.now_s
        best, best_s = None, math.inf
        for station in island.site.of_kind(kind).values():
            if self._may_use(robot, station):
                total_s = self._served_in_s(robot, station) - (SWITCH_MARGIN_S if station is present else 0.0)
                if kind is Kind.LANE:
                    total_s += min(island.costs.between_s(port, station.name), 2 * island.costs.longest_drive_s)
                if station.name in robot.shunned:
                    total_s += SHUNNED_S
                if total_s < best_s:
                    best, best_s = station, total_s
        return best

    def _served_in_s(self, robot: Robot, station: Spot) -> float:
        island, drive_s = self._island, self._drive_s(robot, station)
        if not island.exclusive_spots:
            return drive_s
        site = island.site
        turn_s = CHANGEOVER_S + (site.screening.duration_s if station.kind is Kind.LANE else site.handover_s)
        rivals = (other for other in island.fleet if other.errand is station and other is not robot and other.can_drive)
        free_s = 0.0
        for rival_s in sorted(self._drive_s(rival, station) for rival in rivals):
            if rival_s < max(drive_s, free_s) + turn_s:
                free_s = max(free_s, rival_s) + turn_s
        return max(drive_s, free_s)
