"""What stands at each kind of spot.

Only the plinth, which is the map's own cells, is solid and reaches the lidar's height. All else is paint on the floor
or sits on top, so the hardware never contradicts the map.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from amr_task_allocator.site.model import Spot, SpotKind
from amr_task_allocator.views.world.blocks import Block
from amr_task_allocator.views.world.sdf import Colour, box, pose, visual

PLINTH_M = 0.5
_PAINT_M = 0.004
_SIGN_HEIGHT_M = 2.2

_RUBBER = (0.08, 0.08, 0.09)
_STEEL = (0.72, 0.75, 0.78)
_WHITE = (0.95, 0.95, 0.93)
_WOOD = (0.78, 0.6, 0.38)
KIND_COLOURS: dict[SpotKind, Colour] = {
    SpotKind.COUNTER: (0.1, 0.38, 0.8),
    SpotKind.LANE: (0.95, 0.75, 0.05),
    SpotKind.PORT: (0.1, 0.62, 0.32),
    SpotKind.INSPECTION: (0.8, 0.15, 0.15),
    SpotKind.CHARGER: (0.1, 0.7, 0.75),
    SpotKind.PARKING: _WHITE,
    SpotKind.WAITING: (0.42, 0.44, 0.47),
}


class _Part(NamedTuple):
    """A box on the plinth.

    Its horizontal extents are shares of the block, from the near right corner. Its heights are in metres.
    """

    name: str
    along: tuple[float, float]
    across: tuple[float, float]
    up_m: tuple[float, float]
    colour: Colour | None = None  # or the kind's


_PARTS = {
    SpotKind.COUNTER: (
        _Part("belt", (0, 1), (0.3, 0.7), (0, 0.05), _RUBBER),
        _Part("belt_guard", (0, 1), (0.24, 0.3), (0, 0.16), _STEEL),
        _Part("desk", (0.15, 1), (0.7, 1), (0, 0.5), _WHITE),
        _Part("desk_top", (0.1, 1), (0.66, 1), (0.5, 0.56), _WOOD),
        _Part("screen", (0.7, 0.74), (0.72, 0.96), (0.6, 0.9), _RUBBER),
        _Part("sign_post", (0.92, 0.97), (0.08, 0.13), (0, 1.7), _STEEL),
        _Part("sign", (0.9, 0.99), (0.05, 0.95), (1.4, 1.8)),
    ),
    SpotKind.LANE: (
        _Part("belt", (0, 1), (0.22, 0.78), (0, 0.05), _RUBBER),
        _Part("right_side", (0.2, 0.8), (0, 0.22), (0, 0.75), _WHITE),
        _Part("left_side", (0.2, 0.8), (0.78, 1), (0, 0.75), _WHITE),
        _Part("curtains", (0.23, 0.77), (0.22, 0.78), (0.15, 0.75), _RUBBER),
        _Part("hood", (0.2, 0.8), (0, 1), (0.75, 1.1), _WHITE),
        _Part("stripe", (0.42, 0.58), (0, 1), (1.1, 1.14)),
    ),
    SpotKind.PORT: (
        _Part("right_cheek", (0, 1), (0, 0.08), (0, 0.55)),
        _Part("left_cheek", (0, 1), (0.92, 1), (0, 0.55)),
        _Part("mouth", (0.8, 0.98), (0.08, 0.92), (0, 0.9), _RUBBER),
        _Part("hood", (0.6, 1), (0, 1), (0.9, 1.15)),
    ),
    SpotKind.INSPECTION: (
        _Part("table", (0, 1), (0, 1), (0, 0.3), _STEEL),
        _Part("mat", (0.1, 0.7), (0.2, 0.8), (0.3, 0.32), _RUBBER),
        _Part("screen", (0.9, 1), (0, 1), (0.3, 1.1)),
    ),
    SpotKind.CHARGER: (
        _Part("cabinet", (0.2, 1), (0.15, 0.85), (0, 0.45), _WHITE),
        _Part("lamp", (0.3, 0.9), (0.3, 0.7), (0.45, 0.52)),
    ),
}


def hardware(spot: Spot, block: Block | None, radius_m: float) -> Iterator[Element]:
    """Visuals for a model that stands at the spot's position, square to the map."""
    half_m = 1.25 * max(radius_m, 0.1)
    colour = KIND_COLOURS[spot.kind]

    def piece(name: str, centre: tuple[float, ...], size: tuple[float, ...], tint: Colour, dip: float = 0) -> Element:
        ahead_m, left_m, z = centre
        cos, sin = math.cos(spot.pose.yaw), math.sin(spot.pose.yaw)
        at = pose(ahead_m * cos - left_m * sin, ahead_m * sin + left_m * cos, z, 0, dip, spot.pose.yaw)
        return visual(name, at, box(*size), tint)

    line_m = half_m / 7
    for name, ahead, left in (("front", 1, 0), ("back", -1, 0), ("left", 0, 1), ("right", 0, -1)):
        length_m, width_m = (line_m, 2 * half_m + line_m) if ahead else (2 * half_m, line_m)
        yield piece(
            f"{name}_line", (ahead * half_m, left * half_m, _PAINT_M / 2), (length_m, width_m, _PAINT_M), colour
        )
    if block is None:
        if spot.is_station:
            yield piece("hanging_sign", (2 * half_m, 0, _SIGN_HEIGHT_M), (0.08, 3 * half_m, 0.4), colour)
        return
    for part in _PARTS[spot.kind]:
        spans = (
            [block.near_m + share * block.depth_m for share in part.along],
            [block.right_m + share * block.width_m for share in part.across],
            [PLINTH_M + up_m for up_m in part.up_m],
        )
        centre, size = zip(*(((low + high) / 2, high - low) for low, high in spans), strict=True)
        yield piece(part.name, centre, size, part.colour or colour)
    if spot.kind is SpotKind.PORT:
        run_m, drop_m = 0.8 * block.depth_m, 0.3
        centre = (block.near_m + run_m / 2, (block.right_m + block.left_m) / 2, PLINTH_M + 0.03 + drop_m / 2)
        size = (math.hypot(run_m, drop_m), 0.84 * block.width_m, 0.03)
        yield piece("chute", centre, size, _STEEL, math.atan2(drop_m, run_m))
