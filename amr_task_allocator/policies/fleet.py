"""What a policy sees: waiting bags, and the fleet as arrays, so that a thousand robots bid in one operation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

RobotId = int  # an index in order of name, so that ties go to the lowest name


class Duty(IntEnum):
    """The first three are the paper's flags."""

    IDLE = 0
    RETURNING = 1
    EXECUTING = 2
    UNAVAILABLE = 3


@dataclass(eq=False, slots=True)
class Ticket:
    """A bag's place in the queue."""

    id: str
    counter: str
    port: str
    arrived_s: float = 0.0
    lead_s: float = 0.0  # an urgent bag ranks as if it had come this much sooner
    holder: RobotId | None = None
    barred: set[RobotId] = field(default_factory=set)  # these have failed to fetch it

    @property
    def rank_s(self) -> float:
        return self.arrived_s - self.lead_s


class Travel(Protocol):
    """Times on the floor; infinite where there is no route. A cell is any whole number that names a place."""

    def drives_s(self, cells: NDArray[np.intp], station: str) -> NDArray[np.float64]:
        """From each cell to the station."""

    def cell_of(self, station: str) -> int:
        """Where a robot stands at the station."""

    def trip_s(self, counter: str, port: str) -> float:
        """From reaching the counter to the end of unloading."""

    def after_trip(self, port: str, robot: RobotId) -> tuple[float, int]:
        """How long after unloading the robot is free, and at which cell: the port, unless it must park first."""

    def to_charger_s(self, port: str) -> float:
        """From the port to the nearest charger."""


@dataclass(eq=False)
class FleetView:
    """One allocation round. Awards update the view, so that each later bid counts the earlier wins."""

    travel: Travel
    duty: NDArray[np.int8]
    cell: NDArray[np.intp]  # where each robot will be when it is free
    busy_s: NDArray[np.float64]  # the paper's Ca
    range_s: NDArray[np.float64] | None = None  # the driving left in each battery
    now_s: float = 0.0
    awards: list[tuple[Ticket, RobotId]] = field(default_factory=list)
    # Fills in `cell` and `busy_s` of the executing robots. That is most of a round's work, and often not needed.
    estimate_executing: Callable[[], None] | None = None

    def available(self, duty: Duty | None = None) -> NDArray[np.intp]:
        """The robots of one class, or of all three."""
        if self.estimate_executing is not None and duty in (None, Duty.EXECUTING):
            self.estimate_executing()
            self.estimate_executing = None
        chosen = self.duty != Duty.UNAVAILABLE.value if duty is None else self.duty == duty.value
        robots: NDArray[np.intp] = chosen.nonzero()[0]
        return robots

    def bids_s(self, bag: Ticket, robots: NDArray[np.intp]) -> NDArray[np.float64]:
        """Ca + Ct: when each robot would stand at the counter. Infinite if it cannot take the bag."""
        costs_s = self.travel.drives_s(self.cell.take(robots), bag.counter)
        costs_s += self.busy_s.take(robots)
        if self.range_s is not None:
            afterwards_s = self.travel.trip_s(bag.counter, bag.port) + self.travel.to_charger_s(bag.port)
            costs_s[costs_s + afterwards_s > self.range_s.take(robots)] = math.inf
        if bag.barred:
            costs_s[np.isin(robots, list(bag.barred))] = math.inf
        return costs_s

    def cheapest(self, bag: Ticket, duty: Duty | None = None) -> RobotId | None:
        """The lowest bidder of one class, or of all; None if none of them can take the bag."""
        robots = self.available(duty)
        if not robots.size:
            return None
        costs_s = self.bids_s(bag, robots)
        winner = costs_s.argmin()
        return int(robots[winner]) if costs_s[winner] < math.inf else None

    def award(self, bag: Ticket, robot: RobotId) -> None:
        """Put the bag at the end of the robot's queue."""
        drive_s = self.travel.drives_s(self.cell[robot : robot + 1], bag.counter)[0]
        parking_s, self.cell[robot] = self.travel.after_trip(bag.port, robot)
        self.busy_s[robot] += drive_s + self.travel.trip_s(bag.counter, bag.port) + parking_s
        self.duty[robot] = Duty.EXECUTING
        self.awards.append((bag, robot))
