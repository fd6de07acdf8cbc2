"""Where robots can wait for a passage and leave its mouths clear."""

from __future__ import annotations

import math
from collections import Counter
from string import ascii_lowercase

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Spot, SpotKind
from amr_task_allocator.site.passages.model import Layout, Mouth, Passage, Point
from amr_task_allocator.site.passages.shapes import Area, Mask, Shapes

_HOLDS_A_MOUTH = 8
_FURTHEST_HOLD_RADII = 35
_PLACES_IN_A_ROOM = 3  # two doors count as one passage if fewer robots than this can wait between them
_ON_A_ROUTE_M = 5.0  # the penalty for waiting on a busy route, in metres from the mouth


class Places:
    """Points where a robot can stand and others can still drive by."""

    def __init__(self, costs: CostTable, shapes: Shapes, narrow: Mask) -> None:
        floor, radius_m = costs.floor, costs.floor.radius_m
        self.chosen: dict[str, Spot] = {}
        self.rooms, self._room_count = ndimage.label(floor.passable & ~narrow)
        self.to_narrow_m = ndimage.distance_transform_edt(~narrow) * shapes.cell_m
        self.passing_m = 2 * radius_m + 0.25  # between the centres of two robots
        self._costs = costs
        self._furthest_m = _FURTHEST_HOLD_RADII * radius_m
        self._refuges = [spot for name, spot in costs.site.spots.items() if name in costs.cells and not spot.is_station]
        step = max(1, round(radius_m / shapes.cell_m))
        lattice = np.zeros(narrow.shape, np.bool_)
        lattice[::step, ::step] = True
        lattice &= (self.rooms > 0) & (shapes.room_m >= radius_m + 0.25 + shapes.cell_m / 2)
        rows, columns = np.nonzero(lattice & (self.to_narrow_m >= 1.5 * self.passing_m))
        points = (np.column_stack((columns, rows)) + 0.5) * shapes.cell_m + floor.map.origin_m
        is_allowed = self._can_be_passed(shapes, rows, columns)
        if spots := [spot.pose[:2] for spot in costs.site.spots.values()]:
            is_allowed &= KDTree(spots).query(points)[0] >= 2 * self.passing_m
        self._points, self._point_rooms = points[is_allowed], self.rooms[rows, columns][is_allowed]
        self._is_left = np.ones(len(self._points), np.bool_)

    def _can_be_passed(self, shapes: Shapes, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Mask:
        """Whether there is a way by on the side away from the nearest wall."""
        room_m = np.pad(shapes.room_m, 1, mode="edge")
        up = room_m[rows + 2, columns + 1] - room_m[rows, columns + 1]
        right = room_m[rows + 1, columns + 2] - room_m[rows + 1, columns]
        away, reach = np.arctan2(up, right), self.passing_m / shapes.cell_m
        by_rows = np.rint(rows + reach * np.sin(away)).astype(np.intp).clip(0, room_m.shape[0] - 3)
        by_columns = np.rint(columns + reach * np.cos(away)).astype(np.intp).clip(0, room_m.shape[1] - 3)
        has_room = shapes.room_m[by_rows, by_columns] >= shapes.floor.radius_m + 0.15
        is_ample = shapes.room_m[rows, columns] >= self.passing_m + shapes.floor.radius_m + 0.15
        return np.asarray(is_ample | (has_room & (np.hypot(up, right) > shapes.cell_m / 2)))

    def cramped_rooms(self, areas: list[Area]) -> Mask:
        """The rooms that are too small for a queue.

        The largest room never counts, because queues wait there instead.
        """
        doors = Counter(int(self.rooms[cell]) for area in areas for cell in area.openings)
        refuges = Counter(int(self.rooms.flat[self._costs.cells[spot.name]]) for spot in self._refuges)
        sizes = np.bincount(self.rooms.ravel())
        is_cramped = np.zeros(self._room_count + 1, np.bool_)
        for room in sorted(doors, key=lambda room: -sizes[room])[1:]:
            wanted = (_PLACES_IN_A_ROOM if doors[room] > 1 else 1) - refuges[room]
            points = self._points[self._point_rooms == room]
            while wanted > 0 and len(points):
                points, wanted = points[np.hypot(*(points - points[0]).T) >= 2 * self.passing_m], wanted - 1
            is_cramped[room] = wanted > 0
        return np.asarray(is_cramped[self.rooms])

    def holds(self, layout: Layout, passage: Passage, mouth: Mouth) -> tuple[Spot, ...]:
        """The spots where robots wait to enter by this mouth.

        New spots come first, then nearby waiting spots and parking places on the same side.
        """
        own = self._new_holds(layout, passage, mouth)
        return (*own, *self._shared_holds(layout, passage, mouth, own))

    def _new_holds(self, layout: Layout, passage: Passage, mouth: Mouth) -> list[Spot]:
        costs_m = np.hypot(*(self._points - mouth.point_m).T)
        near = np.flatnonzero(costs_m <= self._furthest_m)
        near = near[~self._is_in_front(self._points[near], mouth)]
        costs_m = costs_m[near] + _ON_A_ROUTE_M * self._is_on_a_route(self._points[near], mouth)
        holds: list[Spot] = []
        for index in near[costs_m.argsort(kind="stable")].tolist():
            x, y = self._points[index].round(4).tolist()
            if len(holds) == _HOLDS_A_MOUTH:
                break
            if self._is_left[index] and self._leads_to(layout, passage, mouth, (x, y)):
                name = f"{passage.name}.{ascii_lowercase[passage.mouths.index(mouth) % 26]}{len(holds) + 1}"
                while name in self.chosen or name in self._costs.site.spots:
                    name += "_"
                yaw = round(math.atan2(mouth.point_m[1] - y, mouth.point_m[0] - x), 2)
                self.chosen[name] = Spot(name, SpotKind.WAITING, Pose(x, y, yaw))
                holds.append(self.chosen[name])
                self._is_left &= np.hypot(*(self._points - (x, y)).T) >= 2 * self.passing_m
        return holds

    def _shared_holds(self, layout: Layout, passage: Passage, mouth: Mouth, own: list[Spot]) -> list[Spot]:
        others = [
            spot
            for spot in (*self.chosen.values(), *self._refuges)
            if spot not in own
            and math.dist(spot.pose[:2], mouth.point_m) <= 2 * self._furthest_m
            and self.to_narrow_m.flat[self._costs.floor.locate(spot.pose.x, spot.pose.y) or 0] >= 1.5 * self.passing_m
        ]
        others.sort(key=lambda spot: math.dist(spot.pose[:2], mouth.point_m))
        return [spot for spot in others[: 4 * _HOLDS_A_MOUTH] if self._leads_to(layout, passage, mouth, spot.pose[:2])]

    def _is_in_front(self, points: NDArray[np.float64], mouth: Mouth) -> Mask:
        """Whether each point lies so squarely before the mouth that a robot coming out would have to swerve at once."""
        floor, offsets = self._costs.floor, points - mouth.point_m
        row, column = divmod(floor.map.cell_at(*mouth.point_m) or 0, floor.map.width)
        reach = math.ceil(self.passing_m / floor.map.resolution_m)
        top, left = max(row - reach, 0), max(column - reach, 0)
        rows, columns = np.nonzero(self.to_narrow_m[top : row + reach + 1, left : column + reach + 1] == 0)
        if not len(rows):
            return np.zeros(len(points), np.bool_)
        outward = math.atan2(row - top - rows.mean(), column - left - columns.mean())
        ahead_m = offsets @ (math.cos(outward), math.sin(outward))
        aside_m = offsets @ (-math.sin(outward), math.cos(outward))
        return np.asarray((ahead_m > 0) & (ahead_m < 5 * self.passing_m) & (np.abs(aside_m) < self.passing_m))

    def _is_on_a_route(self, points: NDArray[np.float64], mouth: Mouth) -> Mask:
        routes = (field.route_from(*mouth.point_m) for field in self._costs.fields.values())
        on_routes = np.vstack([np.array([mouth.point_m]), *(route.points_m[::3] for route in routes if route)])
        return np.asarray(KDTree(on_routes).query(points, distance_upper_bound=self.passing_m)[0] < np.inf)

    def _leads_to(self, layout: Layout, passage: Passage, mouth: Mouth, point: Point) -> bool:
        floor = self._costs.floor
        nearest_m = min(math.dist(point, other.point_m) for other in passage.mouths)
        if (cell := floor.locate(*mouth.point_m)) is None or math.dist(point, mouth.point_m) > 1.5 * nearest_m + 1:
            return False
        if self.rooms.flat[cell] not in (0, self.rooms.flat[floor.locate(*point) or 0]):
            return False
        route = floor.route(point, floor.centre_of(cell))
        if route is None or route.length_m > 1.5 * math.dist(point, mouth.point_m) + self.passing_m:
            return False
        crossing = layout.first_crossing(route)
        return crossing is None or (crossing.passage is passage and crossing.entry is mouth)
