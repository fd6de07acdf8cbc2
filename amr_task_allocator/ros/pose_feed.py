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

from amr_task_allocator.ros import cdr, topics
from amr_task_allocator.ros.placement import Placement, TransformTree
from amr_task_allocator.ros.polling import Mailbox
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
    odometry: Mailbox
    amcl_poses: tuple[Mailbox, ...]
    tf_topics: tuple[str, str]


class PoseFeed:
    """Works on any node; on a PollingNode it never wakes the executor."""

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
            self._robots[robot.name] = _Robot(Mailbox(node, Odometry, links.odom, topics.NEWEST), amcl_poses, tf_topics)

    def poll(self, names: Iterable[str] | None = None) -> dict[str, Pose]:
        """The map poses of those robots (by default, all) whose odometry is new since they were last polled."""
        poses = {}
        drained: set[str] = set()
        for name in self._robots if names is None else names:
            robot, placement = self._robots[name], self.placements[name]
            for odometry in read_all(robot.odometry, cdr.read_odometry, self._complain):
                for topic in robot.tf_topics:
                    if topic not in drained:
                        drained.add(topic)
                        self._drain_transforms(topic)
                for mailbox in robot.amcl_poses:
                    for fix in read_all(mailbox, cdr.read_pose_with_covariance, self._complain):
                        placement.see_amcl_pose(fix)
                poses[name] = placement.see_odometry(odometry)
        return poses

    def _drain_transforms(self, topic: str) -> None:
        mailbox, trees = self._tf[topic]
        for transforms in read_all(mailbox, cdr.read_transforms, self._complain):
            for transform in transforms:
                for tree in trees:
                    tree.add(transform)
