"""Listens to a live ROS graph and gathers what it shows of each robot. It sends no goal and changes nothing."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.ros import cdr, topics
from amr_task_allocator.ros.doctor_findings import (
    ACTION_STATUS,
    Finding,
    GraphFacts,
    RobotFacts,
    findings,
    map_difference,
)
from amr_task_allocator.ros.polling import Mailbox, PollingNode, take
from amr_task_allocator.ros.pose_feed import PoseFeed, read_all
from amr_task_allocator.ros.startup import ros_context, ros_errors_as_input
from amr_task_allocator.site.model import RobotEntry, Site
from amr_task_allocator.text import quoted

_POLL_S = 0.02
_REVIEW_S = 0.25
_SHORTEST_S = 1.5  # a healthy first impression may still lack a second /clock or server


def examine(site: Site, patience_s: float, namespace: str, ros_args: Sequence[str]) -> tuple[GraphFacts, list[Finding]]:
    """Returns once all is well, or else after `patience_s`."""
    with ros_context(ros_args) as context:
        with ros_errors_as_input(f"--namespace {quoted(namespace)}"):
            node = PollingNode(f"_amr_fleet_doctor_{os.getpid()}", context=context, namespace=namespace.rstrip("/"))
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        try:
            return _Survey(node, site).run(executor, patience_s)
        finally:
            executor.shutdown()
            node.destroy_node()


class _Survey:
    def __init__(self, node: PollingNode, site: Site) -> None:
        self.facts = GraphFacts({name: RobotFacts() for name in site.robots})
        self._node = node
        self._site = site
        self._poses = PoseFeed(node, site.robots.values())
        self._clock = node.create_subscription(Clock, "/clock", lambda _: None, topics.NEWEST)  # never wakes the node
        self._state = Mailbox(node, String, topics.STATE, topics.NEWEST)
        self._shared_tf = Mailbox(node, TFMessage, "/tf", qos_profile_sensor_data)
        map_topics = {robot.links.map for robot in site.robots.values()}
        self._maps = {topic: Mailbox(node, OccupancyGrid, topic, topics.LATCHED) for topic in map_topics}
        self._lifecycles: dict[str, Any] = {}

    def run(self, executor: SingleThreadedExecutor, patience_s: float) -> tuple[GraphFacts, list[Finding]]:
        started_s = time.monotonic()
        while True:
            review_at_s = time.monotonic() + _REVIEW_S
            while time.monotonic() < review_at_s:
                executor.spin_once(timeout_sec=_POLL_S)
                self._listen()
            self._look_around()
            found = findings(self._site, self.facts)
            spent_s = time.monotonic() - started_s
            if spent_s >= patience_s or (not found and spent_s >= _SHORTEST_S):
                return self.facts, found

    def _listen(self) -> None:
        facts = self.facts
        for message in take(self._clock, 1):
            facts.simulated_s = message.clock.sec + message.clock.nanosec / 1e9
        for name, pose in self._poses.poll().items():
            placement, robot = self._poses.placements[name], facts.robots[name]
            robot.pose, robot.placed_by = pose, placement.source
            if (odometry := placement.odometry) is not None:
                robot.odometry_frame = odometry.frame
                robot.clock.see(odometry.stamp_s, time.time(), facts.simulated_s)
        for data in self._state.take():
            with suppress(ValueError, TypeError, KeyError, RecursionError, OverflowError):
                if math.isfinite(time_s := float(json.loads(deserialize_message(data, String).data)["time"])):
                    facts.allocator_clock.see(time_s, time.time(), facts.simulated_s)
        for transforms in read_all(self._shared_tf, cdr.read_transforms, lambda _: None):
            facts.shared_frames.update((transform.child, transform.parent) for transform in transforms)

    def _look_around(self) -> None:
        node, facts = self._node, self.facts
        facts.publishers = {
            topic: [publisher.topic_type for publisher in publishers]
            for topic, _ in node.get_topic_names_and_types()
            if (publishers := node.get_publishers_info_by_topic(topic))
        }
        for topic, mailbox in self._maps.items():
            for data in mailbox.take():
                theirs = _occupancy(deserialize_message(data, OccupancyGrid))
                facts.map_differences[topic] = (
                    "its size and its cells do not match" if theirs is None else map_difference(self._site, theirs)
                )
        for robot in self._site.robots.values():
            self._ask_lifecycle(robot)

    def _ask_lifecycle(self, robot: RobotEntry) -> None:
        """Nav2's server can be found before it is active, and then rejects every goal."""
        node, facts = self._node, self.facts.robots[robot.name]
        servers = node.get_publishers_info_by_topic(robot.links.action + ACTION_STATUS)
        if not servers or not servers[0].node_namespace.startswith("/"):  # discovery names the node a little later
            return
        name = facts.server_node = f"{servers[0].node_namespace.rstrip('/')}/{servers[0].node_name}"
        if name not in self._lifecycles:
            self._lifecycles[name] = node.create_client(GetState, f"{name}/get_state")

        def note(reply: GetState.Response) -> None:
            facts.server_state = reply.current_state.label

        if self._lifecycles[name].service_is_ready():
            facts.server_state = facts.server_state or "not answering"
            node.call(self._lifecycles[name], GetState.Request(), note)


def _occupancy(message: OccupancyGrid) -> OccupancyMap | None:
    info = message.info
    origin_m = (info.origin.position.x, info.origin.position.y)
    is_sound = 0 < info.resolution < math.inf and all(map(math.isfinite, origin_m))
    if not is_sound or not 0 < len(message.data) == info.width * info.height:
        return None
    return OccupancyMap(np.array(message.data, np.int8).reshape(info.height, info.width), info.resolution, origin_m)
