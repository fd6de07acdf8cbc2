"""Robots on a real NavigateToPose action server that do just what a test tells them."""

import math
from dataclasses import dataclass

from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.qos import qos_profile_sensor_data

from amr_task_allocator.site.model import Pose


def fill_pose(position, orientation, pose):
    position.x, position.y = float(pose[0]), float(pose[1])
    yaw = pose[2] if len(pose) > 2 else 0.0
    orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


@dataclass(eq=False)
class Goal:
    spot: str
    pose: Pose
    handle: object
    ended: str = ""
    feedbacks: int = 0


class _Server(ActionServer):
    def notify_execute(self, goal_handle, execute_callback):
        """A goal costs no task while it waits to be ended."""

    def end(self, handle, how, error_code):
        def conclude(_):
            getattr(handle, how)()
            return NavigateToPose.Result(**({"error_code": error_code} if error_code else {}))

        super().notify_execute(handle, conclude)


class ScriptedRobot:
    """`mode` is what it does with a goal: "arrive" (at once), "hold", "abort" or "reject".

    Its odometry counts from `origin`. With `ends_preempted`, a new goal ends the old one as ABORTED, as in Nav2.
    """

    def __init__(self, node, name, start, spots, odom_frame="odom"):
        self.name, self.mode, self.pose, self.origin = name, "arrive", Pose(*start), Pose(*start)
        self.silent, self.ends_preempted, self.odom_frame = False, True, odom_frame
        self.goals, self.live, self.visits, self.rejections = [], [], [], 0
        self._node, self._spots, self._server = node, spots, None
        self.odometry = node.create_publisher(Odometry, f"/{name}/odom", qos_profile_sensor_data)
        self._message = Odometry()
        self.start_server()

    @property
    def heading_for(self):
        return self.live[-1].spot if self.live else None

    def refuses(self):
        return self.mode == "reject"

    def start_server(self):
        self._server = _Server(
            self._node,
            NavigateToPose,
            f"/{self.name}/navigate_to_pose",
            lambda _: NavigateToPose.Result(),
            goal_callback=self._consider,
            handle_accepted_callback=self._take,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=2,
        )

    def kill_server(self):
        self._server.destroy()
        self._server, self.live = None, []

    def move(self, *pose):
        self.pose = Pose(*pose)
        self.report()

    def report(self):
        if not self.silent:
            east, north, turn = self.pose.x - self.origin.x, self.pose.y - self.origin.y, -self.origin.yaw
            x, y = east * math.cos(turn) - north * math.sin(turn), east * math.sin(turn) + north * math.cos(turn)
            self._message.header.frame_id = self.odom_frame
            pose = self._message.pose.pose
            fill_pose(pose.position, pose.orientation, (x, y, self.pose.yaw + turn))
            self.odometry.publish(self._message)

    def end(self, how, goal=None, error_code=0):
        """How: "succeed", "abort" or "canceled"."""
        goal = goal or self.live[-1]
        self.live.remove(goal)
        goal.ended = how
        self._server.end(goal.handle, how, error_code)

    def arrive(self):
        self.move(*self.live[-1].pose)
        self.visits.append(self.live[-1].spot)
        self.end("succeed")

    def step(self):
        self.report()
        for goal in [goal for goal in self.live if goal.handle.is_cancel_requested]:
            self.end("canceled", goal)
        self._act()

    def _act(self):
        if self.live and self.mode == "arrive":
            self.arrive()
        elif self.live and self.mode == "abort":
            self.end("abort")

    def _consider(self, _):
        refuses = self.refuses()
        self.rejections += refuses
        return GoalResponse.REJECT if refuses else GoalResponse.ACCEPT

    def _take(self, handle):
        while self.live and self.ends_preempted:
            self.end("abort")
        target = handle.request.pose.pose
        pose = Pose(target.position.x, target.position.y, 2 * math.atan2(target.orientation.z, target.orientation.w))
        spot = next((name for name, spot in self._spots.items() if spot.pose.distance_m(pose) < 1e-6), "aside")
        handle.execute()
        self.live.append(Goal(spot, pose, handle))
        self.goals.append(self.live[-1])
        self._act()
