"""Reads the few fields that are needed straight from serialised messages.

Building a Python message costs many times more, and rclpy raises inside the executor on one that it cannot decode.
"""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

from amr_task_allocator.ros.transport.quaternions import yaw_of
from amr_task_allocator.site.model import Pose

_PREAMBLE = 4  # bytes that name the encoding; alignment counts from their end
_LONGEST_FRAME = 1024
_FARTHEST_M = 1e8  # beyond any map, UTM ones included
_ODOMETRY = {
    encoding: tuple(struct.Struct(order + layout) for layout in ("iII", "I", "7d"))
    for encoding, order in ((b"\0\1", "<"), (b"\0\0", ">"))
}


class Malformed(ValueError):
    """The bytes are not a message of the expected type."""


class OffScale(Malformed):
    """A battery gauge reads well above full."""


class StampedPose(NamedTuple):
    stamp_s: float
    frame: str
    pose: Pose


class Transform(NamedTuple):
    parent: str
    child: str
    pose: Pose


class Grid(NamedTuple):
    frame: str
    resolution_m: float
    width: int
    height: int
    origin: Pose
    cells: memoryview  # signed bytes, bottom row first


class _Reader:
    __slots__ = ("_at", "_data", "_order")

    def __init__(self, data: bytes) -> None:
        if data[:2] not in (b"\0\1", b"\0\0"):
            raise Malformed("it is not plain CDR")
        self._data = data
        self._order = "<" if data[1] else ">"
        self._at = _PREAMBLE

    def numbers(self, layout: str, size: int) -> tuple[float, ...]:
        """Consecutive numbers of `size` bytes each, one struct letter apiece."""
        start = self._at + (_PREAMBLE - self._at) % size
        self._at = start + size * len(layout)
        if self._at > len(self._data):
            raise Malformed("it is cut short")
        return struct.unpack_from(self._order + layout, self._data, start)

    def count(self) -> int:
        return int(self.numbers("I", 4)[0])

    def sequence(self) -> memoryview:
        length = self.count()
        start, self._at = self._at, self._at + length
        if self._at > len(self._data):
            raise Malformed("it is cut short")
        return memoryview(self._data)[start : self._at]

    def frame(self) -> str:
        name = self.sequence()
        if len(name) > _LONGEST_FRAME:
            raise Malformed("a frame's name is too long")
        return str(name[:-1], "utf-8", "replace").lstrip("/")

    def header(self) -> tuple[float, str]:
        seconds, nanoseconds = self.numbers("iI", 4)
        return seconds + nanoseconds * 1e-9, self.frame()

    def pose(self) -> Pose | None:
        """A Pose or a Transform, flattened onto the floor. None if it holds NaN or an absurd distance."""
        return _flattened(*self.numbers("ddddddd", 8))


def _flattened(x: float, y: float, _z: float, qx: float, qy: float, qz: float, qw: float) -> Pose | None:
    yaw = yaw_of(qx, qy, qz, qw)
    return Pose(x, y, yaw) if abs(x) < _FARTHEST_M and abs(y) < _FARTHEST_M and math.isfinite(yaw) else None


def _usable(pose: Pose | None) -> Pose:
    if pose is None:
        raise Malformed("its pose is not a finite number")
    return pose


def read_string(data: bytes) -> memoryview:
    """The bytes of a std_msgs/String, not copied."""
    return _Reader(data).sequence()[:-1]


def read_odometry(data: bytes) -> StampedPose:
    """Read a nav_msgs/Odometry. This is the commonest message, so it avoids _Reader, which is three times slower."""
    if (layouts := _ODOMETRY.get(data[:2])) is None:
        raise Malformed("it is not plain CDR")
    header, count, pose = layouts
    try:
        seconds, nanoseconds, length = header.unpack_from(data, _PREAMBLE)
        if length > _LONGEST_FRAME:
            raise Malformed("a frame's name is too long")
        at = _PREAMBLE + header.size
        frame = str(data[at : at + length][:-1], "utf-8", "replace").lstrip("/")
        at += length + -length % 4
        at += count.size + count.unpack_from(data, at)[0]  # past the child frame
        numbers = pose.unpack_from(data, at + (_PREAMBLE - at) % 8)
    except struct.error:
        raise Malformed("it is cut short") from None
    return StampedPose(seconds + nanoseconds * 1e-9, frame, _usable(_flattened(*numbers)))


def read_pose_with_covariance(data: bytes) -> StampedPose:
    reader = _Reader(data)
    return StampedPose(*reader.header(), _usable(reader.pose()))


def read_transforms(data: bytes) -> list[Transform]:
    """The usable transforms of a tf2_msgs/TFMessage."""
    return [transform for transform, _ in read_stamped_transforms(data)]


def read_stamped_transforms(data: bytes) -> list[tuple[Transform, float]]:
    """The usable transforms of a tf2_msgs/TFMessage, each with its stamp in seconds."""
    reader = _Reader(data)
    transforms = []
    for _ in range(reader.count()):
        (stamp_s, parent), child, pose = reader.header(), reader.frame(), reader.pose()
        if pose is not None:
            transforms.append((Transform(parent, child, pose), stamp_s))
    return transforms


def read_recoveries(data: bytes) -> tuple[bytes, int]:
    """The goal's UUID and number_of_recoveries, from NavigateToPose's feedback."""
    reader = _Reader(data)
    goal = bytes(int(byte) for byte in reader.numbers("B" * 16, 1))
    reader.header()
    reader.pose()
    reader.numbers("iIiI", 4)  # the time spent, and the time left
    return goal, int(reader.numbers("h", 2)[0])


def read_battery_level(data: bytes, gauge_full: float = 1.0) -> float:
    """A sensor_msgs/BatteryState's charge, from 0 to 1. `gauge_full` is the `percentage` of a full battery."""
    reader = _Reader(data)
    reader.header()
    _voltage, _temperature, _current, charge, capacity, _design_capacity, reading = reader.numbers("fffffff", 4)
    field, full = "percentage", gauge_full
    if math.isnan(reading):  # which stands for "not measured"
        if math.isnan(charge) or not 0 < capacity < math.inf:
            raise Malformed(f"it gives neither a percentage from 0 to {full:g}, nor a charge and a capacity")
        field, reading, full = "charge", charge, capacity
    if not 0 <= reading <= 1.05 * full:  # gauges overshoot a little when full
        error = OffScale if full < reading < math.inf else Malformed
        raise error(f"its {field} must be from 0 to {full:g}, not {reading:g}")
    return min(reading / full, 1.0)


def read_grid(data: bytes) -> Grid:
    """A nav_msgs/OccupancyGrid. Its cells are not copied."""
    reader = _Reader(data)
    _, frame = reader.header()
    _seconds, _nanoseconds, resolution_m, width, height = reader.numbers("iIfII", 4)
    return Grid(frame, resolution_m, int(width), int(height), _usable(reader.pose()), reader.sequence().cast("b"))
