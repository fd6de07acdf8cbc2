"""rviz/fleet.rviz with its camera over a given map."""

from __future__ import annotations

from typing import Any

import yaml

from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.resources import share_path

_WINDOW_FRAME_PX = (400, 100)  # what the panel, menus and bars take of the window


def text_height_m(floor_map: OccupancyMap) -> float:
    """A text height that is legible with the whole map in view. On a large map it is capped to fit between stations."""
    left, right, bottom, top = floor_map.extent_m
    return min(max((right - left) / 64, (top - bottom) / 44, 0.25), 1.0)


def rviz_configuration(floor_map: OccupancyMap) -> dict[str, Any]:
    """The configuration's text. Its view takes in the map, the figures above it and the alarms below."""
    configuration: dict[str, Any] = yaml.safe_load(share_path("rviz/fleet.rviz").read_text())
    window = configuration["Window Geometry"]
    left, right, bottom, top = floor_map.extent_m
    text_m = text_height_m(floor_map)
    width_m, height_m = max(right - left, 64 * text_m), top - bottom + 14 * text_m
    scale = min((window["Width"] - _WINDOW_FRAME_PX[0]) / width_m, (window["Height"] - _WINDOW_FRAME_PX[1]) / height_m)
    view = {"X": (left + right) / 2, "Y": (bottom + top) / 2, "Scale": scale}
    configuration["Visualization Manager"]["Views"]["Current"].update({k: round(float(v), 1) for k, v in view.items()})
    return configuration
