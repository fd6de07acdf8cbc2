"""Where a robot of a given size can drive, and the shortest ways across that floor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid._kernel import Router
from amr_task_allocator.grid.obstacles import inflate, kept_out
from amr_task_allocator.grid.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from amr_task_allocator.grid.snapping import nearest_passable

_REMEMBERED_SNAPS = 4096
_POINT: np.dtype[Any] = np.dtype((np.float64, 2))


class Route:
    """A shortest path from cell centre to cell centre, both ends included."""

    __slots__ = ("_cells", "_floor", "_points_m", "length_m")

    def __init__(self, floor: Floor, path: tuple[float, bytes]) -> None:
        self.length_m, self._cells = path
        self._floor = floor
        self._points_m: NDArray[np.float64] | None = None

    @property
    def cells(self) -> NDArray[np.int32]:
        return np.frombuffer(self._cells, np.int32)

    @property
    def points_m(self) -> NDArray[np.float64]:
        """The x and y of every cell on the way. Read-only."""
        if self._points_m is None:
            self._points_m = np.frombuffer(self._floor._router.centres(self._cells), _POINT)
        return self._points_m

    @property
    def corners_m(self) -> NDArray[np.float64]:
        """The route's two ends and the points where it turns."""
        cells = self.cells
        is_corner = np.ones(len(cells), np.bool_)
        is_corner[1:-1] = cells[2:] - cells[1:-1] != cells[1:-1] - cells[:-2]
        return np.asarray(self.points_m[is_corner])


class Floor:
    """A map as one size of robot meets it. It never changes, and any number of threads may use it at once.

    As in Nav2, only occupied cells are inflated: unknown cells and keepout zones close just themselves.
    """

    def __init__(
        self, map: OccupancyMap, radius_m: float, allow_unknown: bool = False, keepout: OccupancyMap | None = None
    ) -> None:
        if not radius_m >= 0:
            raise ValueError(f"a robot's radius cannot be {radius_m}")
        self.map = map
        self.radius_m = radius_m
        self.allow_unknown = allow_unknown
        self.keepout = keepout
        closed = inflate(map.cells == OCCUPIED, radius_m / map.resolution_m)
        if not allow_unknown:
            closed |= map.cells == UNKNOWN
        if keepout is not None:
            closed |= kept_out(map, keepout)
        self._is_open = (~closed).tobytes()
        self._router = self._new_router()
        self._snaps: dict[int, int | None] = {}
        self._kept_fields: dict[tuple[float, float], NDArray[np.float32] | bytes] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_router": None, "_kept_fields": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._router = self._new_router()

    @property
    def passable(self) -> NDArray[np.bool_]:
        """Where the robot's centre may be, by row and column. Read-only."""
        return np.frombuffer(self._is_open, np.bool_).reshape(self.map.cells.shape)

    @cached_property
    def clearance_m(self) -> NDArray[np.float32]:
        """The distance from each cell's centre to the nearest occupied cell's centre. Infinite on an empty map."""
        from scipy.ndimage import distance_transform_edt

        clear = self.map.cells != OCCUPIED
        if clear.all():
            return np.full(clear.shape, np.inf, np.float32)
        return np.asarray(distance_transform_edt(clear) * self.map.resolution_m, np.float32)

    def is_passable(self, x: float, y: float) -> bool:
        return self._router.passable_cell(x, y) is not None

    def obstacle_at(self, x: float, y: float) -> str | None:
        """Why a point is not passable, in words that follow "is"; None if it is passable."""
        if (cell := self.map.cell_at(x, y)) is None:
            return "off the map, which spans x {:g} to {:g} and y {:g} to {:g}".format(*self.map.extent_m)
        if self._is_open[cell]:
            return None
        if self.map.cells.flat[cell] == OCCUPIED:
            return "in a wall"
        if self.map.cells.flat[cell] == UNKNOWN and not self.allow_unknown:
            return "in unknown space"
        if self.keepout is not None:
            on_mask = self.keepout.cell_at(*self.centre_of(cell))
            if on_mask is not None and self.keepout.cells.flat[on_mask] == OCCUPIED:
                return "in a keepout zone"
        return f"within the robot's radius ({self.radius_m:g} m) of a wall"

    def locate(self, x: float, y: float) -> int | None:
        """The cell from which a robot here is costed: its own, or the nearest passable one on its side of the wall."""
        if (cell := self._router.passable_cell(x, y)) is not None:
            return cell
        if (cell := self.map.cell_at(x, y)) is None:
            return None
        try:
            return self._snaps[cell]
        except KeyError:
            if len(self._snaps) >= _REMEMBERED_SNAPS:
                self._snaps.clear()
            snapped = self._snaps[cell] = nearest_passable(self.map, self.passable, cell, self.radius_m)
            return snapped

    def centre_of(self, cell: int) -> tuple[float, float]:
        return self.map.centre_of(cell)

    def route(self, start_xy: Sequence[float], goal_xy: Sequence[float]) -> Route | None:
        """Search by A*. The start is a robot's pose and is snapped as by `locate`; the goal must be passable."""
        router = self._router
        start, goal = router.passable_cell(start_xy[0], start_xy[1]), router.passable_cell(goal_xy[0], goal_xy[1])
        if goal is None or (start is None and (start := self.locate(start_xy[0], start_xy[1])) is None):
            return None
        path = router.search(start, goal)
        return None if path is None else Route(self, path)

    def field_to(self, x: float, y: float) -> DistanceField:
        """Every cell's distance to a point. All are infinite if the point is not passable."""
        lengths_m = np.full(len(self._is_open), np.inf, np.float32)
        if (goal := self._router.passable_cell(x, y)) is not None:
            self._router.fill_field(lengths_m, goal)
        return DistanceField(self, lengths_m)

    def kept_field_to(self, x: float, y: float) -> DistanceField:
        """The same field, packed, and computed only once. This is for stations, since it is never forgotten."""
        if (x, y) not in self._kept_fields:
            self._kept_fields[x, y] = self.field_to(x, y).packed()._lengths_m
        return DistanceField(self, self._kept_fields[x, y])

    def _new_router(self) -> Router:
        return Router(self._is_open, self.map.width, self.map.resolution_m, *self.map.origin_m)


class DistanceField:
    """The length of the shortest route to one goal, by flat cell index; infinite where there is none."""

    def __init__(self, floor: Floor, lengths_m: NDArray[np.float32] | bytes) -> None:
        self.floor = floor
        self._lengths_m = lengths_m

    @property
    def lengths_m(self) -> NDArray[np.float32]:
        """Every cell's length. A packed field rebuilds this each time, so prefer `length_at` and `lengths_at`."""
        if isinstance(self._lengths_m, bytes):
            return self.lengths_at(np.arange(self.floor.map.cells.size))
        return self._lengths_m

    @property
    def size_bytes(self) -> int:
        return len(self._lengths_m) if isinstance(self._lengths_m, bytes) else self._lengths_m.nbytes

    def packed(self) -> DistanceField:
        """A copy with identical lengths in a fraction of the memory, for a field that is to be kept."""
        packed = None if isinstance(self._lengths_m, bytes) else self.floor._router.pack(self._lengths_m)
        return self if packed is None else DistanceField(self.floor, packed)

    def length_at(self, cell: int) -> float:
        return self.floor._router.look_up(self._lengths_m, cell)

    def lengths_at(self, cells: NDArray[np.integer[Any]]) -> NDArray[np.float32]:
        found_m = np.empty(cells.shape, np.float32)
        self.floor._router.look_up_many(self._lengths_m, np.ascontiguousarray(cells, np.int64), found_m)
        return found_m

    def length_from(self, x: float, y: float) -> float:
        start = self.floor.locate(x, y)
        return math.inf if start is None else self.length_at(start)

    def route_from(self, x: float, y: float) -> Route | None:
        """A shortest route to the goal, read from the field. Its cost depends only on the route's length."""
        if (start := self.floor.locate(x, y)) is None:
            return None
        path = self.floor._router.descend(self._lengths_m, start)
        return None if path is None else Route(self.floor, path)
