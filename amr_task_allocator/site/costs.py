"""Driving times on one floor: a distance field per station, so that a cost is a look-up."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator._moved import old_names
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.site.model import Site


@old_names(refuges_near="waiting_spots_near")
class CostTable:
    """Driving times on one floor. A table never changes; a changed floor gets a new one, built on any thread."""

    def __init__(self, site: Site, floor: Floor | None = None) -> None:
        self.site = site
        self.floor = site.floor if floor is None else floor
        self.speed_mps = site.robot.speed_mps
        self.fields = {
            name: self.floor.kept_field_to(spot.pose.x, spot.pose.y)
            for name, spot in site.spots.items()
            if spot.is_station
        }
        self.cells: dict[str, int] = {}  # of the spots that a robot can stand on
        for name, spot in site.spots.items():
            cell = self.floor.locate(spot.pose.x, spot.pose.y)
            if cell is not None and self.floor.is_passable(spot.pose.x, spot.pose.y):
                self.cells[name] = cell
        self._refuges: dict[str, list[str]] = {}

    def drive_s(self, cell: int, station: str) -> float:
        """The driving time from a cell to a station. It is infinite when there is no route."""
        return self.fields[station].length_at(cell) / self.speed_mps

    def drives_s(self, cells: NDArray[np.intp], station: str) -> NDArray[np.float64]:
        times_s: NDArray[np.float64] = self.fields[station].lengths_at(cells) * np.float64(1 / self.speed_mps)
        return times_s.astype(np.float64, copy=False)

    def between_s(self, spot: str, station: str) -> float:
        """The driving time between a station and another spot. It is the same in both directions."""
        cell = self.cells.get(spot)
        return math.inf if cell is None else self.drive_s(cell, station)

    def to_spot_s(self, cell: int, spot: str) -> float:
        """A lower bound on the driving time to a spot that has no distance field, from the stations' fields.

        It is exact for a robot that is on its way there from a station.
        """
        gaps_s = [abs(self.drive_s(cell, station) - self.between_s(spot, station)) for station in self.fields]
        return max((gap_s for gap_s in gaps_s if not math.isnan(gap_s)), default=math.inf)

    def nearest_station(self, cell: int) -> str | None:
        time_s, station = min((self.drive_s(cell, station), station) for station in self.fields)
        return station if time_s < math.inf else None

    @cached_property
    def longest_drive_s(self) -> float:
        """The longest driving time between any spot and any station that can be reached from it."""
        cells = np.array(list(self.cells.values()), dtype=np.intp)
        drives_s = np.concatenate([self.drives_s(cells, station) for station in self.fields])
        return float(drives_s[np.isfinite(drives_s)].max(initial=0.0))

    def waiting_spots_near(self, station: str) -> list[str]:
        """The waiting spots and parking places from which the station can be reached, nearest first."""
        if station not in self._refuges:
            names, cells = self._refuges_by_name
            lengths_m = self.fields[station].lengths_at(cells)
            self._refuges[station] = names[lengths_m.argsort(kind="stable")[: np.isfinite(lengths_m).sum()]].tolist()
        return self._refuges[station]

    @cached_property
    def _refuges_by_name(self) -> tuple[NDArray[np.object_], NDArray[np.intp]]:
        names = sorted(name for name in self.cells if not self.site.spots[name].is_station)
        return np.array(names, object), np.array([self.cells[name] for name in names], np.intp)
