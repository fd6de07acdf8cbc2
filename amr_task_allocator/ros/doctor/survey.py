"""Listens to a live ROS graph, and gathers what it shows of each robot."""

from __future__ import annotations

import json
import math
import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.ros.doctor.checks import findings, map_difference
from amr_task_allocator.ros.doctor.facts import AllocatorView, DoctorFinding, GraphFacts, RobotFacts
from amr_task_allocator.ros.doctor.questions import Questions
from amr_task_allocator.ros.nav2.battery_gauge import BatteryGauge
from amr_task_allocator.ros.nav2.pose_feed import PoseFeed, read_all
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.polling import Mailbox, PollingNode, take
from amr_task_allocator.ros.transport.startup import ros_context, ros_errors_as_input
from amr_task_allocator.site.model import RobotEntry, Site
from amr_task_allocator.text import quoted

_POLL_S = 0.02
_REVIEW_S = 0.25
_WATCH_S = 2.5  # after the last robot is first heard: long enough for a transform to go stale
_TF_DEPTH_A_ROBOT = 40
# The alarms that count against a robot. Another's subject may be a station or a bag that has a robot's name.
_ROBOT_CODES = {code.value for code in Code if code.value.startswith(("robot", "battery_"))} | {
    code.value
    for code in (
        Code.WAY_BLOCKED,
        Code.GOAL_FAILED,
        Code.GAUGE_STUCK,
        Code.NOT_CHARGING,
        Code.PASSAGE_BLOCKED,
        Code.NO_PROGRESS,
    )
}


@contextmanager
def open_survey(site: Site, namespace: str, ros_args: Sequence[str], tolerance_m: float | None) -> Iterator[Survey]:
    with ros_context(ros_args) as context:
        with ros_errors_as_input(f"--namespace {quoted(namespace)}"):
            node = PollingNode(f"_amr_fleet_doctor_{os.getpid()}", context=context, namespace=namespace.rstrip("/"))
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        try:
            yield Survey(node, site, tolerance_m)
        finally:
            executor.shutdown()
            node.destroy_node()


class Survey:
    def __init__(self, node: PollingNode, site: Site, arrival_tolerance_m: float | None) -> None:
        robots = site.robots.values()
        self.facts = GraphFacts({name: RobotFacts() for name in site.robots})
        self.facts.allocator_topic = node.resolve_topic_name(topics.STATE)
        self._node, self._site, self._tolerance_m = node, site, arrival_tolerance_m
        self._questions = Questions(node)
        self._poses = PoseFeed(node, robots)
        self._first_heard_s: dict[str, float] = {}
        self._clock = node.create_subscription(Clock, "/clock", lambda _: None, topics.NEWEST)  # never wakes the node
        self._new_states = Mailbox(node, String, topics.STATE, topics.NEWEST)  # a latched one's time may be old
        self._states = Mailbox(node, String, topics.STATE, topics.LATCHED)
        self._tf: dict[str, Mailbox] = {}
        for topic, sharers in Counter(["/tf", *(robot.links.tf for robot in robots)]).items():
            qos = QoSProfile(depth=_TF_DEPTH_A_ROBOT * sharers, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._tf[topic] = Mailbox(node, TFMessage, topic, qos)
        map_topics = {robot.links.map for robot in robots}
        self._maps = {topic: Mailbox(node, OccupancyGrid, topic, topics.LATCHED) for topic in map_topics}
        self._gauges = {
            robot.name: BatteryGauge(node, robot.links.battery, site.battery.gauge_full)
            for robot in robots
            if site.battery is not None
        }

    def run(self, patience_s: float) -> list[DoctorFinding]:
        started_s = time.monotonic()
        while True:
            review_at_s = time.monotonic() + _REVIEW_S
            listen_at_s = 0.0
            while (now_s := time.monotonic()) < review_at_s:
                self._node.executor.spin_once(timeout_sec=_POLL_S)
                if now_s >= listen_at_s:  # not after each of a fleet's many replies
                    self._listen()
                    listen_at_s = time.monotonic() + _POLL_S / 2
            self._look_around()
            found = findings(self._site, self.facts)
            watched_s = now_s - max(self._first_heard_s.values(), default=-math.inf)
            overdue_s = now_s - started_s - patience_s
            if overdue_s >= _WATCH_S or (watched_s >= _WATCH_S and (overdue_s >= 0 or not found)):
                return found

    def _listen(self) -> None:
        facts = self.facts
        for message in take(self._clock, 1):
            facts.simulated_s = message.clock.sec + message.clock.nanosec / 1e9
        self._poses.poll()
        heard = {topic: _newest_transforms(mailbox) for topic, mailbox in self._tf.items()}
        facts.shared_frames.update((child, link.parent) for child, (link, _) in heard["/tf"].items())
        for robot in self._site.robots.values():
            self._note_placement(robot, heard[robot.links.tf])
        for name, gauge in self._gauges.items():
            if gauge.poll():
                facts.robots[name].battery, facts.robots[name].gauge_problem = gauge.level, gauge.cause
        for mailbox in (self._new_states, self._states):
            for data in read_all(mailbox, cdr.read_string, lambda _: None):
                with suppress(ValueError, TypeError, KeyError, RecursionError, OverflowError):
                    state = json.loads(bytes(data))
                    if mailbox is self._new_states and math.isfinite(time_s := float(state["time"])):
                        facts.allocator_clock.see(time_s, time.time(), facts.simulated_s)
                    facts.allocator_views = _allocator_views(state)

    def _note_placement(self, robot: RobotEntry, heard: dict[str, tuple[cdr.Transform, float]]) -> None:
        placement, facts = self._poses.placements[robot.name], self.facts.robots[robot.name]
        tf = facts.transforms
        facts.pose, facts.placed_by, tf.is_stale = placement.pose, placement.source, placement.is_stale
        if placement.pose is not None:
            self._first_heard_s.setdefault(robot.name, time.monotonic())
        if (odometry := placement.odometry) is None:
            return
        facts.odometry_frame = odometry.frame
        tf.places_base = (placement.pose, placement.stamp_s) != (placement.by_odometry, odometry.stamp_s)
        facts.clock.see(odometry.stamp_s, time.time(), self.facts.simulated_s)
        for child, (link, stamp_s) in heard.items():
            if child == odometry.frame and stamp_s:
                tf.map_lag_s = _least(tf.map_lag_s, odometry.stamp_s - stamp_s)
            elif link.parent == odometry.frame != robot.links.map_frame:
                tf.odometry_gap_m = _least(tf.odometry_gap_m, gap_m := link.pose.distance_m(odometry.pose))
                tf.base_frame = child if gap_m == tf.odometry_gap_m else tf.base_frame
                if stamp_s:
                    tf.base_clock.see(stamp_s, time.time(), self.facts.simulated_s)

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
        self._questions.look_for_services()
        for robot in self._site.robots.values():
            self._questions.ask_robot(robot, facts.robots[robot.name])
        allocator = self._questions.tolerances_of(node.resolve_topic_name(topics.NODE_NAME)) or {}
        facts.arrival_tolerance_m = self._tolerance_m or allocator.get("arrival_tolerance_m", facts.arrival_tolerance_m)


def _least(known: float | None, new: float) -> float:
    return new if known is None else min(known, new)


def _newest_transforms(mailbox: Mailbox) -> dict[str, tuple[cdr.Transform, float]]:
    """The newest transform and its stamp for each child frame."""
    messages = read_all(mailbox, cdr.read_stamped_transforms, lambda _: None)
    return {link.child: (link, stamp_s) for transforms in messages for link, stamp_s in transforms}


def _allocator_views(state: Any) -> dict[str, AllocatorView]:
    details = [alarm for alarm in state.get("alarm_details", ()) if alarm["code"] in _ROBOT_CODES]
    subjects = [(str(alarm["subject"]).split(", "), str(alarm["text"])) for alarm in details]
    views = {}
    for robot in state["robots"]:
        alarms = [alarm.removeprefix(f"{robot['name']}: ") for names, alarm in subjects if robot["name"] in names]
        troubles = tuple(dict.fromkeys(map(str, filter(None, [robot["trouble"], *alarms]))))
        views[robot["name"]] = AllocatorView(troubles, bool(robot["in_service"]), robot["battery"])
    return views


def _occupancy(message: OccupancyGrid) -> OccupancyMap | None:
    info = message.info
    origin_m = (info.origin.position.x, info.origin.position.y)
    is_sound = 0 < info.resolution < math.inf and all(map(math.isfinite, origin_m))
    if not is_sound or not 0 < len(message.data) == info.width * info.height:
        return None
    return OccupancyMap(np.array(message.data, np.int8).reshape(info.height, info.width), info.resolution, origin_m)
