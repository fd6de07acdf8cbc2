"""Plans routes that keep a robot's body off walls and standing robots.

It uses A* on a lattice whose spacing is about half a robot's radius.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator._moved import old_names
from amr_task_allocator.grid.clearance import Clearance, clearance_of
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.navigation import _search
from amr_task_allocator.navigation.state import Limits, Points, Waypoints

Point = tuple[float, float]
Costs = NDArray[np.float32]

NO_POINTS: Points = np.empty((0, 2))
GOAL_SLACK_M = 0.25  # a goal next to a wall or a robot may be missed by this much, as in Nav2
_FIELD_BYTES = 200_000_000
_SMALL_FLOOR_NODES = 250_000  # on a larger lattice, a field covers only as much as the searches need
_PLAIN_DETOUR_M = 4.0  # a search without a field gives up beyond this detour,
_PLAIN_NODES_PER_STEP = 20  # or once it has fanned out this widely
_MOST_INT = int(np.iinfo(np.intc).max)
_VISIT = np.dtype([("cost", np.float32), ("toll", np.float32), ("parent", np.intc), ("search", np.intc)])
_known: WeakKeyDictionary[Floor, dict[Limits, RoutePlanner]] = WeakKeyDictionary()


class RouteTarget:
    """A goal, moved if need be to where a body has room.

    `to_go_m` is the cost to it from every node of an empty floor, or a function that works that out when it is read.
    """

    def __init__(self, point: Point, to_go_m: Costs | Callable[[], Costs], spacing_m: float) -> None:
        self.point, self._to_go_m, self._spacing_m = point, to_go_m, spacing_m

    @property
    def to_go_m(self) -> Costs:
        return self._to_go_m() if callable(self._to_go_m) else self._to_go_m

    @property
    def done_m(self) -> float:
        return float(self.to_go_m.min()) + 2 * self._spacing_m


class _Estimate(NamedTuple):
    """The A* heuristic: the cost to a goal on an empty floor. The fields mirror the kernel's struct."""

    # Costs in a window of the lattice; if empty, distance is used.
    field_m: NDArray[np.float32] = np.empty((0, 0), np.float32)
    left: int = 0
    bottom: int = 0
    columns: int = 0
    rows: int = 0
    goal: Point = (math.nan, math.nan)
    done_m: float = 0.0


_NO_ESTIMATE = _Estimate()


def routes_on(floor: Floor, limits: Limits) -> RoutePlanner:
    """The planner for this floor. Fleets on the same floor share it, so they must run on one thread."""
    known = _known.setdefault(floor, {})
    if limits not in known:
        known[limits] = RoutePlanner(clearance_of(floor), limits)
    return known[limits]


class RoutePlanner:
    def __init__(self, clearance: Clearance, limits: Limits) -> None:
        self.clearance = clearance
        self.robot_keep_m = limits.robot_keep_m + 0.02  # a route must be a little roomier than the brakes insist on
        self._wall_keep_m = limits.wall_keep_m + 0.01
        self._limits = limits
        rows, columns = clearance.samples_m.shape
        self.walls = (clearance.samples_m, columns, rows, clearance.spacing_m, *clearance.origin_m)
        block = max(1, int(max(0.4 * limits.wall_keep_m, 0.1) / clearance.spacing_m + 1e-6))
        self._spacing_m = block * clearance.spacing_m
        self._nodes = _roomiest_of_each_block(clearance, block, limits.wall_comfort_m)
        rows, columns = self._nodes.shape[:2]
        self._visits = np.zeros(rows * columns, _VISIT)
        self._route = np.zeros((rows * columns, 3))
        room = (self._wall_keep_m, limits.wall_comfort_m, self.robot_keep_m, limits.robot_comfort_m)
        self._lattice = (self._nodes, self._visits, self._route, columns, rows, self._spacing_m, *room)
        self._searches = 0
        self._is_large = rows * columns > _SMALL_FLOOR_NODES
        self._span_m = max(rows, columns) * self._spacing_m
        # Each with its reach in metres; least recently used first.
        self._fields: dict[Point, tuple[float, _Estimate]] = {}
        self._field_bytes = 0

    def target(self, x: float, y: float) -> RouteTarget | None:
        """The nearest point to (x, y) where a robot's body fits, or None if there is none nearby."""
        if (point := self._room_near(x, y)) is None:
            return None
        return RouteTarget(point, lambda: self._field_to(point, math.inf).field_m.ravel(), self._spacing_m)

    def prepare(self, x: float, y: float) -> None:
        """Do now the slow work that routes to this goal may need."""
        if target := self.target(x, y):
            self._field_to(target.point, math.inf)

    def to_target(
        self, start: Point, target: RouteTarget, robots: Points, detour_m: float = math.inf
    ) -> Waypoints | None:
        """A route that avoids `robots`. None if avoiding them adds more than about `detour_m`."""
        end = self._clear_of(robots, target.point)
        if end is None:
            return None
        short_m = 2 * math.dist(end, target.point)
        route = self._plain_route(start, target.point, robots, detour_m, short_m) if self._is_large else None
        if route is None:
            route = self._route_by_field(start, target.point, robots, detour_m, short_m)
        if route is not None:
            route[:, 2] += math.dist(route[-2, :2], end)
            route[-1] = *end, 0.0
        return route

    def _plain_route(
        self, start: Point, goal: Point, robots: Points, detour_m: float, short_m: float
    ) -> Waypoints | None:
        """Search without a cost field, which succeeds only if the route is nearly straight.

        The route may end `short_m` before the goal.
        """
        across_m, along_m = sorted(abs(goal[axis] - start[axis]) for axis in (0, 1))
        limit_m = along_m + (math.sqrt(2) - 1) * across_m + min(detour_m, _PLAIN_DETOUR_M)
        estimate = _Estimate(goal=goal, done_m=2 * self._spacing_m + short_m)
        most_nodes = int(_PLAIN_NODES_PER_STEP * limit_m / self._spacing_m)
        return self._search(start, robots, estimate, limit_m=limit_m, most_nodes=most_nodes, spare_rows=1)

    def _route_by_field(
        self, start: Point, goal: Point, robots: Points, detour_m: float, short_m: float
    ) -> Waypoints | None:
        """Search with a cost field, doubling the field's reach until a route is found.

        Each search stops at its own reach, so the result does not depend on which fields are cached.
        """
        reach_m = 2.0 ** math.ceil(math.log2(math.dist(start, goal) + 2 * _PLAIN_DETOUR_M))
        while True:
            if not self._is_large or reach_m > self._span_m:
                reach_m = math.inf
            field = self._field_to(goal, reach_m)
            if short_m:
                field = field._replace(done_m=field.done_m + short_m)
            limit_m = self._to_go_m(start, field) + detour_m
            route = self._search(start, robots, field, limit_m=min(limit_m, reach_m), spare_rows=1)
            if route is not None or limit_m <= reach_m:
                return route
            reach_m *= 2

    def _field_to(self, goal: Point, reach_m: float) -> _Estimate:
        """The cost field to `goal`, from the cache if possible. It is exact for every cost under `reach_m`."""
        known_m, field = self._fields.pop(goal, (0.0, _NO_ESTIMATE))
        if known_m < reach_m:
            self._field_bytes -= field.field_m.nbytes
            self._search(goal, NO_POINTS, limit_m=reach_m)
            rows, columns = self._around(goal, int(min(reach_m, self._span_m) / self._spacing_m) + 2)
            visits = self._visits.reshape(self._nodes.shape[:2])[rows, columns]
            field_m = np.where(visits["search"] == self._searches, visits["cost"], np.float32(np.inf))
            done_m = float(field_m.min()) + 2 * self._spacing_m
            height, width = field_m.shape
            known_m, field = reach_m, _Estimate(field_m, columns.start, rows.start, width, height, goal, done_m)
            while self._field_bytes > _FIELD_BYTES:
                self._field_bytes -= self._fields.pop(next(iter(self._fields)))[1].field_m.nbytes
            self._field_bytes += field_m.nbytes
        self._fields[goal] = known_m, field
        return field

    @old_names(shunned="keep_clear")
    def to_refuge(self, start: Point, keep_clear: Points, robots: Points) -> Waypoints | None:
        """A route to the nearest place from which another robot can pass over every point of `keep_clear`."""
        return self._search(start, robots, keep_clear=np.ascontiguousarray(keep_clear), limit_m=80.0)

    def _search(
        self,
        start: Point,
        robots: Points,
        estimate: _Estimate = _NO_ESTIMATE,
        keep_clear: Points = NO_POINTS,
        limit_m: float = math.inf,
        most_nodes: int = _MOST_INT,
        spare_rows: int = 0,
    ) -> Waypoints | None:
        if self._searches == _MOST_INT:
            self._searches = self._visits["search"] = 0
        self._searches += 1
        keep_clear_m = self._limits.robot_comfort_m
        count = _search.search(
            self.walls,
            self._lattice,
            self._searches,
            start,
            robots,
            estimate,
            keep_clear,
            keep_clear_m,
            limit_m,
            most_nodes,
        )
        return self._route[: count + spare_rows].copy() if count else None

    def _around(self, point: Point, reach: int, left: int = 0, bottom: int = 0) -> tuple[slice, slice]:
        """The rows and columns within `reach` nodes of `point`, counted from the corner (`left`, `bottom`)."""
        column = int((point[0] - self.clearance.origin_m[0]) / self._spacing_m) - left
        row = int((point[1] - self.clearance.origin_m[1]) / self._spacing_m) - bottom
        rows, columns = (slice(max(middle - reach, 0), max(middle + reach + 1, 0)) for middle in (row, column))
        return rows, columns

    def _to_go_m(self, start: Point, field: _Estimate) -> float:
        nearby = field.field_m[self._around(start, 2, field.left, field.bottom)]
        return float(nearby.min(initial=np.inf)) + 4 * self._spacing_m

    def _room_near(self, x: float, y: float) -> Point | None:
        if (room_m := self.clearance.at(x, y)) >= self._wall_keep_m:
            return x, y
        if room_m == 0:  # in a wall, off the map, or not a number
            return None
        nodes = self._nodes[self._around((x, y), 3)].reshape(-1, 3).tolist()
        roomy = [(node[0], node[1]) for node in nodes if node[2] >= self._wall_keep_m]
        near = [point for point in roomy if math.dist(point, (x, y)) <= GOAL_SLACK_M]
        return min(near, key=lambda point: math.dist(point, (x, y)), default=None)

    def _clear_of(self, robots: Points, point: Point) -> Point | None:
        """Return `point`, or a point close by if one of `robots` stands slightly too near it."""
        needed_m = self.robot_keep_m + 0.01
        offsets = robots - point
        near = robots[(offsets * offsets).sum(axis=1) < (needed_m + GOAL_SLACK_M) ** 2].tolist()
        if all(math.dist(robot, point) >= needed_m for robot in near):
            return point
        for shift_m in np.linspace(0.05, GOAL_SLACK_M, 5).tolist():
            for angle in np.linspace(0, 2 * math.pi, 16, endpoint=False).tolist():
                shifted = point[0] + shift_m * math.cos(angle), point[1] + shift_m * math.sin(angle)
                is_clear = all(math.dist(robot, shifted) >= needed_m for robot in near)
                if is_clear and self.clearance.at(*shifted) >= self._wall_keep_m:
                    return shifted
        return None


def _roomiest_of_each_block(clearance: Clearance, block: int, ample_m: float) -> NDArray[np.float64]:
    """Nodes (x, y, clearance) by row and column. Moving each to its block's best sample keeps narrow doors open."""
    samples = clearance.samples_m[:-1, :-1]
    samples = np.pad(samples, ((0, -samples.shape[0] % block), (0, -samples.shape[1] % block)))
    rows, columns = samples.shape[0] // block, samples.shape[1] // block
    blocks = samples.reshape(rows, block, columns, block).swapaxes(1, 2).reshape(rows, columns, -1)
    up, right = np.divmod(np.arange(block * block), block)
    off_centre = np.hypot(up - (block - 1) / 2, right - (block - 1) / 2).astype(np.float32)
    best = (np.minimum(blocks, np.float32(ample_m)) - off_centre * np.float32(1e-4)).argmax(axis=2)
    x = clearance.origin_m[0] + (np.arange(columns) * block + right[best]) * clearance.spacing_m
    y = clearance.origin_m[1] + (np.arange(rows)[:, None] * block + up[best]) * clearance.spacing_m
    return np.ascontiguousarray(np.dstack((x, y, np.take_along_axis(blocks, best[..., None], axis=2)[..., 0])))
