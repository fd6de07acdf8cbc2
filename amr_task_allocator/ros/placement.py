"""Where a robot is on the map, from its odometry and whatever says where that odometry's origin lies."""

from __future__ import annotations

import math
from collections import deque

from amr_task_allocator.ros.cdr import StampedPose, Transform
from amr_task_allocator.site.model import Pose, RobotEntry

ORIGIN = Pose(0.0, 0.0, 0.0)
_MAX_FRAMES = 20_000
_MAX_CHAIN = 16  # also ends the walk round a loop of frames
_HISTORY = 50  # odometry samples kept, to pair with an amcl_pose that comes late


def compose(frame: Pose, pose: Pose) -> Pose:
    """`pose`, given in `frame`, as seen from that frame's parent."""
    cosine, sine = math.cos(frame.yaw), math.sin(frame.yaw)
    return Pose(
        frame.x + cosine * pose.x - sine * pose.y,
        frame.y + sine * pose.x + cosine * pose.y,
        math.remainder(frame.yaw + pose.yaw, math.tau),
    )


def invert(pose: Pose) -> Pose:
    return compose(Pose(0.0, 0.0, -pose.yaw), Pose(-pose.x, -pose.y, 0.0))


class TransformTree:
    """The newest transform of each frame heard on one tf topic."""

    def __init__(self) -> None:
        self._by_child: dict[str, Transform] = {}

    def add(self, transform: Transform) -> None:
        self._by_child.pop(transform.child, None)
        self._by_child[transform.child] = transform
        if len(self._by_child) > _MAX_FRAMES:
            del self._by_child[next(iter(self._by_child))]

    def origin_of(self, frame: str, ancestor: str) -> Pose | None:
        pose = None
        for _ in range(_MAX_CHAIN):
            if (link := self._by_child.get(frame)) is None:
                return None
            frame, pose = link.parent, link.pose if pose is None else compose(link.pose, pose)
            if frame == ancestor:
                return pose
        return None


class Placement:
    """One robot's map pose. `source` says what placed it: "map", "tf", "amcl_pose" or "start"."""

    def __init__(self, robot: RobotEntry, transforms: TransformTree) -> None:
        self.pose: Pose | None = None
        self.source: str | None = None
        self._start = robot.start
        self._map_frame = robot.links.map_frame.lstrip("/")
        self._odom_frame = robot.links.odom_frame.lstrip("/")
        self._transforms = transforms
        self._history: deque[StampedPose] = deque(maxlen=_HISTORY)
        self._unpaired_fix: StampedPose | None = None
        self._origin_by_amcl: Pose | None = None

    @property
    def odometry(self) -> StampedPose | None:
        return self._history[-1] if self._history else None

    def see_amcl_pose(self, fix: StampedPose) -> None:
        """Takes effect with the next odometry, by when the odometry of the fix's own moment is known."""
        self._unpaired_fix = fix

    def see_odometry(self, odometry: StampedPose) -> Pose:
        if self._history and odometry.stamp_s < self._history[-1].stamp_s:
            self._history.clear()
        self._history.append(odometry)
        if (fix := self._unpaired_fix) is not None:
            self._origin_by_amcl = compose(fix.pose, invert(self._odometry_at(fix.stamp_s)))
            self._unpaired_fix = None
        self.source, origin = self._origin(odometry.frame)
        self.pose = compose(origin, odometry.pose)
        return self.pose

    def _origin(self, frame: str) -> tuple[str, Pose]:
        if frame == self._map_frame:
            return "map", ORIGIN
        # A frame named in the site file wins; otherwise the odometry names its own.
        odom_frame = frame if frame and self._odom_frame == "odom" else self._odom_frame
        if (origin := self._transforms.origin_of(odom_frame, self._map_frame)) is not None:
            return "tf", origin
        if self._origin_by_amcl is not None:
            return "amcl_pose", self._origin_by_amcl
        return "start", self._start

    def _odometry_at(self, stamp_s: float) -> Pose:
        later = self._history[-1]
        if not 0 < stamp_s < later.stamp_s:
            return later.pose
        for earlier in reversed(self._history):
            if earlier.stamp_s <= stamp_s:
                share = (stamp_s - earlier.stamp_s) / (later.stamp_s - earlier.stamp_s)
                (x, y, yaw), (next_x, next_y, next_yaw) = earlier.pose, later.pose
                turn = math.remainder(next_yaw - yaw, math.tau)
                return Pose(x + share * (next_x - x), y + share * (next_y - y), yaw + share * turn)
            later = earlier
        return later.pose
