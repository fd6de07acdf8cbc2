"""Which station each robot has work at next."""

from __future__ import annotations

import math
from collections import defaultdict

from amr_task_allocator.dispatch.bags.screening import next_stop
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import NO_REASON, Code, Reason
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.dispatch.traffic.stations import Stations
from amr_task_allocator.site.model import Spot, SpotKind

CHANGEOVER_S = 4.0  # one robot leaves a station and the next drives in
SWITCH_MARGIN_S = 2.0
RECHOOSE_EVERY_S = 1.0
FAILED_SPOT_PENALTY_S = 1000.0
_BLOCKED_PASSAGE = Reason(Code.PASSAGE_BLOCKED, "a one-lane passage on its way stays blocked")
_CHOSEN_KINDS = (SpotKind.LANE, SpotKind.INSPECTION)


class Missions:
    def __init__(self, context: DispatchContext, tasks: TaskStore, stations: Stations) -> None:
        self._context, self._tasks, self._stations = context, tasks, stations
        self._choosers: dict[str, set[Robot]] = defaultdict(set)  # by station; some may since have finished there

    def update(self, robot: Robot) -> Spot | None:
        """Set and return the target station of a robot that is free to drive."""
        mission, work, station = robot.mission, robot.work, None
        if work.load is not None:
            station = self._for_load(robot, work.load)
        elif work.queue and not mission.must_park:
            station = self._for_pickup(robot, work.queue[0])
        if station is not (before := mission.target_station):
            if station is None or before is None or station.kind is not before.kind:
                robot.traffic.leave_queue()
            if station is not None and station.kind in _CHOSEN_KINDS:
                self._choosers[station.name].add(robot)
            mission.target_station = station
            self._context.agenda.mark(robot)
        return station

    def check_s(self, robot: Robot) -> float:
        """From when on the robot may change its mind, even if nothing about it changes."""
        if (station := robot.mission.target_station) is None:
            return math.inf if robot.work.load is None else self._context.now_s
        is_open = station.kind in _CHOSEN_KINDS and robot.destination is not station
        return robot.mission.chosen_s + RECHOOSE_EVERY_S if is_open else math.inf

    def _for_pickup(self, robot: Robot, task: Task) -> Spot | None:
        counter = self._context.site.spots[task.bag.counter]
        if self._drive_s(robot, counter) == math.inf:
            self._tasks.unassign_queue(robot, Reason(Code.NO_ROUTE, f"it has no route to {counter.name}"))
        elif self._is_walled_in(robot):
            self._tasks.exclude(task, robot)
            self._tasks.unassign_queue(robot, _BLOCKED_PASSAGE)
            robot.traffic.leave_gate()
        else:
            return counter
        return None

    def _for_load(self, robot: Robot, task: Task) -> Spot | None:
        stop, station, obstacle = next_stop(self._context.site, task), None, None
        if isinstance(stop, SpotKind):
            if (station := self._choose(robot, stop, task.bag.port)) is None:
                obstacle = Reason(Code.NO_STATION, f"no {stop.value} station is in use and within reach")
        elif not self._stations.may_use(robot, stop):
            obstacle = self._context.estimates.out_of_use[stop.name].after(f"{stop.name} is ")
        elif self._drive_s(robot, stop) == math.inf:
            obstacle = Reason(Code.NO_ROUTE, f"no route to {stop.name}")
        else:
            station = stop
        if (jam := robot.traffic.jam) is not None and jam.is_overdue:
            obstacle = Reason(Code.ROBOTS_STUCK, jam.summary)
        elif station is not None and self._is_walled_in(robot):
            obstacle = _BLOCKED_PASSAGE
        self._tasks.explain(task, obstacle.after(f"waiting aboard {robot.name}: ") if obstacle else NO_REASON)
        if obstacle:
            self._tasks.unassign_queue(robot, obstacle)
        return station

    def _is_walled_in(self, robot: Robot) -> bool:
        since_s, context = robot.traffic.gated_since_s, self._context
        return since_s is not None and context.now_s - since_s > 2 * context.settings.progress_timeout_s

    def _drive_s(self, robot: Robot, station: Spot) -> float:
        assert robot.location.cell is not None
        return self._context.costs.drive_s(robot.location.cell, station.name)

    def _choose(self, robot: Robot, kind: SpotKind, port: str) -> Spot | None:
        """The lane or inspection station that gets the bag on soonest, queues included."""
        context, costs, present = self._context, self._context.costs, robot.mission.target_station
        if present is not None and present.kind is kind and self._stations.may_use(robot, present):
            is_settled = robot.destination is present or context.now_s < robot.mission.chosen_s + RECHOOSE_EVERY_S
            if is_settled and self._drive_s(robot, present) < math.inf:
                return present
        robot.mission.chosen_s = context.now_s
        best, best_s = None, math.inf
        for station in context.site.of_kind(kind).values():
            if self._stations.may_use(robot, station):
                total_s = self._served_in_s(robot, station) - (SWITCH_MARGIN_S if station is present else 0.0)
                if kind is SpotKind.LANE:
                    total_s += min(costs.between_s(port, station.name), 2 * costs.longest_drive_s)
                if station.name in robot.condition.failed_spots:
                    total_s += FAILED_SPOT_PENALTY_S
                if total_s < best_s:
                    best, best_s = station, total_s
        return best

    def _served_in_s(self, robot: Robot, station: Spot) -> float:
        site, drive_s = self._context.site, self._drive_s(robot, station)
        if not self._context.exclusive_spots:
            return drive_s
        turn_s = CHANGEOVER_S + (site.screening.duration_s if station.kind is SpotKind.LANE else site.handover_s)
        rivals = {other for other in self._choosers[station.name] if other.mission.target_station is station}
        self._choosers[station.name], free_s = rivals, 0.0
        for rival_s in sorted(self._drive_s(one, station) for one in rivals if one is not robot and one.can_drive):
            if rival_s < max(drive_s, free_s) + turn_s:
                free_s = max(free_s, rival_s) + turn_s
        return max(drive_s, free_s)
