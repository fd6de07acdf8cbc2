"""What the page's script needs to replay a run, packed so that a whole day stays small."""

from __future__ import annotations

import base64
import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from amr_task_allocator.grid.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from amr_task_allocator.text import one_line
from amr_task_allocator.views.report.figures import RunFigures

MOST_BAGS = 25_000  # a longer record is replayed from its end
_MOST_POINTS = 250_000
_TOLERANCE_M = 0.08
_M_PER_RAD = 0.15  # how much an error in heading counts
_SEED_EVERY = 128
_BATTERY_SAMPLES = 400
_MAP_PIXELS = 2000
_PALETTE = (255, 255, 255, 233, 237, 242, 71, 85, 105)  # free, unknown, occupied
_TRACK_UNITS = (10, 100, 100, 20)  # per second, metre, metre and radian


def replay_start_s(figures: RunFigures) -> float:
    return figures.tasks[-MOST_BAGS].arrived_s if len(figures.tasks) > MOST_BAGS else figures.start_s


def replay_data(figures: RunFigures) -> dict[str, Any]:
    """The data that report.js reads. Its times count from the replay's start."""
    record, start_s = figures.record, replay_start_s(figures)

    def since_start(time_s: float | None) -> float | None:
        return None if time_s is None else round(time_s - start_s, 1)

    spots = {spot.name: index for index, spot in enumerate(record.spots)}
    robots = {name: index for index, name in enumerate(figures.robots)}
    tracks = {name: figures.tracks.get(name, np.empty((0, 5))) for name in robots}
    tracks = {name: track[max(0, np.searchsorted(track[:, 0], start_s) - 1) :] for name, track in tracks.items()}
    battery_times_s = np.linspace(start_s, figures.end_s, _BATTERY_SAMPLES)
    return {
        "span": figures.end_s - start_s,
        "clockOffset": start_s + figures.clock_offset_s,
        "isTimeOfDay": figures.is_time_of_day,
        "map": _map_picture(record.map),
        "radius": record.robot_radius_m,
        "spots": [[one_line(spot.name), spot.kind.value, *spot.pose] for spot in record.spots],
        "trackUnits": _TRACK_UNITS,
        "robots": [
            [one_line(name), _packed(track, start_s), _percentages(battery_levels(tracks[name], battery_times_s))]
            for name, track in _thinned(tracks).items()
        ],
        "bags": [
            [
                one_line(task.id),
                task.state.value,
                spots.get(task.bag.counter),
                one_line(task.unloading_at or task.bag.port),
                robots.get(task.robot or ""),
                *map(since_start, (task.arrived_s, task.reached_s, task.ended_s)),
            ]
            for task in figures.tasks
            if task.ended_s is None or task.ended_s >= start_s
        ],
    }


def battery_levels(track: NDArray[np.float64], times_s: NDArray[np.float64]) -> NDArray[np.float64] | None:
    known = track[np.isfinite(track[:, 4])]
    return np.interp(times_s, known[:, 0], known[:, 4].clip(0, 1)) if len(known) else None


def simplified(track: NDArray[np.float64], tolerance_m: float) -> NDArray[np.float64]:
    """Thin a track by Douglas-Peucker in time. A robot moving evenly between the kept rows stays within the tolerance
    of its true track.

    Every stretch is split in the same pass, which keeps the work in numpy.
    """
    is_kept = np.zeros(len(track), np.bool_)
    is_kept[::_SEED_EVERY] = is_kept[-1:] = True
    rows = np.arange(len(track))  # of the stretches that are not yet close enough, with their ends
    while len(rows) > 2:
        times_s, *values = track[rows, :4].T
        ends = np.flatnonzero(is_kept[rows])
        x_m, y_m, yaw = (value - np.interp(times_s, times_s[ends], value[ends]) for value in values)
        errors_m = np.maximum(np.hypot(x_m, y_m), _M_PER_RAD * np.abs(yaw))
        stretch = np.cumsum(is_kept[rows]) - 1
        worst_m = np.maximum.reduceat(errors_m, ends)[stretch]
        is_open = worst_m > tolerance_m
        splits = np.flatnonzero(is_open & (errors_m == worst_m))
        is_kept[rows[splits[np.unique(stretch[splits], return_index=True)[1]]]] = True
        rows = rows[is_open | np.roll(is_open, 1)]
    return track[is_kept]


def _thinned(tracks: dict[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    tracks = {name: np.column_stack((track[:, :3], np.unwrap(track[:, 3]))) for name, track in tracks.items()}
    tolerance_m = _TOLERANCE_M
    while True:
        tracks = {name: simplified(track, tolerance_m) for name, track in tracks.items()}
        if sum(map(len, tracks.values())) <= _MOST_POINTS + 2 * len(tracks):
            return tracks
        tolerance_m *= 2


def _packed(track: NDArray[np.float64], start_s: float) -> list[int]:
    """Encode each row as whole-number differences from the row before, which keeps the page small."""
    whole = np.rint((track - (start_s, 0, 0, 0)) * _TRACK_UNITS).astype(np.int64)
    packed: list[int] = np.diff(whole, axis=0, prepend=0).ravel().tolist()
    return packed


def _percentages(levels: NDArray[np.float64] | None) -> list[int] | None:
    return None if levels is None else [round(100 * level) for level in levels.tolist()]


def _map_picture(floor_map: OccupancyMap) -> dict[str, Any]:
    """The map as a PNG, cropped to its known cells. A large map is shrunk in a way that keeps thin walls."""
    is_known = floor_map.cells != UNKNOWN
    rows, columns = (np.flatnonzero(is_known.any(axis=axis)) for axis in (1, 0))
    bottom, left = (int(rows[0]), int(columns[0])) if len(rows) else (0, 0)
    cells = floor_map.cells[bottom : rows[-1] + 1, left : columns[-1] + 1] if len(rows) else floor_map.cells
    shades = (cells == UNKNOWN).astype(np.uint8) + np.uint8(2) * (cells == OCCUPIED)
    step = math.ceil(max(shades.shape) / _MAP_PIXELS)
    for axis in (0, 1):
        shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], step), axis=axis)
    picture = Image.fromarray(np.ascontiguousarray(shades[::-1]))
    picture.putpalette(_PALETTE)
    png = io.BytesIO()
    picture.save(png, "PNG", optimize=True)
    return {
        "picture": "data:image/png;base64," + base64.b64encode(png.getvalue()).decode(),
        "left": floor_map.origin_m[0] + left * floor_map.resolution_m,
        "bottom": floor_map.origin_m[1] + bottom * floor_map.resolution_m,
        "width": picture.width * step * floor_map.resolution_m,
        "height": picture.height * step * floor_map.resolution_m,
    }
