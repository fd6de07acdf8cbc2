"""The colours and the few kinds of marker from which the RViz picture is drawn."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from amr_task_allocator.site.model import Pose


def _colour(rgb: int, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=(rgb >> 16) / 255, g=(rgb >> 8 & 255) / 255, b=(rgb & 255) / 255, a=alpha)


# For the dark floor of rviz/fleet.rviz.
WHITE = _colour(0xF4F6F8)
GREY = _colour(0x9AA3AD)
GREEN = _colour(0x5FE08A)
BLUE = _colour(0x5CB8FF)
ORANGE = _colour(0xFFA53D)
YELLOW = _colour(0xFFE45C)
RED = _colour(0xFF5555)
VIOLET = _colour(0xD98CFF)
FAINT = _colour(0x646A72)
DARK = _colour(0x15181C)
RED_TINT = _colour(0xFF5555, 0.35)

# RViz's font has printable ASCII alone.
_NOT_IN_FONT = re.compile(r"[^ -~]")
# RViz 2 takes a text's scale.x as twice the width of a space, and runs the words together if it is 0.
_SPACE = 0.8


def shown(text: str, longest: int = 24) -> str:
    """A user's text as one short line that RViz can draw."""
    return _NOT_IN_FONT.sub("?", text if len(text) <= longest else text[: longest - 3] + "...")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 0):.0f}s"
    return f"{seconds / 60:.0f}min" if seconds < 6000 else f"{seconds / 3600:.1f}h"


def point(x: float, y: float, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))


def beside(pose: Pose, ahead_m: float, left_m: float = 0.0, z: float = 0.0) -> Point:
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    return point(pose.x + ahead_m * cos - left_m * sin, pose.y + ahead_m * sin + left_m * cos, z)


def outline(pose: Pose, half_m: float, z: float) -> list[Point]:
    """A square around a pose, as pairs of points for a line list."""
    a, b, c, d = (beside(pose, i * half_m, j * half_m, z) for i, j in ((1, 1), (-1, 1), (-1, -1), (1, -1)))
    return [a, b, b, c, c, d, d, a]


class Pen:
    """Collects markers. Their stamps are zero, which RViz reads as "now" under any clock."""

    def __init__(self, frame_id: str, text_m: float) -> None:
        self.text_m = text_m
        self.markers: list[Marker] = []
        self._frame_id = frame_id

    def text(self, namespace: str, key: int, at: Point, text: str, colour: ColorRGBA, size: float = 1.0) -> None:
        height_m = self.text_m * size
        marker = self._add(namespace, key, Marker.TEXT_VIEW_FACING, colour, (_SPACE * height_m, 0.0, height_m))
        marker.pose.position = at
        marker.text = text

    def line(self, namespace: str, key: int, points: Sequence[Point], colour: ColorRGBA, width_m: float) -> None:
        if len(points) > 1:
            self._add(namespace, key, Marker.LINE_STRIP, colour, (width_m, 0.0, 0.0)).points = points

    def triangles(self, namespace: str, key: int, points: Sequence[Point], colour: ColorRGBA) -> None:
        if points:
            self._add(namespace, key, Marker.TRIANGLE_LIST, colour, (1.0, 1.0, 1.0)).points = points

    def segments(self, namespace: str, key: int, ends: Iterable[tuple[Point, ColorRGBA]], width_m: float) -> None:
        self._list(namespace, key, Marker.LINE_LIST, ends, (width_m, 0.0, 0.0))

    def cubes(self, namespace: str, key: int, centres: Iterable[tuple[Point, ColorRGBA]], side_m: float) -> None:
        self._list(namespace, key, Marker.CUBE_LIST, centres, (side_m, side_m, side_m))

    def disc(self, namespace: str, key: int, at: Point, colour: ColorRGBA, radius_m: float, height_m: float) -> None:
        self._add(namespace, key, Marker.CYLINDER, colour, (2 * radius_m, 2 * radius_m, height_m)).pose.position = at

    def _list(
        self, namespace: str, key: int, kind: int, items: Iterable[tuple[Point, ColorRGBA]], scale: Sequence[float]
    ) -> None:
        # RViz reports an empty list as an error.
        if pairs := list(items):
            marker = self._add(namespace, key, kind, WHITE, scale)
            marker.points = [at for at, _ in pairs]
            marker.colors = [colour for _, colour in pairs]

    def _add(self, namespace: str, key: int, kind: int, colour: ColorRGBA, scale: Sequence[float]) -> Marker:
        marker = Marker(ns=namespace, id=key, type=kind, color=colour)
        marker.header.frame_id = self._frame_id
        marker.scale.x, marker.scale.y, marker.scale.z = map(float, scale)
        self.markers.append(marker)
        return marker
