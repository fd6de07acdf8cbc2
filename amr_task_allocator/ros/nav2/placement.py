"""Where a robot is on the map: by tf down to its base frame, as Nav2 has it, or else by its odometry."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from amr_task_allocator.ros.transport.cdr import StampedPose, Transform
from amr_task_allocator.site.model import Pose, RobotEntry

ORIGIN = Pose(0.0, 0.0, 0.0)
_MAX_FRAMES = 20_000
_MAX_CHAIN = 16  # also ends the walk round a loop of frames
_HISTORY = 50  # odometry samples kept, to pair with an amcl_pose that comes late
_STALE_S = 2.0  # AMCL sends its transform again with every scan
_MOST_AHEAD_S = 10.0  # AMCL stamps its transform in the future, to say how long it holds
_LEAP_M = 0.75
_AT_ORIGIN_M = 0.1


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


class Chain(NamedTuple):
    pose: Pose
    stamps_s: dict[str, float]  # of the moving links, by child frame, lowest frame first


class TransformTree:
    """The newest transform of each frame heard on one tf topic."""

    def __init__(self) -> None:
        self._by_child: dict[str, tuple[Transform, float]] = {}

    def add(self, transform: Transform, stamp_s: float = 0.0) -> None:
        """A transform with no stamp, such as a static one, holds for ever."""
        self._by_child.pop(transform.child, None)
        self._by_child[transform.child] = transform, stamp_s
        if len(self._by_child) > _MAX_FRAMES:
            del self._by_child[next(iter(self._by_child))]

    def inherit(self, earlier: TransformTree) -> None:
        self._by_child = earlier._by_child | self._by_child

    def origin_of(self, frame: str, ancestor: str) -> Pose | None:
        chain = self.chain(frame, ancestor)
        return None if chain is None else chain.pose

    def chain(self, frame: str, ancestor: str) -> Chain | None:
        pose, stamps_s = None, {}
        for _ in range(_MAX_CHAIN):
            if frame not in self._by_child:
                return None
            link, stamp_s = self._by_child[frame]
            if stamp_s:
                stamps_s[frame] = stamp_s
            frame, pose = link.parent, link.pose if pose is None else compose(link.pose, pose)
            if frame == ancestor:
                return Chain(pose, stamps_s)
        return None


class Placement:
    """One robot's map pose. `source` says what placed it: "map", "tf", "amcl_pose" or "start"."""

    def __init__(self, robot: RobotEntry, transforms: TransformTree) -> None:
        self.pose: Pose | None = None
        self.source: str | None = None
        self.stamp_s = 0.0  # of the pose; 0 if it has none
        self.is_stale = False  # a transform that places it has stopped coming, so the pose is the last good one
        self.by_odometry: Pose | None = None  # where the odometry topic would put it
        self._start = robot.start
        self._base_frame = robot.links.base_frame.lstrip("/")
        # By frame: its stamp, and the robot's time when that came, or None if the odometry has restarted since.
        self._renewals: dict[str, tuple[float, float | None]] = {}
        self._heard_s = 0.0  # on the robot's clock
        self._map_frame = robot.links.map_frame.lstrip("/")
        self._odom_frame = robot.links.odom_frame.lstrip("/")
        self._transforms = transforms
        self._history: deque[StampedPose] = deque(maxlen=_HISTORY)
        self._unpaired_fix: StampedPose | None = None
        self._origin_by_amcl: Pose | None = None

    @property
    def odometry(self) -> StampedPose | None:
        return self._history[-1] if self._history else None

    def carry_on_from(self, earlier: Placement) -> None:
        vars(self).update(vars(earlier), _start=self._start, _transforms=self._transforms)
        self._transforms.inherit(earlier._transforms)

    def see_amcl_pose(self, fix: StampedPose) -> None:
        """Record an AMCL pose. It takes effect with the next odometry, when the odometry at its own stamp is known."""
        self._unpaired_fix = fix

    def see_odometry(self, odometry: StampedPose) -> Pose:
        if self._history and odometry.stamp_s < self._history[-1].stamp_s:
            self._history.clear()
        self._history.append(odometry)
        if (fix := self._unpaired_fix) is not None:
            self._origin_by_amcl = compose(fix.pose, invert(self._odometry_at(fix.stamp_s)))
            self._unpaired_fix = None
        source, origin = self._origin(odometry.frame)
        self.by_odometry = pose = compose(origin.pose, odometry.pose)
        if (base := self._base()) is None:
            self._settle(source, Chain(pose, origin.stamps_s), odometry.stamp_s, odometry.stamp_s)
        else:
            self._settle("tf", base, next(iter(base.stamps_s.values())), odometry.stamp_s)
        return self.pose or pose

    def see_transforms(self) -> bool:
        """Update the pose from tf alone, when no odometry has come. Returns whether tf had a newer pose."""
        if (base := self._base()) is None or (stamp_s := next(iter(base.stamps_s.values()))) == self.stamp_s:
            return False
        self._settle("tf", base, stamp_s, stamp_s)
        return True

    def _settle(self, source: str, chain: Chain, stamp_s: float, other_stamp_s: float) -> None:
        now_s, self.is_stale = max(stamp_s, other_stamp_s), False
        gap_s, has_restarted = abs(now_s - self._heard_s), self._has_odometry_restarted(chain.pose)
        for frame, link_s in chain.stamps_s.items():
            known_s, renewed_s = self._renewals.get(frame, (math.inf, None))
            # A transform that was sent just before a silence may be read only after it.
            is_from_before = abs(link_s - known_s) < gap_s / 2
            if is_from_before and has_restarted:
                renewed_s = None
            elif link_s != known_s and not (is_from_before and gap_s > _STALE_S):
                renewed_s = now_s
            self._renewals[frame] = link_s, renewed_s
            is_ahead = 0 <= link_s - now_s <= _MOST_AHEAD_S
            self.is_stale |= renewed_s is None or (abs(now_s - renewed_s) > _STALE_S and not is_ahead)
        self.stamp_s, self._heard_s = stamp_s, now_s
        if not self.is_stale:
            self.source, self.pose = source, chain.pose

    def _has_odometry_restarted(self, pose: Pose) -> bool:
        """Whether the robot has leapt onto its odometry's origin, as the transform from before a reboot makes it."""
        if self.pose is None or pose.distance_m(self.pose) <= _LEAP_M:
            return False
        origin = self._transforms.origin_of(self._own_odom_frame(), self._map_frame)
        return origin is not None and pose.distance_m(origin) < _AT_ORIGIN_M

    def _own_odom_frame(self) -> str:
        """The robot's odometry frame: the one that the site file names, or else the one in its odometry messages."""
        frame = self._history[-1].frame if self._history else ""
        return frame if frame not in ("", self._map_frame) and self._odom_frame == "odom" else self._odom_frame

    def _base(self) -> Chain | None:
        """The chain of transforms from the map to the robot's base.

        None unless the chain includes a stamped transform below the odometry frame.
        """
        odom_frame = self._own_odom_frame()
        prefix = odom_frame.rpartition("odom")[0]
        for frame in (self._base_frame,) if self._base_frame else (f"{prefix}base_link", f"{prefix}base_footprint"):
            chain = self._transforms.chain(frame, self._map_frame)
            if chain is not None and next(iter(chain.stamps_s), odom_frame) != odom_frame:
                return chain
        return None

    def _origin(self, frame: str) -> tuple[str, Chain]:
        if frame == self._map_frame:
            return "map", Chain(ORIGIN, {})
        if (origin := self._transforms.chain(self._own_odom_frame(), self._map_frame)) is not None:
            return "tf", origin
        if self._origin_by_amcl is not None:
            return "amcl_pose", Chain(self._origin_by_amcl, {})
        return "start", Chain(self._start, {})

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
