"""The least that an rclpy node can do for each of the allocator's two rows: `relay ROBOT` or `subscriber ROBOT…`."""

import json
import sys
from contextlib import suppress

import rclpy
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String


def relay(node, robot):
    client = ActionClient(node, NavigateToPose, f"/{robot}/navigate_to_pose")

    def forward(message):
        json.loads(message.data)
        goal = NavigateToPose.Goal()
        goal.pose.header.frame_id = "map"
        client.send_goal_async(goal)

    node.create_subscription(String, "/relay/tasks", forward, 10)


def subscriber(node, *robots):
    for robot in robots:  # raw: it does not even decode
        node.create_subscription(Odometry, f"/{robot}/odom", lambda _: None, qos_profile_sensor_data, raw=True)


if __name__ == "__main__":
    rclpy.init(args=[])
    peer = rclpy.create_node(sys.argv[1])
    {"relay": relay, "subscriber": subscriber}[sys.argv[1]](peer, *sys.argv[2:])
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(peer)
