"""Converts between planar poses and ROS's positions and quaternions."""

from __future__ import annotations

import math
from typing import Any

from amr_task_allocator.site.model import Pose


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """The quaternion's heading in radians, or NaN if it has none. It need not be of unit length."""
    sine, cosine = 2 * (w * z + x * y), w * w + x * x - y * y - z * z
    return math.atan2(sine, cosine) if math.isfinite(sine + cosine) else math.nan


def read_pose(message: Any) -> Pose:
    """Flatten a geometry_msgs/Pose onto the floor."""
    q = message.orientation
    return Pose(message.position.x, message.position.y, yaw_of(q.x, q.y, q.z, q.w))


def write_pose(message: Any, pose: Pose) -> None:
    """Write a planar pose into a geometry_msgs/Pose."""
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
