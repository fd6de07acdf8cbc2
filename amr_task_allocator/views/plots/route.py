"""A picture of a floor with one route on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.floor import Floor, Route
from amr_task_allocator.grid.obstacles import kept_out
from amr_task_allocator.grid.occupancy import OCCUPIED, UNKNOWN

# Where cells share a pixel the later kind shows, so that thin walls survive on a large map.
_KINDS = {
    "free": "#ffffff",
    "too near a wall": "#cfe0f0",
    "unknown": "#c4c4c4",
    "keepout": "#f2c7a0",
    "wall": "#222222",
}
_LONG_SIDE_IN, _DPI = 9.0, 150


def save_route_plot(
    floor: Floor, start_xy: Sequence[float], goal_xy: Sequence[float], route: Route | None, path: Path
) -> None:
    floor_map = floor.map
    longest = max(floor_map.width, floor_map.height)
    width_in, height_in = (max(_LONG_SIDE_IN * side / longest, 2.0) for side in (floor_map.width, floor_map.height))
    figure = Figure(figsize=(width_in, height_in), dpi=_DPI)
    axes = figure.add_axes((0, 0, 1, 1))
    block = math.ceil(longest / (_LONG_SIDE_IN * _DPI))
    kinds = _shrunk(_cell_kinds(floor), block)
    left, right, bottom, top = floor_map.extent_m
    block_m = block * floor_map.resolution_m
    axes.imshow(
        kinds,
        cmap=ListedColormap(list(_KINDS.values())),
        vmin=-0.5,
        vmax=len(_KINDS) - 0.5,
        origin="lower",
        extent=(left, left + kinds.shape[1] * block_m, bottom, bottom + kinds.shape[0] * block_m),
        interpolation="nearest",
    )
    if route is not None:
        axes.plot(*route.corners_m.T, color="#0b62c4", linewidth=2, label="route")
    axes.plot(*start_xy, "o", color="#1a9850", markeredgecolor="white", markersize=10, label="start", clip_on=False)
    axes.plot(*goal_xy, "*", color="#d7301f", markeredgecolor="white", markersize=16, label="goal", clip_on=False)
    found = "No route" if route is None else f"{route.length_m:.2f} m"
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="y (m)")
    axes.set_title(f"{found} for a robot of radius {floor.radius_m:g} m")
    shown = [
        Patch(facecolor=colour, edgecolor="#888888", label=name)
        for kind, (name, colour) in enumerate(_KINDS.items())
        if kind and (kinds == kind).any()
    ]
    axes.legend(handles=[*axes.get_lines(), *shown], loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    try:
        figure.savefig(path, format="png", bbox_inches="tight")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _cell_kinds(floor: Floor) -> NDArray[np.uint8]:
    kind = list(_KINDS).index
    kinds = np.full(floor.passable.shape, kind("free"), np.uint8)
    kinds[~floor.passable] = kind("too near a wall")
    kinds[floor.map.cells == UNKNOWN] = kind("unknown")
    if floor.keepout is not None:
        kinds[kept_out(floor.map, floor.keepout)] = kind("keepout")
    kinds[floor.map.cells == OCCUPIED] = kind("wall")
    return kinds


def _shrunk(kinds: NDArray[np.uint8], block: int) -> NDArray[np.uint8]:
    for axis in (0, 1):
        kinds = np.maximum.reduceat(kinds, np.arange(0, kinds.shape[axis], block), axis=axis)
    return kinds
