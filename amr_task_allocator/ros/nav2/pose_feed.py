"""Listens to robots' odometry, transforms and amcl_pose, and gives their poses on the map."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from amr_task_allocator.dispatch.events import PosesSeen
from amr_task_allocator.ros.nav2.placement import Placement, TransformTree
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.polling import Mailbox
from amr_task_allocator.site.model import Pose, RobotEntry

_Read = TypeVar("_Read")

# The map's transform shares its topic with faster ones, so the newest message alone would seldom hold it.
_TF_DEPTH_A_ROBOT = 40
_MAX_TF_DEPTH = 4000
_STATIC_TF = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def read_all(mailbox: Mailbox, read: Callable[[bytes], _Read], complain: Callable[[str], None]) -> list[_Read]:
    messages = []
    for data in mailbox.take():
        try:
            messages.append(read(data))
        except cdr.Malformed as problem:
            complain(f"Ignored a message on {mailbox.topic}: {problem}")
    return messages


@dataclass(frozen=True)
class _Robot:
    entry: RobotEntry
    odometry: Mailbox
    amcl_poses: tuple[Mailbox, ...]
    tf_topics: tuple[str, str]


class PoseFeed:
    """Reads robots' poses on any node. On a PollingNode it never wakes the executor."""

    def __init__(
        self, node: Node, robots: Iterable[RobotEntry], complain: Callable[[str], None] = lambda text: None
    ) -> None:
        robots = list(robots)
        self.placements: dict[str, Placement] = {}
        self._complain = complain
        self._robots: dict[str, _Robot] = {}
        self._trees: dict[tuple[str, str], TransformTree] = {}
        self._tf: dict[str, tuple[Mailbox, list[TransformTree]]] = {}
        sharing = Counter(robot.links.tf for robot in robots)
        for robot in robots:
            links = robot.links
            tf_topics = (links.tf_static, links.tf)
            if tf_topics not in self._trees:
                self._trees[tf_topics] = TransformTree()
                depth = min(_TF_DEPTH_A_ROBOT * sharing[links.tf], _MAX_TF_DEPTH)
                moving = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
                for topic, qos in zip(tf_topics, (_STATIC_TF, moving), strict=True):
                    if topic not in self._tf:
                        self._tf[topic] = (Mailbox(node, TFMessage, topic, qos), [])
                    self._tf[topic][1].append(self._trees[tf_topics])
            self.placements[robot.name] = Placement(robot, self._trees[tf_topics])
            # AMCL latches its pose. Other localisers do not, and a latched subscription would not hear them.
            amcl_poses = tuple(
                Mailbox(node, PoseWithCovarianceStamped, links.amcl_pose, qos)
                for qos in (topics.LATCHED, topics.NEWEST)
            )
            odometry = Mailbox(node, Odometry, links.odom, topics.NEWEST)
            self._robots[robot.name] = _Robot(robot, odometry, amcl_poses, tf_topics)

    def carry_on_from(self, earlier: PoseFeed) -> None:
        """Keep what another feed has learnt about the same robots. A localiser may not say it again."""
        for name, robot in self._robots.items():
            if (before := earlier._robots.get(name)) is not None and before.entry.links == robot.entry.links:
                self.placements[name].carry_on_from(earlier.placements[name])

    def poll(self, names: Iterable[str] | None = None) -> dict[str, Pose]:
        """The map poses of those robots (by default, all) that have reported one since they were last polled."""
        return dict(self.news(names).poses)

    def news(self, names: Iterable[str] | None = None) -> PosesSeen:
        """Like `poll`, but also gives the poses' stamps, and the robots that are heard but have lost their
        localisation.
        """
        poses, stamps_s, unlocalised = {}, {}, []
        renewed: dict[str, bool] = {}  # by tf topic
        for name in self._robots if names is None else names:
            placement = self.placements[name]
            source = placement.source
            if not self._update(self._robots[name], placement, renewed):
                continue
            if placement.is_stale or placement.pose is None:
                unlocalised.append(name)
                continue
            poses[name] = placement.pose
            if placement.stamp_s and placement.source == source:  # a better source may rightly move the robot
                stamps_s[name] = placement.stamp_s
        return PosesSeen(poses, stamps_s, unlocalised)

    def _update(self, robot: _Robot, placement: Placement, renewed: dict[str, bool]) -> bool:
        """Returns whether the robot was heard."""
        odometry = read_all(robot.odometry, cdr.read_odometry, self._complain)
        static_tf, moving_tf = robot.tf_topics
        has_transforms = self._drain_transforms(moving_tf, renewed, is_static=False)
        if odometry or has_transforms:
            self._drain_transforms(static_tf, renewed, is_static=True)
        if not odometry:
            return placement.see_transforms()
        for mailbox in robot.amcl_poses:
            for fix in read_all(mailbox, cdr.read_pose_with_covariance, self._complain):
                placement.see_amcl_pose(fix)
        placement.see_odometry(odometry[-1])
        return True

    def _drain_transforms(self, topic: str, renewed: dict[str, bool], is_static: bool) -> bool:
        if topic not in renewed:
            mailbox, trees = self._tf[topic]
            messages = read_all(mailbox, cdr.read_stamped_transforms, self._complain)
            renewed[topic] = bool(messages)
            for transforms in messages:
                for transform, stamp_s in transforms:
                    for tree in trees:
                        tree.add(transform, 0.0 if is_static else stamp_s)
        return renewed[topic]
