"""What a policy sees: the waiting bags, and the fleet as arrays, so that a thousand robots bid in one operation."""

from __future__ import annotations

import math
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator._moved import old_names
from amr_task_allocator.errors import JobFailed

RobotId = int  # an index into FleetView's arrays; robots are in order of name, so ties go to the lowest name


class PolicyError(JobFailed):
    """A policy raised an exception, or made a decision that cannot be carried out."""


class Duty(IntEnum):
    """How busy a robot is."""

    IDLE = 0  # has no bag, and stands at its parking place or by a counter
    RETURNING = 1  # has no bag, and is driving to such a place
    EXECUTING = 2  # is fetching or carrying a bag; a new bag joins its queue
    UNAVAILABLE = 3  # cannot take a bag: lost, faulted, out of service or in need of charge


_EXECUTING, _UNAVAILABLE = Duty.EXECUTING.value, Duty.UNAVAILABLE.value  # numpy is slow with enum members
_NOBODY = np.empty(0, np.intp)


@old_names(holder="assignee", barred="excluded_robots")
@dataclass(eq=False, slots=True)
class TaskRequest:
    """A bag that needs a robot to take it from `counter` to `port`. Times are on the dispatcher's clock."""

    id: str
    counter: str
    port: str
    arrived_s: float = 0.0
    lead_s: float = 0.0  # an urgent bag ranks as if it had arrived this much sooner
    assignee: RobotId | None = None  # the robot that has it in its queue; only a policy that revises sees one
    excluded_robots: set[RobotId] = field(default_factory=set)  # these have failed to fetch it

    if TYPE_CHECKING:
        holder: RobotId | None = field(init=False)
        barred: set[RobotId] = field(init=False)

    @property
    def rank_s(self) -> float:
        """The bag's place in the queue: the lowest goes first."""
        return self.arrived_s - self.lead_s


class Travel(Protocol):
    """Travel times in seconds; infinite where there is no route. A cell is a whole number that names a place."""

    def drives_s(self, cells: NDArray[np.intp], station: str) -> NDArray[np.float64]:
        """The drive from each cell to the station."""

    def cell_of(self, station: str) -> int:
        """The cell on which a robot stands at the station."""

    def trip_s(self, counter: str, port: str) -> float:
        """The time from reaching the counter to the end of unloading at the port."""

    def after_trip(self, port: str, robot: RobotId) -> tuple[float, int]:
        """How long after unloading the robot is free, and at which cell: the port's, unless it must park first."""

    def to_charger_s(self, port: str) -> float:
        """The drive from the port to the nearest charger."""


@dataclass(eq=False)
class FleetView:
    """The fleet in one round of allocation. Each array has an entry for every robot.

    `award` updates the arrays, so that a robot's later bids count the bags that it has just won.
    """

    travel: Travel
    duty: NDArray[np.int8]  # each robot's Duty
    cell: NDArray[np.intp]  # where each robot will be when it is free
    busy_s: NDArray[np.float64]  # how long until then
    range_s: NDArray[np.float64] | None = None  # the driving left in each battery; None on a site without batteries
    now_s: float = 0.0
    awards: list[tuple[TaskRequest, RobotId]] = field(default_factory=list)
    # Fills in the executing robots' `duty`, `cell` and `busy_s`. That is most of a round's work, and a round that an
    # idle robot wins does not need it, so it runs when one of the three is first read.
    estimate_executing: Callable[[], None] | None = None
    shown: Container[TaskRequest] | None = None  # the bags that may be awarded; None allows any

    def __post_init__(self) -> None:
        self._awarded: set[TaskRequest] = set()
        # The same arrays, read without running `estimate_executing`.
        self._duty: NDArray[np.int8]
        self._cell: NDArray[np.intp]
        self._busy_s: NDArray[np.float64]

    def available(self, duty: Duty | None = None) -> NDArray[np.intp]:
        """The robots with this duty. Without one, every robot that is not UNAVAILABLE."""
        if duty is None or duty >= _EXECUTING:
            self._estimate()
        if duty is not None and duty not in self._duty.tobytes():  # much quicker than numpy, and common under load
            return _NOBODY
        chosen = self._duty != _UNAVAILABLE if duty is None else self._duty == int(duty)
        robots: NDArray[np.intp] = chosen.nonzero()[0]
        return robots

    def bids_s(self, bag: TaskRequest, robots: NDArray[np.intp]) -> NDArray[np.float64]:
        """How long until each of `robots` could be at the bag's counter: the work that it has, plus the drive.

        A bid is infinite if the robot has no route, has too little charge, or has already failed to fetch this bag.
        """
        self._estimate()
        return self._bids_s(bag, robots)

    def cheapest(self, bag: TaskRequest, duty: Duty | None = None) -> RobotId | None:
        """The lowest bidder among `available(duty)`, or None if none of them can take the bag."""
        robots = self.available(duty)
        if not robots.size:
            return None
        costs_s = self._bids_s(bag, robots)
        winner = costs_s.argmin()
        return robots.item(winner) if costs_s.item(winner) < math.inf else None

    def award(self, bag: TaskRequest, robot: RobotId) -> None:
        """Put the bag at the end of the robot's queue.

        Raises PolicyError, and changes nothing, if the robot is unknown or unavailable, or if the bag is not one of
        this round's or has been awarded already.
        """
        self._check(bag, robot)
        drive_s = self.travel.drives_s(self._cell[robot : robot + 1], bag.counter).item()
        parking_s, self._cell[robot] = self.travel.after_trip(bag.port, robot)
        work_s = drive_s + self.travel.trip_s(bag.counter, bag.port) + parking_s
        self._busy_s[robot] = self._busy_s.item(robot) + work_s
        self._duty[robot] = _EXECUTING
        self._awarded.add(bag)
        self.awards.append((bag, int(robot)))

    def _check(self, bag: TaskRequest, robot: object) -> None:
        if not isinstance(bag, TaskRequest) or (self.shown is not None and bag not in self.shown):
            raise PolicyError(f"awarded {getattr(bag, 'id', bag)!r}, which is not a bag that it was shown")
        if bag in self._awarded:
            raise PolicyError(f"awarded bag {bag.id} twice")
        if not (type(robot) is int or isinstance(robot, np.integer)) or not 0 <= robot < len(self._duty):
            last = len(self._duty) - 1
            raise PolicyError(f"awarded bag {bag.id} to {robot!r}, but robots are numbered from 0 to {last}")
        if self._duty.item(robot) >= _EXECUTING and self.duty.item(robot) == _UNAVAILABLE:
            raise PolicyError(f"awarded bag {bag.id} to robot {robot}, which is unavailable")

    def _bids_s(self, bag: TaskRequest, robots: NDArray[np.intp]) -> NDArray[np.float64]:
        costs_s = self.travel.drives_s(self._cell.take(robots), bag.counter)
        costs_s += self._busy_s.take(robots)
        if self.range_s is not None:
            afterwards_s = self.travel.trip_s(bag.counter, bag.port) + self.travel.to_charger_s(bag.port)
            costs_s[costs_s + afterwards_s > self.range_s.take(robots)] = math.inf
        if bag.excluded_robots:
            costs_s[np.isin(robots, list(bag.excluded_robots))] = math.inf
        return costs_s

    def _estimate(self) -> None:
        if (estimate := self.estimate_executing) is not None:
            self.estimate_executing = None  # first, because it reads the arrays itself
            estimate()


def _estimated_on_reading(stored_as: str) -> property:
    def read(view: FleetView) -> Any:
        if view.estimate_executing is not None:
            view._estimate()
        return getattr(view, stored_as)

    return property(read, lambda view, array: setattr(view, stored_as, array))


for _name in ("duty", "cell", "busy_s"):
    setattr(FleetView, _name, _estimated_on_reading(f"_{_name}"))
