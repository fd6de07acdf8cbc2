"""Stations that something unseen blocks. Each is suspended, and tried by one robot now and then until it is clear."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.blame import Blame
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.site.model import Spot

FIRST_WAIT = 5.0  # times backoff_s; it doubles with each failed probe
_BLOCKED, _OUT_OF_REACH = Reason(Code.STATION_BLOCKED, "blocked"), Reason(Code.STATION_OUT_OF_REACH, "out of reach")


@dataclass(eq=False, slots=True)
class Blockage:
    """The failures at one station since a robot last reached it."""

    reason: Reason = _BLOCKED
    cause: str = ""
    robots: set[str] = field(default_factory=set)
    approaches: int = 0
    suspensions: int = 0
    probe_s: float | None = None  # when to try the station next; None until it is suspended


class Blockages:
    def __init__(self, context: DispatchContext, tasks: TaskStore) -> None:
        self._context, self._tasks = context, tasks
        self.by_station: dict[str, Blockage] = {}
        self._probes: dict[str, Robot] = {}
        self.wake_s = math.inf

    def suspended(self) -> dict[str, Reason]:
        return {name: one.reason for name, one in self.by_station.items() if one.probe_s is not None}

    def forget(self, station: str) -> None:
        self.by_station.pop(station, None)

    def note_arrival(self, station: Spot) -> None:
        if (blockage := self.by_station.pop(station.name, None)) and blockage.probe_s is not None:
            self._context.inform(f"{station.name} is clear again")

    def note_failure(self, robot: Robot, station: Spot, cause: str, blame: Blame) -> bool:
        """Returns whether the station takes the blame."""
        context, settings = self._context, self._context.settings
        is_probe = robot.mission.probe is station
        if not is_probe and blame not in (Blame.NO_WAY, Blame.APPROACH, Blame.STATION):
            return False
        blockage = self.by_station.setdefault(station.name, Blockage())
        blockage.robots.add(robot.name)
        blockage.approaches += blame is Blame.APPROACH
        is_blamed = (
            blame is Blame.STATION
            or (blame is Blame.APPROACH and (is_probe or blockage.approaches > 1))
            or (blame is Blame.NO_WAY and len(blockage.robots) > 1)
        )
        if is_blamed:
            blockage.reason = _OUT_OF_REACH if blame is Blame.NO_WAY else _BLOCKED
            blockage.cause = f"{robot.name} did not reach it: {cause}"
            if blockage.probe_s is None:
                context.warn(f"{station.name} is {blockage.reason.text}, and is suspended; {blockage.cause}")
        if is_blamed or (is_probe and blame is not Blame.ROBOT):
            wait_s = FIRST_WAIT * settings.backoff_s * 2.0 ** min(blockage.suspensions, 30)
            blockage.probe_s = context.now_s + min(wait_s, settings.max_backoff_s)
            blockage.suspensions += 1
        return is_blamed

    def review(self) -> None:
        context, self.wake_s = self._context, math.inf
        for name, robot in list(self._probes.items()):
            if not (context.has_passed(self._probe_s(name)) and _is_free(robot)):
                del self._probes[name]
                self._set_probe(robot, None)
        for name, blockage in self.by_station.items():
            if not context.has_passed(probe_s := self._probe_s(name)):
                self.wake_s = min(self.wake_s, probe_s)
            elif name not in self._probes:
                self._send_probe(context.site.spots[name], blockage)

    def _probe_s(self, station: str) -> float:
        """Infinite while the station is out of use for another reason too, or the fleet stands."""
        context, blockage = self._context, self.by_station.get(station)
        if blockage is None or blockage.probe_s is None or context.is_halted:
            return math.inf
        return blockage.probe_s if context.estimates.out_of_use.get(station) is blockage.reason else math.inf

    def _send_probe(self, station: Spot, blockage: Blockage) -> None:
        """Send the nearest robot that has not failed there. One with other work goes only if bags are waiting."""
        context = self._context
        is_needed = bool(self._tasks.blocked) or any(
            robot.work.load and not robot.mission.target_station for robot in context.fleet
        )
        candidates = [
            (robot.name in blockage.robots, drive_s, robot.index)
            for robot in context.fleet
            if robot.mission.probe is None and _is_free(robot) and (is_needed or not robot.work.queue)
            if (cell := robot.location.cell) is not None
            if (drive_s := context.costs.drive_s(cell, station.name)) < math.inf
        ]
        if candidates:
            robot = self._probes[station.name] = context.fleet[min(candidates)[2]]
            self._set_probe(robot, station)
            self._tasks.unassign_queue(robot, Reason(Code.ROBOT_PROBING, f"it is trying {station.name}"))

    def _set_probe(self, robot: Robot, station: Spot | None) -> None:
        robot.mission.set_probe(station)
        self._context.agenda.mark(robot)
        self._context.agenda.request_round()


def _is_free(robot: Robot) -> bool:
    """It has no bag aboard, or one that can go nowhere for now."""
    if not robot.can_drive or robot.mission.handover is not None or robot.energy.charger is not None:
        return False
    return robot.condition.in_service if robot.work.load is None else robot.waits_with_load
