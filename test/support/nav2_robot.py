"""One robot on the ROS graph: a base that speaks for its body, and the installed Nav2 in two processes."""

import array
import itertools
import math
from collections import deque

import yaml
from action_msgs.msg import GoalStatus, GoalStatusArray
from ament_index_python import get_package_prefix
from composition_interfaces.srv import LoadNode
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped, Twist
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from amr_task_allocator.ros.transport.polling import Mailbox
from amr_task_allocator.site.carrier import BASE_FRAME, SCAN_FRAME
from amr_task_allocator.site.model import Pose
from support.nav2_bodies import BEAMS_RAD, compose

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
COMMAND_TIMEOUT_S = 0.5  # a base stops when its commands do
SERVERS = {
    "localisation": {
        "map_server": ("nav2_map_server", "nav2_map_server::MapServer"),
        "amcl": ("nav2_amcl", "nav2_amcl::AmclNode"),
    },
    "navigation": {
        "controller_server": ("nav2_controller", "nav2_controller::ControllerServer"),
        "planner_server": ("nav2_planner", "nav2_planner::PlannerServer"),
        "behavior_server": ("nav2_behaviors", "behavior_server::BehaviorServer"),
        "velocity_smoother": ("nav2_velocity_smoother", "nav2_velocity_smoother::VelocitySmoother"),
        "collision_monitor": ("nav2_collision_monitor", "nav2_collision_monitor::CollisionMonitor"),
        "bt_navigator": ("nav2_bt_navigator", "nav2_bt_navigator::BtNavigator"),
    },
    "docking": {"docking_server": ("opennav_docking", "opennav_docking::DockingServer")},
}
_MANAGER = ("nav2_lifecycle_manager", "nav2_lifecycle_manager::LifecycleManager")
_MANAGER_NAMES = {
    "localisation": "lifecycle_manager_localization",
    "navigation": "lifecycle_manager_navigation",
    "docking": "lifecycle_manager_docking",
}
_SMOOTHED = ("controller_server", "behavior_server", "velocity_smoother")
_ENDS = {
    GoalStatus.STATUS_SUCCEEDED: "succeeded",
    GoalStatus.STATUS_CANCELED: "cancelled",
    GoalStatus.STATUS_ABORTED: "aborted",
}
_starts = itertools.count()


def set_pose(position, orientation, pose):
    position.x, position.y = float(pose.x), float(pose.y)
    orientation.z, orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def _transform(stamp, parent, child, pose):
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = stamp, parent
    set_pose(message.transform.translation, message.transform.rotation, pose)
    return TFMessage(transforms=[message])


class Base:
    """Takes velocity commands, and publishes odometry, tf and scans."""

    def __init__(self, node, name, world):
        self.is_on = True
        self.odom_delay_s = 0.0  # of the odom topic; tf stays on time
        self._name, self._world, self._body = name, world, world.bodies[name]
        self._commands = Mailbox(node, Twist, f"/{name}/cmd_vel", QoSProfile(depth=1))
        self._commanded_s = -math.inf
        self._delayed = deque()
        self._odom = node.create_publisher(Odometry, f"/{name}/odom", 10)
        self._tf = node.create_publisher(TFMessage, f"/{name}/tf", 100)
        self._scan = node.create_publisher(LaserScan, f"/{name}/scan", qos_profile_sensor_data)
        mount = _transform(node.get_clock().now().to_msg(), BASE_FRAME, SCAN_FRAME, Pose(0.0, 0.0))
        node.create_publisher(TFMessage, f"/{name}/tf_static", LATCHED).publish(mount)

    def listen(self, now_s):
        for data in self._commands.take():
            twist = deserialize_message(data, Twist)
            self._body.command, self._commanded_s = (twist.linear.x, twist.angular.z), now_s
        if not self.is_on or now_s - self._commanded_s > COMMAND_TIMEOUT_S:
            self._body.command = (0.0, 0.0)

    def publish(self, now_s, stamp, with_scan):
        if not self.is_on:
            return
        self._tf.publish(_transform(stamp, "odom", BASE_FRAME, self._body.odometry))
        odom = Odometry(child_frame_id=BASE_FRAME)
        odom.header.stamp, odom.header.frame_id = stamp, "odom"
        set_pose(odom.pose.pose.position, odom.pose.pose.orientation, self._body.topic_odometry)
        odom.twist.twist.linear.x, odom.twist.twist.angular.z = self._body.velocity
        self._delayed.append((now_s, odom))
        while self._delayed and self._delayed[0][0] + self.odom_delay_s <= now_s:
            self._odom.publish(self._delayed.popleft()[1])
        if with_scan:
            scan = LaserScan(angle_min=float(BEAMS_RAD[0]), angle_max=float(BEAMS_RAD[-1]), range_min=0.05)
            scan.header.stamp, scan.header.frame_id = stamp, SCAN_FRAME
            scan.angle_increment, scan.range_max = math.tau / len(BEAMS_RAD), self._world.lidar_range_m
            scan.ranges = array.array("f", self._world.scan(self._name).astype("f").tobytes())
            self._scan.publish(scan)


class Stack:
    """A part of one robot's Nav2, composed in one process as nav2_bringup composes the whole."""

    def __init__(self, node, processes, robot, part, parameter_files):
        container = f"{part}_{next(_starts)}"  # a killed one stays on the graph for a while
        program = f"{get_package_prefix('rclcpp_components')}/lib/rclcpp_components/component_container_isolated"
        remaps = (f"__ns:=/{robot}", f"ComponentManager:__node:={container}", "/tf:=tf", "/tf_static:=tf_static")
        words = [word for remap in remaps for word in ("-r", remap)]
        words += [word for file in parameter_files for word in ("--params-file", file)]
        # Bonds take a third of a robot's CPU, and only shut the other servers down when one process dies.
        words += ["-p", "bond_heartbeat_period:=0.0", "-p", "bond_timeout:=0.0"]
        self.process = processes.spawn([program, "--ros-args", *words])
        self._node, self._robot, self._part = node, robot, part
        self._loader = node.create_client(LoadNode, f"/{robot}/{container}/_container/load_node")
        self._unloaded = [*SERVERS[part].items(), (_MANAGER_NAMES[part], _MANAGER)]
        self._is_loading = False

    def load(self):
        """Load the next server, once the last one has been loaded."""
        if self._is_loading or not self._unloaded or not self._loader.service_is_ready():
            return
        name, (package, plugin) = self._unloaded.pop(0)
        request = LoadNode.Request(package_name=package, plugin_name=plugin, node_name=name)
        request.extra_arguments = [Parameter("forward_global_arguments", value=True).to_parameter_msg()]
        request.remap_rules = ["cmd_vel:=cmd_vel_nav"] if name in _SMOOTHED else []
        if not self._unloaded:
            managed = {"autostart": True, "node_names": list(SERVERS[self._part])}
            request.parameters = [Parameter(key, value=value).to_parameter_msg() for key, value in managed.items()]
        self._is_loading = True
        self._node.call(self._loader, request, self._loaded)

    def _loaded(self, reply):
        assert reply.success, f"{self._robot}: {reply.error_message}"
        self._is_loading = False

    def is_active(self):
        return "Managed nodes are active" in self.process.output()

    def has_aborted(self):
        return "Aborting bringup" in self.process.output()


class Robot:
    """Also watches what Nav2 does, whoever sends its goals."""

    def __init__(self, node, processes, name, world, parameter_files, record):
        self.name, self.body, self.base = name, world.bodies[name], Base(node, name, world)
        self.stacks = {}
        self._node, self._processes, self._record = node, processes, record
        self._parameter_files = parameter_files
        self._odom_on_map = None
        self._statuses = {}
        self._recoveries = 0
        action = f"/{name}/navigate_to_pose/_action"
        self._tf = Mailbox(node, TFMessage, f"/{name}/tf", QoSProfile(depth=20))
        self._feedback = Mailbox(node, NavigateToPose.Impl.FeedbackMessage, f"{action}/feedback", QoSProfile(depth=1))
        self._goals = {
            kind: Mailbox(node, GoalStatusArray, f"/{name}/{kind}/_action/status", LATCHED)
            for kind in ("navigate_to_pose", "spin", "wait", "backup", "dock_robot", "undock_robot")
        }
        self._results = node.create_client(NavigateToPose.Impl.GetResultService, f"{action}/get_result")
        self._initial_pose = node.create_publisher(PoseWithCovarianceStamped, f"/{name}/initialpose", 1)

    @property
    def believed(self):
        """Where Nav2 thinks that the robot is."""
        return self._odom_on_map and compose(self._odom_on_map, self.body.odometry)

    def start(self, *parts):
        """Start "localisation", "navigation" or "docking"; by default, the first two."""
        for part in parts or ("localisation", "navigation"):
            self.stacks[part] = Stack(self._node, self._processes, self.name, part, self._parameter_files)
            self._record("started", robot=self.name, part=part)

    def kill(self, *parts):
        for part in parts or list(self.stacks):
            process = self.stacks.pop(part).process
            process.kill()
            process.wait()
            self._record("killed", robot=self.name, part=part)

    def is_active(self):
        return all(stack.is_active() for stack in self.stacks.values())

    def carry(self, pose):
        """Lift the body and put it down elsewhere. Its wheels count nothing."""
        self.body.pose = Pose(*pose)
        self._record("carried", robot=self.name, pose=pose)

    def tell_pose(self):
        """Give AMCL the true pose, as a person would in RViz."""
        message = PoseWithCovarianceStamped()
        message.header.frame_id, message.header.stamp = "map", self._node.get_clock().now().to_msg()
        set_pose(message.pose.pose.position, message.pose.pose.orientation, self.body.pose)
        message.pose.covariance[[0, 7, 35]] = 0.01
        self._initial_pose.publish(message)
        self._record("told_pose", robot=self.name)

    def watch(self):
        for stack in self.stacks.values():
            stack.load()
        for data in [data for data in self._tf.take() if b"map\0" in data][-1:]:
            found = deserialize_message(data, TFMessage).transforms[0].transform
            yaw = 2 * math.atan2(found.rotation.z, found.rotation.w)
            self._odom_on_map = Pose(found.translation.x, found.translation.y, yaw)
        for data in self._feedback.take():
            count = deserialize_message(data, NavigateToPose.Impl.FeedbackMessage).feedback.number_of_recoveries
            if count and count != self._recoveries:
                self._record("recoveries", robot=self.name, count=count)
            self._recoveries = count
        for kind, mailbox in self._goals.items():
            for data in mailbox.take():
                for goal in deserialize_message(data, GoalStatusArray).status_list:
                    self._follow(kind, goal.goal_info.goal_id, _ENDS.get(goal.status, "started"))

    def _follow(self, kind, goal_id, status):
        key = bytes(goal_id.uuid).hex()[:8]
        if self._statuses.get(key) == status:
            return
        self._statuses[key] = status
        if kind != "navigate_to_pose":
            self._record("behaviour", robot=self.name, name=kind, status=status)
            return
        entry = self._record("goal", robot=self.name, id=key, status=status)
        if status == "aborted":
            request = NavigateToPose.Impl.GetResultService.Request(goal_id=goal_id)
            self._node.call(self._results, request, lambda reply: entry.update(error_code=reply.result.error_code))


def write_overrides(path, robot, overrides):
    """A second parameter file, from {node: {parameter: value}}."""
    nodes = {f"{robot}/{node}": {"ros__parameters": values} for node, values in overrides.items()}
    path.write_text(yaml.safe_dump(nodes))
    return path
