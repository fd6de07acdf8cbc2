"""Choose waiting spots for a site that lists none: close to the stations, and in nobody's way.

Each keeps far enough from other spots for a robot to pass between them. It also keeps off the floor by which a station
is approached, and away from passages and other places where two robots cannot pass.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OCCUPIED
from amr_task_allocator.site.model import PassageEntry, Pose, Spot, SpotKind

_Points = NDArray[np.float64]

_WANTED = {
    SpotKind.LANE: 2,
    SpotKind.PORT: 3,
    SpotKind.COUNTER: 1,
    SpotKind.INSPECTION: 2,
}  # in the order in which they choose
_PASSING_ROOM_M = 0.5  # to spare, when one robot passes another
_WALL_ROOM_M = 0.25  # between a waiting robot and a wall
_LATTICE_M = 0.3
_FURTHEST_RADII = 40
_DOOR_ROOM_RADII = 7
_APPROACH_RADII = 6
_ROUTES_PER_STATION = 16
# What a drawback is worth, in metres of driving to the station.
_AGAINST_A_WALL_M = 2.0
_ON_ANY_ROUTE_M = 0.7
_ON_EVERY_ROUTE_M = 15.0


def derive_waiting_spots(
    floor: Floor, spots: Mapping[str, Spot], passages: Sequence[PassageEntry] = ()
) -> dict[str, Spot]:
    """Choose the waiting spots.

    Even when all are occupied, a robot can drive round each one. A cramped site gets fewer spots, or none.
    """
    stations = [spot for kind in _WANTED for spot in spots.values() if spot.kind is kind]
    survey = _Survey(floor, list(spots.values()), stations)
    candidates = survey.candidates_m
    drawbacks_m = survey.drawbacks_m(passages)
    ys_m = candidates[:, 1].copy()  # in rising order
    chosen: dict[str, Spot] = {}
    for turn in range(max(_WANTED.values())):
        for station in (station for station in stations if turn < _WANTED[station.kind]):
            nearby, lengths_m = survey.nearby[station.name]
            # Robots come from the front, so a spot beside or behind the hardware is a detour.
            past_m = (candidates[nearby] - station.pose[:2]) @ (math.cos(station.pose.yaw), math.sin(station.pose.yaw))
            costs_m = lengths_m + drawbacks_m[nearby] + 2 * np.maximum(past_m + survey.spacing_m / 2, 0)
            if not np.isfinite(costs_m).any():
                continue
            x, y = candidates[nearby[costs_m.argmin()]].round(4).tolist()
            name = f"{station.name}.w{turn + 1}"
            while name in spots or name in chosen:
                name += "_"
            yaw = round(math.atan2(station.pose.y - y, station.pose.x - x), 2)
            chosen[name] = Spot(name, SpotKind.WAITING, Pose(x, y, yaw))
            rows = slice(*np.searchsorted(ys_m, (y - 2 * survey.spacing_m, y + 2 * survey.spacing_m)))
            drawbacks_m[rows][np.hypot(*(candidates[rows] - (x, y)).T) < survey.spacing_m] = np.inf
    return dict(sorted(chosen.items()))


class _Survey:
    """The points that lie near each station, and the routes that robots will drive."""

    def __init__(self, floor: Floor, spots: Sequence[Spot], stations: Sequence[Spot]) -> None:
        self._floor, self._spots = floor, spots
        self._passing_m = 2 * floor.radius_m + _PASSING_ROOM_M / 2  # between the centres of two robots
        self.spacing_m = 2 * self._passing_m
        self._routes: list[tuple[_Points, float]] = []  # with the share of trips that take each
        self._step = step = max(1, round(_LATTICE_M / floor.map.resolution_m))
        rows, columns = np.nonzero(floor.passable[::step, ::step])
        lattice = (rows * floor.map.width + columns) * step
        found = {}
        for station in stations:
            field = floor.kept_field_to(station.pose.x, station.pose.y)
            lengths_m = field.lengths_at(lattice)
            is_near = lengths_m <= max(_FURTHEST_RADII * floor.radius_m, 4 * self.spacing_m)
            found[station.name] = lattice[is_near], lengths_m[is_near]
            for source, share in _trips_to(station, spots):
                if route := field.route_from(source.pose.x, source.pose.y):
                    self._routes.append((route.points_m[:: max(1, step // 3)], share))
        cells = np.unique(np.concatenate([lattice[:0], *(near for near, _ in found.values())]))
        self.nearby = {name: (np.searchsorted(cells, near), lengths_m) for name, (near, lengths_m) in found.items()}
        rows, columns = np.divmod(cells, floor.map.width)
        self._on_lattice = rows // step, columns // step
        self.candidates_m: _Points = (np.column_stack((columns, rows)) + 0.5) * floor.map.resolution_m
        self.candidates_m += floor.map.origin_m

    def drawbacks_m(self, passages: Sequence[PassageEntry]) -> NDArray[np.float64]:
        """Each candidate's drawbacks, as metres of extra driving. Infinite where no robot may wait."""
        radius_m = self._floor.radius_m
        declared = [_line(*passage.mouths_m) for passage in passages]
        is_allowed = ~self._near([np.array([spot.pose[:2] for spot in self._spots])], self.spacing_m)
        is_allowed &= ~self._near(map(self._approach, self._spots), self._passing_m)
        is_allowed &= ~self._near([self._narrow_points(), *declared], _DOOR_ROOM_RADII * radius_m)
        is_allowed &= self._ring(_WALL_ROOM_M).all(axis=1)
        tight_ring = self._ring(2 * radius_m)
        wide_ring = tight_ring & self._ring(2 * radius_m + _PASSING_ROOM_M)
        is_allowed &= _is_one_long_arc(tight_ring) & _is_one_long_arc(wide_ring)
        traffic = self._traffic()
        drawbacks_m = _AGAINST_A_WALL_M * ~wide_ring.all(axis=1) + _ON_ANY_ROUTE_M * (traffic > 0)
        return np.where(is_allowed, drawbacks_m + _ON_EVERY_ROUTE_M * traffic, np.inf)

    def _near(self, groups: Iterable[_Points], reach_m: float) -> NDArray[np.bool_]:
        points = np.concatenate([np.empty((0, 2)), *groups])
        return np.asarray(KDTree(points).query(self.candidates_m, distance_upper_bound=reach_m)[0] < reach_m)

    def _approach(self, spot: Spot) -> _Points:
        x, y, yaw = spot.pose
        length_m = _APPROACH_RADII * self._floor.radius_m if spot.is_station else 0.0
        return _line((x, y), (x - length_m * math.cos(yaw), y - length_m * math.sin(yaw)))

    def _ring(self, radius_m: float) -> NDArray[np.bool_]:
        """Whether a robot could be at each of 32 points round each candidate."""
        offsets = radius_m * _directions(np.linspace(0, 2 * math.pi, 32, endpoint=False))
        passable = self._floor.passable
        return np.column_stack([self._look_up(passable, self.candidates_m + offset) for offset in offsets])

    def _narrow_points(self) -> _Points:
        """Where a route has walls so close on both sides that two robots cannot pass."""
        floor_map = self._floor.map
        along = np.concatenate([np.empty((0, 2)), *(points for points, _ in self._routes)])
        is_clear = floor_map.cells != OCCUPIED
        width_m = 4 * self._floor.radius_m + _PASSING_ROOM_M
        window = min(2 * math.ceil(width_m / floor_map.resolution_m) + 3, 2 * max(is_clear.shape) + 1)
        along = along[self._look_up(maximum_filter(~is_clear, window, mode="constant", cval=True), along)]
        points = np.unique(along.view(np.complex128)).view(np.float64).reshape(-1, 2)
        is_narrow = np.zeros(len(points), np.bool_)
        for across in _directions(np.arange(4) * math.pi / 4):
            clear_steps = np.zeros(len(points))
            for side in (across, -across):
                still_clear = np.ones(len(points), np.bool_)
                for reach_m in np.arange(1, width_m / floor_map.resolution_m + 1) * floor_map.resolution_m:
                    still_clear &= self._look_up(is_clear, points + reach_m * side)
                    clear_steps += still_clear
            is_narrow |= (clear_steps + 1) * floor_map.resolution_m < width_m
        return points[is_narrow]

    def _traffic(self) -> NDArray[np.float64]:
        """The share of trips that would have to swerve round a robot at each candidate."""
        floor_map, step = self._floor.map, self._step
        height, width = self._floor.passable[::step, ::step].shape
        reach = min(math.ceil(self._passing_m / (step * floor_map.resolution_m)), max(height, width))
        offsets = np.arange(-reach, reach + 2)

        def lines_near(points_m: _Points, axis: int, count: int) -> tuple[NDArray[np.intp], _Points]:
            """The lattice's columns or rows round each point, and the squares of their distances from it."""
            at_m, origin_m = points_m[:, axis, None], floor_map.origin_m[axis]
            lines = (((at_m - origin_m) / (step * floor_map.resolution_m)).astype(np.intp) + offsets).clip(0, count - 1)
            return lines, ((lines * step + 0.5) * floor_map.resolution_m + origin_m - at_m) ** 2

        traffic = np.zeros(height * width)
        for points, share in self._routes:
            (columns, across), (rows, up) = lines_near(points[::3], 0, width), lines_near(points[::3], 1, height)
            is_touched = up[:, :, None] + across[:, None] <= self._passing_m**2
            traffic[(rows[:, :, None] * width + columns[:, None])[is_touched]] += share  # once, however often touched
        return traffic.reshape(height, width)[self._on_lattice]

    def _look_up(self, grid: NDArray[np.bool_], points_m: _Points) -> NDArray[np.bool_]:
        """The mask's value at each point, or False for a point off the map."""
        floor_map = self._floor.map
        columns, rows = np.floor((points_m - floor_map.origin_m) / floor_map.resolution_m).astype(np.intp).T
        is_on_map = (columns >= 0) & (columns < floor_map.width) & (rows >= 0) & (rows < floor_map.height)
        return np.asarray(is_on_map & grid.take(rows * floor_map.width + columns, mode="clip"))


def _trips_to(station: Spot, spots: Sequence[Spot]) -> Iterator[tuple[Spot, float]]:
    """A sample of the spots from which robots come here, each with its share of a bag's trips."""
    of_kind = {kind: [spot for spot in spots if spot.kind is kind] for kind in SpotKind}
    before_port = SpotKind.LANE if of_kind[SpotKind.LANE] else SpotKind.COUNTER
    shares = {
        SpotKind.COUNTER: {SpotKind.PORT: 0.8, SpotKind.PARKING: 0.2, SpotKind.CHARGER: 0.02},
        SpotKind.LANE: {SpotKind.COUNTER: 1.0},
        SpotKind.PORT: {before_port: 1.0},
        SpotKind.INSPECTION: {before_port: 0.3},
    }[station.kind]
    peers = of_kind[station.kind]
    for kind, share in shares.items():
        stride = math.ceil(len(of_kind[kind]) / _ROUTES_PER_STATION) or 1
        sample = of_kind[kind][peers.index(station) % stride :: stride]
        for source in sample:
            yield source, share / len(sample) / len(peers)


def _is_one_long_arc(rings: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether the free points of each ring form one long arc.

    With two arcs, a robot in the middle would cut the floor in two.
    """
    ends = np.count_nonzero(rings != np.roll(rings, 1, axis=1), axis=1)
    return np.asarray((ends <= 2) & (rings.mean(axis=1) >= 0.45))


def _directions(angles: NDArray[np.floating]) -> _Points:
    return np.column_stack((np.cos(angles), np.sin(angles)))


def _line(start: tuple[float, float], end: tuple[float, float]) -> _Points:
    return np.linspace(np.array(start), np.array(end), 2 + int(math.dist(start, end) / 0.1))
