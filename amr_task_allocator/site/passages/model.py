"""The places on a floor where two robots cannot pass: those that the map shows, and those that the user declares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.floor import Floor, Route
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Spot

Point = tuple[float, float]

_known: WeakKeyDictionary[Floor, tuple[object, Layout]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Mouth:
    point_m: Point
    side: int  # equal for mouths that are also connected outside this passage
    holds: tuple[Spot, ...]  # where robots can wait to go in


@dataclass(frozen=True, eq=False)
class Passage:
    """A door, a corridor, a dead end with a spot in it, or several of these with no room to wait in between."""

    name: str
    mouths: tuple[Mouth, ...]


@dataclass(frozen=True, eq=False)
class Crossing:
    """The part of a route that lies in a passage. A mouth is None where the route starts or ends inside."""

    passage: Passage
    entry: Mouth | None
    exit: Mouth | None
    distance_m: float  # along the route, to the entry
    points_m: NDArray[np.float64]
    length_m: float  # roughly

    @property
    def has_way_round(self) -> bool:
        return self.entry is not None and self.exit is not None and self.entry.side == self.exit.side

    def distances_m(self, points_m: NDArray[np.float64]) -> NDArray[np.float64]:
        """The distance from each point of the crossing (rows) to each of `points_m` (columns)."""
        return np.asarray(np.hypot(self.points_m[:, :1] - points_m[:, 0], self.points_m[:, 1:] - points_m[:, 1]))


@dataclass(frozen=True, eq=False)
class Layout:
    passages: tuple[Passage, ...] = ()
    spots: Mapping[str, Spot] = field(default_factory=dict)  # holding spots that the site itself does not have
    in_the_way: frozenset[str] = frozenset()  # spots on which an idle robot would close a passage to others
    # For each cell, the index of its passage plus 1, or 0 if it is in none.
    numbers: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    is_near: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, np.bool_))  # by cell: within approach_m
    approach_m: float = 0.0  # a robot asks to be let in from this far off
    passing_m: float = 0.0  # between the centres of two robots that pass

    def first_crossing(self, route: Route) -> Crossing | None:
        numbers = self.numbers[route.cells]
        inside = np.flatnonzero(numbers)
        if not len(inside):
            return None
        points_m, step_m = route.points_m, route.length_m / max(len(numbers) - 1, 1)
        # A route that hugs a ragged edge may leave a passage for a few cells.
        breaks = (np.diff(inside) * step_m > self.approach_m / 4) | (np.diff(numbers[inside]) != 0)
        for run in np.split(inside, np.flatnonzero(breaks) + 1):
            first, last = int(run[0]), int(run[-1])
            passage = self.passages[numbers[first] - 1]
            entry = _nearest_mouth(passage, points_m[first - 1]) if first > 0 else None
            exit = _nearest_mouth(passage, points_m[last + 1]) if last < len(numbers) - 1 else None
            if entry is None or entry is not exit:
                spacing_m = self.approach_m / 16
                stride = max(1, int(spacing_m / max(step_m, 1e-9)))
                within = np.vstack((points_m[first:last:stride], points_m[last]))
                return Crossing(passage, entry, exit, first * step_m, within, len(within) * spacing_m)
        return None

    def clash(self, one: Crossing, ahead: Crossing) -> bool:
        """Whether two crossings conflict: the robots would meet head on, or the one ahead would stop in the other's
        way.
        """
        if one.entry is not None and (one.entry is ahead.exit or (one.entry is ahead.entry and ahead.exit is not None)):
            return one.entry is ahead.exit
        if one.exit is not None and one.exit in (ahead.entry, ahead.exit) and len(one.passage.mouths) <= 2:
            return one.exit is ahead.entry
        distances_m = one.distances_m(ahead.points_m)
        is_near = distances_m < self.passing_m
        if not len(shared := np.flatnonzero(is_near.any(axis=1))):
            return False
        if ahead.exit is None and is_near[:, -1].any() and one.entry is not None:
            return True
        return bool(distances_m[shared[0]].argmin() > distances_m[shared[-1]].argmin())


def layout_of(costs: CostTable) -> Layout:
    """The floor's passages.

    They are computed once per floor, which takes seconds on a large map. Any thread may call this.
    """
    site = costs.site
    if site.robot.radius_m <= 0 or not (site.find_passages or site.passages):
        return Layout()
    basis = (site.robot, tuple(site.spots.values()), site.passages, site.find_passages)
    known = _known.get(costs.floor)
    if known is None or known[0] != basis:
        from amr_task_allocator.site.passages.survey import survey

        known = _known[costs.floor] = basis, survey(costs)
    return known[1]


def _nearest_mouth(passage: Passage, point: NDArray[np.float64]) -> Mouth:
    x, y = point.tolist()
    return min(passage.mouths, key=lambda mouth: math.dist(mouth.point_m, (x, y)))
