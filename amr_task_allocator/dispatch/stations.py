"""Which stations are out of use: closed, cut off by the floor, blocked by a robot, or by something unseen."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.health import breakdown
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger


class Stations:
    def __init__(self, island: Island, ledger: Ledger) -> None:
        self._island, self._ledger = island, ledger
        self.cut_off: tuple[str, ...] = ()
        self._stale = True
        self.survey()

    def survey(self) -> None:
        """Take in the present floor and settings."""
        costs, site = self._island.costs, self._island.site

        def is_cut_off(station: str) -> bool:
            partners = site.ports if station in site.counters else site.counters
            return all(costs.between_s(partner, station) == math.inf for partner in partners)

        # One walled-in port leaves every counter without a partner; then name only those that no robot parks with.
        lonely = [station for station in costs.fields if is_cut_off(station)]
        self.cut_off = tuple(
            station for station in lonely if not any(name in site.parking for name in costs.refuges_near(station))
        )
        self._stale = True

    def review(self) -> None:
        """Bags for a station that is out of use stay at their counters, where they tie up no robot."""
        island = self._island
        out_of_use = {name: one.state for name, one in island.blockages.items() if one.probe_s is not None}
        out_of_use.update(dict.fromkeys(self.cut_off, "cut off"))
        for robot in island.fleet if island.exclusive_spots else ():
            is_held_up = (robot.handover and robot.handover.overdue) or (robot.jam and robot.jam.is_overdue)
            if robot.covers and (is_held_up or breakdown(island, robot)):
                out_of_use.update({spot.name: f"blocked by {robot.name}" for spot in robot.covers if spot.is_station})
        out_of_use.update(dict.fromkeys(island.switches.closed_stations, "closed"))
        if self._stale or out_of_use != island.estimates.out_of_use:
            self._stale = False
            island.renew_estimates(out_of_use)
            self._ledger.reconsider()
