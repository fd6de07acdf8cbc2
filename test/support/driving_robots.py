"""Scripted robots that drive at a finite speed, and publish stamped odometry and tf as a Nav2 robot does."""

import math
import time
from collections import deque

from geometry_msgs.msg import TransformStamped
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from amr_task_allocator.ros.nav2.placement import compose, invert
from amr_task_allocator.site.model import Pose
from support.scripted_robots import ScriptedRobot, fill_pose

SPEED_MPS = 4.0


def transform(parent, child, *pose, stamp_s=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, Time(nanoseconds=round(stamp_s * 1e9)).to_msg()
    fill_pose(message.transform.translation, message.transform.rotation, pose)
    return message


class DrivingRobot(ScriptedRobot):
    """In mode "arrive" it drives straight to its goal. `localised_at` is its localiser's idea of `origin`, if any."""

    def __init__(self, node, name, start, spots):
        super().__init__(node, name, start, spots)
        self.localised_at, self.late_s, self.drift_radpm, self.driven_m = self.origin, 0.0, 0.0, 0.0
        self.blocked = {}  # spot -> the error code with which it gives up, 1.5 m short
        self._tf = node.create_publisher(TFMessage, f"/{name}/tf", 100)
        self._outbox, self._stepped_s, self._wheels = deque(), time.time(), Pose(0, 0)

    def reboot(self):
        self.kill_server()
        self.origin, self._wheels, self.localised_at = self.pose, Pose(0, 0), None
        self.start_server()

    def recover(self, count):
        self.live[-1].handle.publish_feedback(NavigateToPose.Feedback(number_of_recoveries=count))

    def report(self):
        now_s = time.time()
        odometry = Odometry(child_frame_id="base_footprint")
        links = [transform("odom", "base_footprint", *compose(invert(self.origin), self.pose), stamp_s=now_s)]
        odometry.header = links[0].header
        fill_pose(odometry.pose.pose.position, odometry.pose.pose.orientation, self._wheels)
        if self.localised_at is not None:
            links.append(transform("map", "odom", *self.localised_at, stamp_s=now_s + 1.0))
        self._outbox.append((now_s, odometry, TFMessage(transforms=links)))
        while self._outbox and self._outbox[0][0] <= now_s - self.late_s:
            _, odometry, links = self._outbox.popleft()
            if not self.silent:
                self._tf.publish(links)
                self.odometry.publish(odometry)

    def _act(self):
        now_s, before_s = time.time(), self._stepped_s
        self._stepped_s = now_s
        if not self.live or self.mode != "arrive":
            super()._act()
            return
        goal, (x, y, _) = self.live[-1], self.pose
        left_m = self.pose.distance_m(goal.pose)
        if goal.spot in self.blocked and left_m < 1.5:
            self.end("abort", error_code=self.blocked[goal.spot])
            return
        step_m = min(left_m, SPEED_MPS * min(now_s - before_s, 0.2))
        share = 1.0 if step_m == left_m else step_m / left_m
        pose = Pose(x + share * (goal.pose.x - x), y + share * (goal.pose.y - y), goal.pose.yaw)
        wheels = compose(self._wheels, compose(invert(self.pose), pose))
        self._wheels = wheels._replace(yaw=wheels.yaw + self.drift_radpm * step_m)
        self.pose, self.driven_m = pose, self.driven_m + step_m
        if math.isclose(share, 1.0):
            self.arrive()
