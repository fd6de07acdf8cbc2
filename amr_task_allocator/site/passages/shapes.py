"""The image processing behind passages: which cells are narrow, and where each narrow area opens."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from amr_task_allocator.grid.clearance import clearance_of
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.site.model import PassageEntry
from amr_task_allocator.site.passages.model import Point

Mask = NDArray[np.bool_]
Window = tuple[slice, slice]

SPARE_WIDTH_M = 0.55  # two robots pass freely where there is this much more than their own width
_WAY_ROUND_RADII = 9  # a gap with a way round this short, as beside a pillar, needs no gate
_DEAD_END_RADII = 3  # the depth from which a bay is a passage
_ALL_AROUND = np.ones((3, 3), np.bool_)


@dataclass(frozen=True, eq=False)
class Area:
    window: Window
    cells: Mask  # within the window
    openings: list[tuple[int, int]]  # the row and column of the roomiest cell just outside each


class Shapes:
    """Finds the narrow areas of a floor. Its arrays have the shape of the floor's map."""

    def __init__(self, floor: Floor) -> None:
        self.floor = floor
        self.cell_m = floor.map.resolution_m
        self.clearance = clearance_of(floor)
        corners = self.clearance.samples_m
        roomiest = np.maximum(
            np.maximum(corners[1:, 1:], corners[:-1, 1:]), np.maximum(corners[1:, :-1], corners[:-1, :-1])
        )
        split = round(self.cell_m / self.clearance.spacing_m)
        self.room_m = roomiest.reshape(floor.map.height, split, floor.map.width, split).max(axis=(1, 3))

    def point_of(self, row: int, column: int) -> Point:
        x, y = self.floor.centre_of(row * self.floor.map.width + column)
        return round(x, 4), round(y, 4)

    def found(self, spot_cells: Sequence[int]) -> Mask:
        """The narrow areas that the map shows.

        They are the floor that a disc as wide as two robots cannot sweep, and the seams where such a disc comes close
        from both sides.
        """
        passable, radius_m = self.floor.passable, self.floor.radius_m
        wide_m = 2 * radius_m + SPARE_WIDTH_M / 2
        is_wide = passable & (self.room_m >= wide_m)
        if not is_wide.any():
            return np.zeros(passable.shape, np.bool_)
        to_wide, nearest = ndimage.distance_transform_edt(~is_wide, return_indices=True)
        depth_m = to_wide * self.cell_m - (wide_m - radius_m)
        narrow = passable & (depth_m > 2 * self.cell_m)
        jump = max(radius_m / self.cell_m, 2.5)
        for one, other in ((np.s_[1:, :], np.s_[:-1, :]), (np.s_[:, 1:], np.s_[:, :-1])):
            apart = (nearest[0][one] - nearest[0][other]) ** 2 + (nearest[1][one] - nearest[1][other]) ** 2
            seam = (apart > jump**2) & passable[one] & passable[other]
            narrow[one] |= seam
            narrow[other] |= seam
        narrow = ndimage.binary_dilation(narrow, _ALL_AROUND, mask=passable)

        has_deep_spot = np.zeros(passable.shape, np.bool_)
        has_deep_spot.flat[[cell for cell in spot_cells if depth_m.flat[cell] > _DEAD_END_RADII * radius_m]] = True
        kept = np.zeros(passable.shape, np.bool_)
        for area in self.areas(narrow):
            if (has_deep_spot[area.window] & area.cells).any() or self._joins_rooms(area, narrow):
                kept[area.window] |= area.cells
        return kept

    def declared(self, entry: PassageEntry) -> Mask:
        """The area of a declared passage: the floor from wall to wall between its two mouths.

        It is empty while the way between them is closed.
        """
        floor, cells = self.floor, np.zeros(self.floor.passable.shape, np.bool_)
        end = floor.locate(*entry.mouths_m[1])
        route = None if end is None else floor.route(entry.mouths_m[0], floor.centre_of(end))
        if route is None or route.length_m > 3 * math.dist(*entry.mouths_m) + 10 * floor.radius_m:
            return cells
        cells.flat[route.cells] = True
        reach_m = min(max(2 * float(self.room_m.flat[route.cells].min()), 6 * floor.radius_m), 12 * floor.radius_m)
        window = self._widened(ndimage.find_objects(cells.view(np.int8))[0], reach_m)
        rows, columns = np.nonzero(floor.passable[window])
        on_route = np.column_stack(np.divmod(route.cells, floor.map.width)) - (window[0].start, window[1].start)
        distances, nearest = KDTree(on_route).query(np.column_stack((rows, columns)))
        is_beside = (distances * self.cell_m <= reach_m) & (nearest > 0) & (nearest < len(on_route) - 1)
        beside = np.zeros(cells[window].shape, np.bool_)
        beside[rows[is_beside], columns[is_beside]] = True
        cells[window] = ndimage.binary_propagation(cells[window], mask=beside | cells[window])
        return cells

    def areas(self, narrow: Mask) -> Iterator[Area]:
        labels, _ = ndimage.label(narrow, _ALL_AROUND)
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            window = self._widened(box, 3 * self.cell_m)
            cells = labels[window] == label
            rim = ndimage.binary_dilation(cells, _ALL_AROUND, 2, self.floor.passable[window]) & ~narrow[window]
            rim_labels, count = ndimage.label(rim, _ALL_AROUND)
            openings = []
            for number in range(1, count + 1):
                rows, columns = np.nonzero(rim_labels == number)
                off_centre = np.hypot(rows - rows.mean(), columns - columns.mean())
                best = int((self.room_m[window][rows, columns] - 0.1 * self.cell_m * off_centre).argmax())
                openings.append((int(rows[best]) + window[0].start, int(columns[best]) + window[1].start))
            yield Area(window, cells, openings)

    def _joins_rooms(self, area: Area, narrow: Mask) -> bool:
        if len(area.openings) < 2:
            return False
        window = self._widened(area.window, _WAY_ROUND_RADII * self.floor.radius_m)
        rooms, _ = ndimage.label(self.floor.passable[window] & ~narrow[window])
        sizes = np.bincount(rooms.ravel()) * self.cell_m**2
        reached = {rooms[row - window[0].start, column - window[1].start] for row, column in area.openings}
        return sum(sizes[room] > self.floor.radius_m**2 for room in reached) > 1

    def _widened(self, window: Window, by_m: float) -> Window:
        by = math.ceil(by_m / self.cell_m)
        rows, columns = (slice(max(part.start - by, 0), part.stop + by) for part in window)
        return rows, columns
