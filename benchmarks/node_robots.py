"""Robots for the node's benchmarks. They use no executor, so that they add nothing to what is timed."""

import math
import time

from action_msgs.msg import GoalInfo, GoalStatus
from action_msgs.srv import CancelGoal
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from amr_task_allocator.site.model import Pose


class Robot:
    """Drives in straight lines. `received_ns` holds the time at which DDS received each goal."""

    def __init__(self, node, name, pose):
        self.pose, self.received_ns = pose, []
        self._goal = self._target = None
        self._ended, self._askers = {}, []
        self._goals, self._results, self._cancels = (
            node.create_service(kind, f"/{name}/navigate_to_pose/_action/{leaf}", lambda *_: None)
            for kind, leaf in (
                (NavigateToPose.Impl.SendGoalService, "send_goal"),
                (NavigateToPose.Impl.GetResultService, "get_result"),
                (CancelGoal, "cancel_goal"),
            )
        )
        self.odometry = node.create_publisher(Odometry, f"/{name}/odom", qos_profile_sensor_data)
        self._message = Odometry()
        self._message.header.frame_id = "map"

    def step(self, stride_m, may_reach=lambda pose: True, accepts=lambda: True):
        for request, header in _requests(self._goals):
            if not accepts():
                self._goals.send_response(self._goals.srv_type.Response(accepted=False), header)
                continue
            self._end(GoalStatus.STATUS_ABORTED)
            position = request.goal.pose.pose.position
            self._goal, self._target = request.goal_id, Pose(position.x, position.y)
            self.received_ns.append(header.received_timestamp)
            self._goals.send_response(self._goals.srv_type.Response(accepted=True), header)
        for _, header in _requests(self._cancels):
            cancelling = [GoalInfo(goal_id=self._goal)] if self._goal else []
            self._cancels.send_response(CancelGoal.Response(goals_canceling=cancelling), header)
            self._end(GoalStatus.STATUS_CANCELED)
        if self._goal and may_reach(self._target):
            (x, y, _), left_m = self.pose, self.pose.distance_m(self._target)
            share = 1.0 if left_m <= stride_m else stride_m / left_m
            self.pose = Pose(x + share * (self._target.x - x), y + share * (self._target.y - y))
        position = self._message.pose.pose.position
        position.x, position.y = float(self.pose.x), float(self.pose.y)
        stamp = self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(time.time_ns(), 10**9)
        self.odometry.publish(self._message)
        if self._goal and math.isclose(self.pose.distance_m(self._target), 0, abs_tol=1e-6):
            self._end(GoalStatus.STATUS_SUCCEEDED)
        self._send_results()

    def _end(self, status):
        if self._goal:
            self._ended[bytes(self._goal.uuid)], self._goal = status, None

    def _send_results(self):
        askers, self._askers = [*self._askers, *_requests(self._results)], []
        for request, header in askers:
            if (status := self._ended.get(bytes(request.goal_id.uuid))) is None:
                self._askers.append((request, header))
            else:
                self._results.send_response(self._results.srv_type.Response(status=status), header)


def _requests(service):
    while (taken := service.handle.service_take_request(service.srv_type.Request))[1] is not None:
        yield taken
