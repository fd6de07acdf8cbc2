"""Routes for a body: A* on a lattice of about half a robot's radius, off the walls and round standing robots."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.sim import _steering_search
from amr_task_allocator.sim.steering_state import Limits, Points, Waypoints
from amr_task_allocator.site.clearance import Clearance, clearance_of

Point = tuple[float, float]

NO_POINTS: Points = np.empty((0, 2))
GOAL_SLACK_M = 0.25  # a goal too near a wall or a robot is met this far off at most, as by Nav2's goal checker
_NO_FIELD = np.empty(0, np.float32)
_FIELD_BYTES = 200_000_000
_VISIT = np.dtype([("cost", np.float32), ("toll", np.float32), ("parent", np.intc), ("search", np.intc)])
_known: WeakKeyDictionary[Floor, dict[Limits, Routes]] = WeakKeyDictionary()


class Target:
    """A goal, with the cost to it from every node of an empty floor: an exact estimate makes each search short."""

    def __init__(self, point: Point, to_go_m: NDArray[np.float32], spacing_m: float) -> None:
        self.point = point
        self.to_go_m = to_go_m
        self.done_m = float(to_go_m.min()) + 2 * spacing_m


def routes_on(floor: Floor, limits: Limits) -> Routes:
    """Shared by all fleets on that floor, which must therefore be on one thread."""
    known = _known.setdefault(floor, {})
    if limits not in known:
        known[limits] = Routes(clearance_of(floor), limits)
    return known[limits]


class Routes:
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
        self._targets: dict[Point, Target] = {}

    def target(self, x: float, y: float) -> Target | None:
        """None if a body has no room there."""
        if (target := self._targets.pop((x, y), None)) is None:
            if (point := self._room_near(x, y)) is None:
                return None
            self._search(point, NO_POINTS)
            reached = self._visits["search"] == self._searches
            target = Target(point, np.where(reached, self._visits["cost"], np.float32(np.inf)), self._spacing_m)
            if len(self._targets) * target.to_go_m.nbytes > _FIELD_BYTES:
                del self._targets[next(iter(self._targets))]
        self._targets[x, y] = target
        return target

    def to_target(self, start: Point, target: Target, robots: Points, detour_m: float = math.inf) -> Waypoints | None:
        """Round those robots, and at most about `detour_m` longer than without them."""
        end = self._clear_of(robots, target.point)
        if end is None:
            return None
        limit_m = self._to_go_m(start, target) + detour_m
        done_m = target.done_m + 2 * math.dist(end, target.point)
        route = self._search(start, robots, to_go_m=target.to_go_m, done_m=done_m, limit_m=limit_m, spare_rows=1)
        if route is not None:
            route[:, 2] += math.dist(route[-2, :2], end)
            route[-1] = *end, 0.0
        return route

    def to_refuge(self, start: Point, shunned: Points, robots: Points) -> Waypoints | None:
        """To the nearest place that leaves room for a robot on each shunned point."""
        return self._search(start, robots, shunned=np.ascontiguousarray(shunned), limit_m=80.0)

    def _search(
        self,
        start: Point,
        robots: Points,
        to_go_m: NDArray[np.float32] = _NO_FIELD,
        done_m: float = 0.0,
        shunned: Points = NO_POINTS,
        limit_m: float = math.inf,
        spare_rows: int = 0,
    ) -> Waypoints | None:
        if self._searches == np.iinfo(np.intc).max:
            self._searches = self._visits["search"] = 0
        self._searches += 1
        shun_m = self._limits.robot_comfort_m
        count = _steering_search.search(
            self.walls, self._lattice, self._searches, start, robots, to_go_m, done_m, shunned, shun_m, limit_m
        )
        return self._route[: count + spare_rows].copy() if count else None

    def _around(self, point: Point, reach: int) -> tuple[slice, slice]:
        column, row = (int((point[axis] - self.clearance.origin_m[axis]) / self._spacing_m) for axis in (0, 1))
        return slice(max(row - reach, 0), max(row + reach + 1, 0)), slice(
            max(column - reach, 0), max(column + reach + 1, 0)
        )

    def _to_go_m(self, start: Point, target: Target) -> float:
        nearby = target.to_go_m.reshape(self._nodes.shape[:2])[self._around(start, 2)]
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
        """The point, or one close by if a robot stands just too near it."""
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
