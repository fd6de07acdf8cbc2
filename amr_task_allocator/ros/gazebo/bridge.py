"""The topics that ros_gz_bridge carries between Gazebo and ROS."""

from __future__ import annotations

from amr_task_allocator.site.model import Site


def has_stamped_cmd_vel(distribution: str) -> bool:
    """Nav2 sends TwistStamped from Kilted on."""
    return distribution not in ("humble", "iron", "jazzy")


def bridge_entries(site: Site, *, nav2: bool, stamped: bool) -> list[dict[str, str]]:
    """The configuration of one bridge for the whole fleet. A second bridge's /clock would make time jump backwards.

    Nav2 gets wheel odometry and a lidar to localise by. The built-in navigator gets the true pose, in the map's frame.
    """
    entries = [_entry("/clock", "/clock", "rosgraph_msgs/msg/Clock", "Clock")]
    twist = "geometry_msgs/msg/TwistStamped" if stamped else "geometry_msgs/msg/Twist"
    for name, robot in site.robots.items():
        odometry = f"/{name}/odom" if nav2 else f"/{name}/true_odom"
        entries.append(_entry(robot.links.odom, odometry, "nav_msgs/msg/Odometry", "Odometry"))
        entries.append(_entry(f"/{name}/cmd_vel", f"/{name}/cmd_vel", twist, "Twist", "ROS_TO_GZ"))
        if nav2:
            entries.append(_entry(robot.links.tf, f"/{name}/tf", "tf2_msgs/msg/TFMessage", "Pose_V"))
            entries.append(_entry(f"/{name}/scan", f"/{name}/scan", "sensor_msgs/msg/LaserScan", "LaserScan"))
    return entries


def _entry(ros_topic: str, gz_topic: str, ros_type: str, gz_type: str, direction: str = "GZ_TO_ROS") -> dict[str, str]:
    return {
        "ros_topic_name": ros_topic,
        "gz_topic_name": gz_topic,
        "ros_type_name": ros_type,
        "gz_type_name": f"gz.msgs.{gz_type}",
        "direction": direction,
    }
