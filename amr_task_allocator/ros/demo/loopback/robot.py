"""One stand-in robot as ROS sees it: an action server, odometry and a battery."""

from __future__ import annotations

import math
from enum import Enum

from builtin_interfaces.msg import Time
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import BatteryState

from amr_task_allocator.ros.transport.goal_server import GoalServer
from amr_task_allocator.ros.transport.quaternions import read_pose, write_pose
from amr_task_allocator.sim.motion.interface import Motion
from amr_task_allocator.sim.motion.nav2.motion import ErrorCode, Nav2Motion
from amr_task_allocator.site.model import Pose, Site

_TF_ERROR = 202  # Nav2's error code


class LoopbackFault(str, Enum):
    NONE = "none"
    REJECT = "reject"  # rejects every goal, as an inactive Nav2 does
    ABORT = "abort"  # accepts every goal, and aborts it
    LIE = "lie"  # reports success without moving
    STUCK = "stuck"  # keeps its goal, and stands still
    SILENT = "silent"  # the same, and sends no odometry


class LoopbackRobot:
    """Any motion model can move it. Nav2Motion also gives it error codes, a measured twist and its path's length."""

    def __init__(self, node: Node, site: Site, name: str, motion: Motion) -> None:
        self._nav2 = motion if isinstance(motion, Nav2Motion) else None
        self.name, entry = name, site.robots[name]
        self._site, self._entry, self._motion = site, entry, motion
        self._fault = LoopbackFault.NONE
        self._goal: Pose | None = None
        self._goal_age_s = 0.0
        self._reported = entry.start, 0.0  # the pose and time of the last odometry
        self.recoveries = 0  # on the way to this goal
        self._outcome: tuple[bool, int] | None = None  # arrived, and the error code: for the next tick to report
        self._odometry = Odometry(child_frame_id="base_link")
        self._odometry.header.frame_id = entry.links.odom_frame
        # Odometry in the map's frame is a map position; any other starts at zero.
        self._origin = Pose(0.0, 0.0) if entry.links.odom_frame == entry.links.map_frame else entry.start
        self._odometry_out = node.create_publisher(Odometry, entry.links.odom, 10)
        self._gauge_full = site.battery.gauge_full if site.battery else 1.0
        self._battery_out = node.create_publisher(BatteryState, entry.links.battery, 10) if site.battery else None
        self._server = GoalServer(
            node, entry.links.action, lambda: self._fault is not LoopbackFault.REJECT, self._start
        )

    def set_fault(self, fault: LoopbackFault) -> None:
        if fault is not self._fault:
            self._fault = fault
            self._follow_goal()

    def end_goal(self, arrived: bool) -> None:
        self._outcome = arrived, 0 if arrived else self._error_code()

    def heed_cancel(self) -> None:
        if self._server.cancel_requested:
            self._motion.stop(self.name)
            self._outcome = False, 0

    def report(self, pose: Pose, stamp: Time, time_s: float, odometry_due: bool) -> None:
        """Publish odometry if it is due, and any goal result. A result always follows odometry of the final pose."""
        if (odometry_due or self._outcome) and self._fault is not LoopbackFault.SILENT:
            self._publish_odometry(pose, stamp, time_s)
        if self._outcome:
            self._server.finish(*self._outcome)
            self._goal = self._outcome = None

    def send_feedback(self, pose: Pose, stamp: Time, period_s: float) -> None:
        """`period_s` is the time since the last call."""
        self._goal_age_s += period_s
        if self._goal is None or self._fault is LoopbackFault.SILENT:
            return
        remaining_m = self._nav2.remaining_m(self.name) if self._nav2 else pose.distance_m(self._goal)
        feedback = NavigateToPose.Feedback(distance_remaining=remaining_m, number_of_recoveries=self.recoveries)
        feedback.current_pose.header.frame_id, feedback.current_pose.header.stamp = self._entry.links.map_frame, stamp
        write_pose(feedback.current_pose.pose, pose)
        feedback.navigation_time = Duration(seconds=self._goal_age_s).to_msg()
        feedback.estimated_time_remaining = Duration(seconds=remaining_m / self._site.robot.speed_mps).to_msg()
        self._server.report(feedback)

    def send_battery(self, level: float, stamp: Time) -> None:
        if self._battery_out is not None and self._fault is not LoopbackFault.SILENT:
            unmeasured = dict.fromkeys(("temperature", "current", "charge", "capacity", "design_capacity"), math.nan)
            message = BatteryState(percentage=level * self._gauge_full, present=True, voltage=math.nan, **unmeasured)
            message.header.stamp = stamp
            self._battery_out.publish(message)

    def _start(self, request: NavigateToPose.Goal) -> None:
        self._goal, self._outcome = read_pose(request.pose.pose), None
        self._goal_age_s, self.recoveries = 0.0, 0
        in_map = request.pose.header.frame_id.lstrip("/") == self._entry.links.map_frame.lstrip("/")
        if in_map and all(map(math.isfinite, self._goal)):
            self._follow_goal()
        else:
            self._motion.stop(self.name)
            self._outcome = False, _TF_ERROR

    def _follow_goal(self) -> None:
        if self._goal is None or self._outcome:
            return
        if self._fault is LoopbackFault.NONE:
            if not self._motion.go_to(self.name, self._goal):
                self.end_goal(arrived=False)
            return
        self._motion.stop(self.name)
        if self._fault in (LoopbackFault.ABORT, LoopbackFault.REJECT):
            self._outcome = False, ErrorCode.FAILED_TO_MAKE_PROGRESS
        elif self._fault is LoopbackFault.LIE:
            self._outcome = True, 0

    def _error_code(self) -> int:
        return self._nav2.errors[self.name] if self._nav2 else ErrorCode.NO_VALID_PATH

    def _publish_odometry(self, pose: Pose, stamp: Time, time_s: float) -> None:
        origin, twist = self._origin, self._odometry.twist.twist
        cosine, sine, east, north = math.cos(origin.yaw), math.sin(origin.yaw), pose.x - origin.x, pose.y - origin.y
        relative = Pose(cosine * east + sine * north, cosine * north - sine * east, pose.yaw - origin.yaw)
        self._odometry.header.stamp = stamp
        write_pose(self._odometry.pose.pose, relative)
        if self._nav2:
            twist.linear.x, twist.angular.z = self._nav2.twist(self.name)
        elif time_s > self._reported[1]:
            twist.linear.x = pose.distance_m(self._reported[0]) / (time_s - self._reported[1])
            self._reported = pose, time_s
        self._odometry_out.publish(self._odometry)
