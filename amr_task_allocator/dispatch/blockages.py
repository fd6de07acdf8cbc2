"""Stations that something unseen blocks. Each is suspended, and tried by one robot now and then until it is clear."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.blame import Blame, Blockage
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.site.model import Spot

FIRST_WAIT = 5.0  # times backoff_s; it doubles with each failed probe


class Blockages:
    def __init__(self, island: Island, ledger: Ledger) -> None:
        self._island, self._ledger = island, ledger

    def note_failure(self, robot: Robot, station: Spot, cause: str, blame: Blame) -> bool:
        """Returns whether the station takes the blame."""
        island, settings = self._island, self._island.settings
        is_probe = robot.probe is station
        if not is_probe and blame not in (Blame.NO_WAY, Blame.APPROACH, Blame.STATION):
            return False
        blockage = island.blockages.setdefault(station.name, Blockage())
        blockage.robots.add(robot.name)
        blockage.approaches += blame is Blame.APPROACH
        is_blamed = (
            blame is Blame.STATION
            or (blame is Blame.APPROACH and (is_probe or blockage.approaches > 1))
            or (blame is Blame.NO_WAY and len(blockage.robots) > 1)
        )
        if is_blamed:
            blockage.cause, blockage.is_far_off = f"{robot.name} did not reach it: {cause}", blame is Blame.NO_WAY
            if blockage.probe_s is None:
                island.warn(f"{station.name} is {blockage.state}, and is suspended; {blockage.cause}")
        if is_blamed or (is_probe and blame is not Blame.ROBOT):
            wait_s = FIRST_WAIT * settings.backoff_s * 2.0 ** min(blockage.suspensions, 30)
            blockage.probe_s = island.now_s + min(wait_s, settings.max_backoff_s)
            blockage.suspensions += 1
        return is_blamed

    def review(self) -> None:
        island = self._island
        for robot in island.fleet:
            if robot.probe is not None and not (self._is_due(robot.probe.name) and _is_free(robot)):
                robot.probe, island.work_changed = None, True
        for name, blockage in island.blockages.items():
            if self._is_due(name) and not any(robot.probe and robot.probe.name == name for robot in island.fleet):
                self._send_probe(island.site.spots[name], blockage)

    def _is_due(self, station: str) -> bool:
        island = self._island
        blockage = island.blockages.get(station)
        if blockage is None or blockage.probe_s is None or island.halted:
            return False
        return island.estimates.out_of_use.get(station) == blockage.state and island.is_due(blockage.probe_s)

    def _send_probe(self, station: Spot, blockage: Blockage) -> None:
        """The nearest robot that has not failed there. One with other work goes only if bags wait."""
        island = self._island
        is_needed = bool(self._ledger.held) or any(robot.load and not robot.errand for robot in island.fleet)
        candidates = [
            (robot.name in blockage.robots, drive_s, robot.index)
            for robot in island.fleet
            if robot.probe is None and _is_free(robot) and (is_needed or not robot.queue) and robot.cell is not None
            if (drive_s := island.costs.drive_s(robot.cell, station.name)) < math.inf
        ]
        if candidates:
            robot = island.fleet[min(candidates)[2]]
            robot.probe, robot.post, island.work_changed = station, None, True
            self._ledger.take_back_queue(robot, f"taken from {robot.name}: it is trying {station.name}")


def _is_free(robot: Robot) -> bool:
    """It has no bag aboard, or one that can go nowhere for now."""
    if not robot.can_drive or robot.handover is not None or robot.charger is not None:
        return False
    return robot.in_service if robot.load is None else robot.errand is None and bool(robot.load.reason)
