"""A picture of a site's spots on its map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OCCUPIED
from amr_task_allocator.site.model import Spot, SpotKind
from amr_task_allocator.text import one_line

_COLOURS = {
    SpotKind.COUNTER: "#ea780c",
    SpotKind.LANE: "#8b5cf6",
    SpotKind.PORT: "#22a055",
    SpotKind.INSPECTION: "#e0569b",
    SpotKind.CHARGER: "#e3c000",
    SpotKind.PARKING: "#94a3b8",
    SpotKind.WAITING: "#b5d8f7",
}
_FLOOR = ("#ffffff", "#e3e8ee", "#475569")  # open, closed to the robot's centre, wall
_LONG_SIDE_IN, _DPI = 10.0, 120


def save_site_plot(floor: Floor, spots: Sequence[Spot], path: Path) -> None:
    longest = max(floor.map.width, floor.map.height)
    width_in, height_in = (max(_LONG_SIDE_IN * side / longest, 2.0) for side in (floor.map.width, floor.map.height))
    figure = Figure(figsize=(width_in, height_in), dpi=_DPI)
    axes = figure.add_axes((0, 0, 1, 1))
    _draw_floor(axes, floor, math.ceil(longest / (_LONG_SIDE_IN * _DPI)))
    for spot in spots:
        if floor.map.cell_at(spot.pose.x, spot.pose.y) is not None:
            _draw_spot(axes, spot, floor.radius_m)
    kinds = {spot.kind for spot in spots}
    keys = [Patch(color=colour, label=kind.noun) for kind, colour in _COLOURS.items() if kind in kinds]
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    try:
        figure.savefig(path, format="png", bbox_inches="tight")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _draw_floor(axes: Axes, floor: Floor, block: int) -> None:
    shades = (~floor.passable).astype(np.uint8) + (floor.map.cells == OCCUPIED)
    for axis in (0, 1):  # by the largest value, so that thin walls survive
        shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], block), axis=axis)
    left, right, bottom, top = floor.map.extent_m
    height_m, width_m = (side * block * floor.map.resolution_m for side in shades.shape)
    extent = (left, left + width_m, bottom, bottom + height_m)
    axes.imshow(shades, ListedColormap(_FLOOR), vmin=0, vmax=2, origin="lower", extent=extent, interpolation="nearest")
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="y (m)")


def _draw_spot(axes: Axes, spot: Spot, radius_m: float) -> None:
    x, y, yaw = spot.pose
    ahead_x, ahead_y = math.cos(yaw), math.sin(yaw)
    axes.add_patch(Circle((x, y), radius_m, color=_COLOURS[spot.kind]))
    if spot.kind is SpotKind.WAITING:
        return
    axes.plot((x, x + radius_m * ahead_x), (y, y + radius_m * ahead_y), color="black", linewidth=1)
    side = -1 if spot.is_station else 1  # the open side: stations face a wall, parked robots the floor
    axes.annotate(
        one_line(spot.name).replace("$", r"\$"),
        (x + side * radius_m * ahead_x, y + side * radius_m * ahead_y),
        (12 * side * ahead_x, 7 * side * ahead_y),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=8,
    )
