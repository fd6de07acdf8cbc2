"""Robots that only stand and show what `doctor` looks at, each with whatever fault a test plants."""

import time
from array import array
from dataclasses import replace

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionServer
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from amr_task_allocator.ros.rviz.floor import map_message
from amr_task_allocator.ros.transport import topics
from amr_task_allocator.site.costs import CostTable


def stamp(time_s):
    return Time(sec=int(time_s), nanosec=int(time_s % 1 * 1e9))


class Fleet:
    """With no arguments, `add` and `add_nav2` make a robot that lacks nothing."""

    def __init__(self, probe, site):
        self.probe, self.node, self.site, self.goals = probe, probe.node, site, []
        self.now_s = time.time
        self._beats = []
        self.node.create_timer(0.2, lambda: [beat() for beat in self._beats])

    def repeat(self, topic, make, qos=10):
        publisher = self.node.create_publisher(type(make()), topic, qos)
        self._beats.append(lambda: publisher.publish(make()))

    def add(
        self,
        name,
        odom="odom",
        tf="tf",
        frame="odom",
        action="navigate_to_pose",
        at=None,
        wall=False,
        base=None,
        drift_m=0.0,
        now_s=None,
        map_s=None,
        base_s=None,
    ):
        """The last three give the stamps of the odometry and the two transforms. Returns the map's transform."""

        def odometry():
            message = Odometry()
            message.header.frame_id, message.header.stamp = frame, stamp((now_s or self.now_s)())
            message.pose.pose.position.y = drift_m
            return message

        def transforms(link, stamp_s):
            link.header.stamp = stamp(stamp_s())
            return TFMessage(transforms=[link])

        link = TransformStamped(child_frame_id=frame)
        link.header.frame_id = "map"
        link.transform.translation.x, link.transform.translation.y = at or self.site.robots[name].start[:2]
        floor_map = map_message(CostTable(replace(self.site, spots={})))
        if wall:
            floor_map.data = array("b", [100] * 3) + floor_map.data[:7] + floor_map.data[10:]
        self.node.create_publisher(OccupancyGrid, f"/{name}/map", topics.LATCHED).publish(floor_map)
        if odom:
            self.repeat(f"/{name}/{odom}", odometry)
        if tf:
            map_s = map_s or (self.now_s if base else now_s or self.now_s)
            self.repeat(tf if tf.startswith("/") else f"/{name}/{tf}", lambda: transforms(link, map_s))
        if base:
            base_link = TransformStamped(child_frame_id=base)
            base_link.header.frame_id = frame
            self.repeat(f"/{name}/tf", lambda: transforms(base_link, base_s or self.now_s))
        if action:
            self.serve(f"/{name}/{action}")
        return link

    def add_nav2(self, name, states=(), checkers=None, shift_m=0.1, **keys):
        """`states` has each server that is not active: its label, None if it is busy, or "absent".

        `checkers` has each goal checker's position and heading tolerance, and `shift_m` is the planner's.
        """
        self.add(name, action=None, **keys)
        states = dict(states)
        checkers = {"general_goal_checker": (0.15, 0.2)} if checkers is None else checkers
        controller = {"goal_checker_plugins": list(checkers) or None, "FollowPath.xy_goal_tolerance": 9.0}
        for checker, (xy, yaw) in checkers.items():
            controller |= {f"{checker}.xy_goal_tolerance": xy, f"{checker}.yaw_goal_tolerance": yaw}
        planner = {"planner_plugins": ["GridBased"], "GridBased.tolerance": shift_m}
        for server, action, parameters in (
            ("controller_server", "follow_path", controller),
            ("planner_server", "compute_path_to_pose", planner),
        ):
            if (state := states.get(server, "active")) != "absent":
                node = self._lifecycle_node(name, server, state)
                node.create_publisher(String, f"{action}/_action/feedback", 1)
                node.declare_parameters("", [item for item in parameters.items() if item[1] is not None])
        self.serve("navigate_to_pose", self._lifecycle_node(name, "bt_navigator", states.get("bt_navigator", "active")))
        if states:
            manager = self.probe.add_node("lifecycle_manager_navigation", name, answers="manager" not in states)
            manager.create_service(Trigger, "~/is_active", lambda _, reply: reply)

    def fix(self, name, x, y):
        message = PoseWithCovarianceStamped()
        message.header.frame_id = "map"
        message.pose.pose.position.x, message.pose.pose.position.y = x, y
        self.node.create_publisher(PoseWithCovarianceStamped, f"/{name}/amcl_pose", topics.LATCHED).publish(message)

    def serve(self, action, node=None):
        ActionServer(node or self.node, NavigateToPose, action, self.goals.append, goal_callback=self.goals.append)

    def _lifecycle_node(self, robot, name, state):
        def answer(_, reply):
            reply.current_state.label = state
            return reply

        node = self.probe.add_node(name, robot, answers=state is not None)
        node.create_service(GetState, "~/get_state", answer)
        return node
