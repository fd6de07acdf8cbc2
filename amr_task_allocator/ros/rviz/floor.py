"""What changes only with the floor: the map, keepout zones and the marks of the spots."""

from __future__ import annotations

from array import array

import numpy as np
from nav_msgs.msg import OccupancyGrid

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap
from amr_task_allocator.grid.rectangles import Rectangle, rectangles
from amr_task_allocator.ros.rviz.pen import FAINT, GREY, RED_TINT, WHITE, Pen, outline, point
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Site, SpotKind

_MOST_KEEPOUT_RECTANGLES = 500


def map_message(costs: CostTable, frame_id: str = "map") -> OccupancyGrid:
    floor_map = costs.floor.map
    message = OccupancyGrid()
    message.header.frame_id = frame_id
    message.info.resolution = float(floor_map.resolution_m)
    message.info.width, message.info.height = floor_map.width, floor_map.height
    message.info.origin.position = point(*floor_map.origin_m)
    message.data = array("b", floor_map.cells.tobytes())
    return message


def spot_half_m(site: Site) -> float:
    return max(site.robot.radius_m, 0.15) * 1.25


def draw_floor(pen: Pen, site: Site, floor: Floor) -> None:
    half_m = spot_half_m(site)
    edges = []
    for spot in site.spots.values():
        if spot.kind is SpotKind.WAITING:
            edges += [(end, FAINT) for end in outline(spot.pose._replace(yaw=0.0), half_m / 4, 0.01)]
        else:
            edges += [(end, WHITE if spot.is_station else GREY) for end in outline(spot.pose, half_m, 0.01)]
    pen.segments("spots", 0, edges, pen.text_m / 14)
    if floor.keepout is not None:
        corners = [
            point(x, y, 0.005)
            for left, right, bottom, top in _zones(floor.keepout)
            for x, y in ((left, bottom), (right, bottom), (right, top), (left, bottom), (right, top), (left, top))
        ]
        pen.triangles("keepout", 0, corners, RED_TINT)


def _zones(mask: OccupancyMap) -> list[Rectangle]:
    """Draw the keepout zones.

    A ragged mask is drawn in coarser cells to keep the message small, and so looks a little too large.
    """
    lethal, resolution_m = mask.cells == OCCUPIED, mask.resolution_m
    while len(zones := rectangles(OccupancyMap(mask.cells, resolution_m, mask.origin_m), lethal)) > (
        _MOST_KEEPOUT_RECTANGLES
    ):
        even = np.pad(lethal, ((0, lethal.shape[0] % 2), (0, lethal.shape[1] % 2)))
        lethal = even[::2, ::2] | even[1::2, ::2] | even[::2, 1::2] | even[1::2, 1::2]
        resolution_m *= 2
    return zones
