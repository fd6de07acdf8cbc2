"""One robot's end of the built-in navigator: its action server and its cmd_vel."""

from __future__ import annotations

from geometry_msgs.msg import Twist, TwistStamped
from nav2_msgs.action import NavigateToPose
from rclpy.duration import Duration
from rclpy.node import Node

from amr_task_allocator.navigation.pilot import Pilot
from amr_task_allocator.ros.transport.goal_server import GoalServer
from amr_task_allocator.ros.transport.quaternions import read_pose, write_pose
from amr_task_allocator.runtime.log import Log
from amr_task_allocator.site.carrier import BASE_FRAME
from amr_task_allocator.site.model import RobotEntry
from amr_task_allocator.text import quoted

# Nav2's error codes.
_NO_ROBOT_POSE = 102
_WRONG_FRAME = 202
_NO_VALID_PATH = 208


class NavigatedRobot:
    def __init__(self, node: Node, robot: RobotEntry, pilot: Pilot, log: Log, is_stamped: bool) -> None:
        self._node, self._pilot, self._log, self._is_stamped = node, pilot, log, is_stamped
        self._name = robot.name
        self._map_frame = robot.links.map_frame.lstrip("/")
        self._cmd_vel = node.create_publisher(TwistStamped if is_stamped else Twist, f"/{robot.name}/cmd_vel", 10)
        self._server = GoalServer(node, robot.links.action, lambda: True, self._start)
        self._started = node.get_clock().now()

    def heed_cancel(self) -> None:
        """Stop the robot if its goal is being cancelled. The goal ends as CANCELED once the robot has braked."""
        if self._server.cancel_requested:
            self._pilot.stop(self._name)
            if self._pilot.steering.command(self._name) == (0, 0):
                self._server.finish(arrived=False)

    def send_command(self) -> None:
        if self._pilot.pose(self._name) is not None:
            self._publish(*self._pilot.steering.command(self._name))

    def halt(self) -> None:
        self._publish(0.0, 0.0)
        self._cmd_vel.wait_for_all_acked(Duration(seconds=0.2))

    def send_feedback(self) -> None:
        if not self._server.busy or (pose := self._pilot.pose(self._name)) is None:
            return
        steering, now = self._pilot.steering, self._node.get_clock().now()
        feedback = NavigateToPose.Feedback(distance_remaining=steering.remaining_m(self._name))
        feedback.current_pose.header.frame_id, feedback.current_pose.header.stamp = self._map_frame, now.to_msg()
        write_pose(feedback.current_pose.pose, pose)
        feedback.navigation_time = (now - min(self._started, now)).to_msg()
        remaining_s = feedback.distance_remaining / steering.limits.speed_mps
        feedback.estimated_time_remaining = Duration(seconds=remaining_s).to_msg()
        self._server.report(feedback)

    def finish(self, arrived: bool) -> None:
        if arrived:
            self._server.finish(arrived=True)
        elif self._pilot.is_blind(self._name):
            self._fail(_NO_ROBOT_POSE, "it sends no odometry")
        else:
            self._fail(_NO_VALID_PATH, "there is no way there with room for its body")

    def _start(self, goal: NavigateToPose.Goal) -> None:
        if (frame := goal.pose.header.frame_id.lstrip("/")) not in ("map", self._map_frame):
            self._pilot.stop(self._name)
            self._fail(_WRONG_FRAME, f"it is in the frame {quoted(frame)}, not {quoted(self._map_frame)}")
            return
        self._started = self._node.get_clock().now()
        self._pilot.go_to(self._name, read_pose(goal.pose.pose))

    def _fail(self, code: int, cause: str) -> None:
        self._log.warn(f"{self._name} gave up its goal: {cause}")
        self._server.finish(arrived=False, error_code=code)

    def _publish(self, speed_mps: float, turn_radps: float) -> None:
        message = twist = Twist()
        twist.linear.x, twist.angular.z = speed_mps, turn_radps
        if self._is_stamped:
            message = TwistStamped(twist=twist)
            message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), BASE_FRAME
        self._cmd_vel.publish(message)
