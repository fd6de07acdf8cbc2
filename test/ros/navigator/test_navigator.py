"""The navigator node over real DDS. The test plays the robots' bases and the clock, in lockstep."""

import math
import random
import signal
from collections import Counter

import numpy as np
import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Twist, TwistStamped
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionClient
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from amr_task_allocator.ros.nav2.placement import compose, invert
from amr_task_allocator.ros.transport import topics
from amr_task_allocator.site.model import Pose
from support.traffic import LaggingBase, door_site

pytestmark = pytest.mark.ros


class Hall:
    def __init__(self, probe, processes, site, stamped=False):
        self.probe, self.site, self.now_s, self.silent = probe, site, 100.0, set()
        self.bases = {name: LaggingBase(robot.start, random.Random(1), 0.1) for name, robot in site.robots.items()}
        self.commands, self._heard, self.closest_m = {}, Counter(), math.inf
        self.process = processes.node("navigator", site=site.path, use_sim_time=True, enable_stamped_cmd_vel=stamped)
        node = probe.node
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._odometry = {name: node.create_publisher(Odometry, f"/{name}/odom", 10) for name in self.bases}
        self._clients = {name: ActionClient(node, NavigateToPose, f"/{name}/navigate_to_pose") for name in self.bases}
        for name in self.bases:
            node.create_subscription(
                TwistStamped if stamped else Twist,
                f"/{name}/cmd_vel",
                lambda message, name=name: self._hear(name, message.twist if stamped else message),
                10,
            )
        probe.wait_until(lambda: all(client.server_is_ready() for client in self._clients.values()), what="servers")
        probe.wait_until(lambda: self._publish() or len(self.commands) == len(self.bases), what="cmd_vel")

    def _hear(self, name, twist):
        self._heard[name] += 1
        self.commands[name] = twist.linear.x, twist.angular.z
        self.bases[name].command(self.now_s, *self.commands[name])

    def _publish(self):
        self.now_s += 0.1
        stamp = Time(seconds=self.now_s).to_msg()
        for name in self.bases.keys() - self.silent:
            pose = compose(invert(self.site.robots[name].start), self.bases[name].pose)  # odometry starts at zero
            message = Odometry()
            message.header.frame_id, message.header.stamp = "odom", stamp
            position, orientation = message.pose.pose.position, message.pose.pose.orientation
            position.x, position.y = pose.x, pose.y
            orientation.z, orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
            self._odometry[name].publish(message)
        self._clock.publish(Clock(clock=stamp))

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds * 10)):
            if until():
                return
            for base in self.bases.values():
                base.advance(self.now_s, 0.1)
            self._heard.clear()
            self._publish()
            self.probe.wait_until(lambda: len(self._heard) == len(self.bases), what="a command for each robot")
            first, second = (base.pose for base in self.bases.values())
            self.closest_m = min(self.closest_m, first.distance_m(second))

    def send(self, robot, x, y, yaw=0.0, frame="map", feedback=None):
        goal = NavigateToPose.Goal()
        goal.pose.header.frame_id = frame
        goal.pose.pose.position.x, goal.pose.pose.position.y = float(x), float(y)
        goal.pose.pose.orientation.z, goal.pose.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        handle = self.probe.result(self._clients[robot].send_goal_async(goal, feedback))
        assert handle.accepted
        return handle, handle.get_result_async()

    def status(self, result, seconds=60):
        self.run(seconds, until=result.done)
        return self.probe.result(result, 10).status


def test_two_robots_meet_at_the_door_and_both_get_through(probe, processes, tmp_path):
    hall, feedback = Hall(probe, processes, door_site(tmp_path)), []
    goals = {"amr01": Pose(15, 5, 1.57), "amr02": Pose(5, 5, -1.57)}
    results = [hall.send(name, *goal, feedback=feedback.append)[1] for name, goal in goals.items()]
    assert [hall.status(result) for result in results] == [GoalStatus.STATUS_SUCCEEDED] * 2
    for name, goal in goals.items():
        assert hall.bases[name].pose.distance_m(goal) < 0.25
        assert abs(math.remainder(hall.bases[name].pose.yaw - goal.yaw, math.tau)) < 0.35
    assert 0.7 < hall.closest_m < 2.5
    assert feedback[0].feedback.distance_remaining > 12 > 2 > feedback[-1].feedback.distance_remaining


def test_goals_end_as_under_nav2_and_nothing_leaves_a_robot_running(probe, processes, tmp_path):
    hall = Hall(probe, processes, door_site(tmp_path), stamped=True)
    for x, frame, code in ((10, "map", 208), (math.nan, "map", 208), (1e300, "map", 208), (5, "odom", 202)):
        _, result = hall.send("amr01", x, 1, frame=frame)
        assert hall.status(result) == GoalStatus.STATUS_ABORTED
        assert getattr(result.result().result, "error_code", code) == code

    _, preempted = hall.send("amr01", 8, 4.2)
    hall.run(1.5)
    handle, cancelled = hall.send("amr01", 8, 5)
    assert hall.status(preempted) == GoalStatus.STATUS_ABORTED
    assert hall.commands["amr01"][0] > 0.9
    probe.result(handle.cancel_goal_async())
    assert hall.status(cancelled) == GoalStatus.STATUS_CANCELED
    assert hall.commands["amr01"] == (0, 0)

    _, result = hall.send("amr01", 15, 5)
    hall.run(1.5)
    hall.silent.add("amr01")
    hall.run(1.5)
    assert hall.commands["amr01"] == (0, 0)
    hall.silent.clear()
    hall.run(1)
    assert hall.commands["amr01"][0] > 0.3

    door_shut = OccupancyGrid(data=np.full(4, 100, np.int8).tolist())
    door_shut.info.width, door_shut.info.height, door_shut.info.resolution = 1, 4, 1.0
    door_shut.info.origin.position.x, door_shut.info.origin.position.y = 9.5, 3.0
    probe.node.create_publisher(OccupancyGrid, "floor/keepout", topics.LATCHED).publish(door_shut)
    hall.bases["amr01"].advance = lambda *_: None  # held, however long the new floor takes to prepare
    assert hall.status(result, seconds=3000) == GoalStatus.STATUS_ABORTED

    hall.send("amr01", 1, 1)
    hall.run(2, until=lambda: hall.commands["amr01"] != (0, 0))
    assert hall.commands["amr01"] != (0, 0)
    hall.process.send_signal(signal.SIGTERM)
    probe.wait_until(lambda: hall.commands["amr01"] == (0, 0), what="a last, zero command")
    assert hall.process.wait(30) == 0


@pytest.mark.parametrize(("parameters", "cause"), [({}, "name a site file"), ({"rate_hz": 2}, "rate_hz must be")])
def test_bad_parameters_get_one_message(processes, parameters, cause):
    process = processes.node("navigator", **parameters)
    assert process.wait(60) == 2
    assert cause in process.output()
    assert "Traceback" not in process.output()
