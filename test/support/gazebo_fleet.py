"""The real allocator and navigator nodes driving Gazebo's robots, with this process as the bridge between them."""

import itertools
import json
import math
import time
from collections import defaultdict

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from amr_task_allocator.ros.transport import topics
from amr_task_allocator.ros.transport.polling import take
from support.sdf import fixed_boxes

PERIOD_S = 0.1  # the navigator's
_ALLOCATOR_LAG_S = 1.0
_PATIENCE_S = 120


class Bridge:
    """Physics moves on only when the navigator has answered and the allocator has kept up, however slow the machine."""

    def __init__(self, gazebo, node, site):
        self.gazebo = gazebo
        self.state = None
        self.events = defaultdict(dict)  # bag -> state -> its first event
        self.times_s, self.track = [], []  # true poses: one row a period, in the order of the site's robots
        self._site = site
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._tasks = node.create_publisher(String, topics.TASKS, topics.EVENTS)
        self._odometry = {name: node.create_publisher(Odometry, f"/{name}/odom", 1) for name in site.robots}
        self._commands = {
            name: _subscribe(node, Twist, f"/{name}/cmd_vel", QoSProfile(depth=5)) for name in site.robots
        }
        self._states = _subscribe(node, String, topics.STATE, topics.LATCHED)
        self._events = _subscribe(node, String, topics.TASK_EVENTS, topics.EVENTS)
        self._message = Odometry(child_frame_id="base_link")
        self._message.header.frame_id = "map"
        self._ticks = 0

    def wait_until_ready(self):
        publishers = [self._clock, *self._odometry.values()]
        self._wait(
            lambda: (
                all(publisher.get_subscription_count() >= 2 for publisher in publishers)
                and self._tasks.get_subscription_count()
            ),
            "the allocator and the navigator to subscribe",
        )
        # Until its publishers have found this process, the navigator's answers are lost.
        deadline_s, heard = time.monotonic() + _PATIENCE_S, set()
        while not (heard == self._commands.keys() and self.state and self._is_fleet_ready()):
            assert time.monotonic() < deadline_s, f"the fleet did not get ready: heard {heard}, state {self.state}"
            self.gazebo.advance(PERIOD_S)
            self._publish()
            time.sleep(0.05)
            heard |= {name for name, subscription in self._commands.items() if take(subscription, 5)}
            self._listen()

    def submit(self, **task):
        self._tasks.publish(String(data=json.dumps(task)))

    def step(self):
        self.gazebo.advance(PERIOD_S)
        self.times_s.append(self.now_s + PERIOD_S)
        self.track.append([self.gazebo.poses[name] for name in self._site.robots])
        self._publish()
        for name, subscription in self._commands.items():
            *_, command = self._wait(lambda at=subscription: take(at, 5), f"cmd_vel for {name} at {self.now_s:.1f} s")
            self.gazebo.drive(name, command.linear.x, command.angular.z)
        self._wait(lambda: self._listen() >= self.now_s - _ALLOCATOR_LAG_S, "the allocator to keep up")

    @property
    def now_s(self):
        return self._ticks * PERIOD_S

    def places_between(self, robot, from_s, to_s):
        """The robot's true positions over a time."""
        times_s = np.array(self.times_s)
        rows = np.flatnonzero((times_s >= from_s) & (times_s <= to_s))
        return np.array([self.track[row][list(self._site.robots).index(robot)][:2] for row in rows])

    def _is_fleet_ready(self):
        return all(robot["duty"] != "unavailable" for robot in self.state["robots"])

    def _publish(self):
        # Whole periods: Gazebo's own clock gains a step whenever it has to repeat a dropped pose.
        self._ticks += 1
        seconds, nanoseconds = divmod(self._ticks * round(PERIOD_S * 1e9), 10**9)
        message = self._message
        message.header.stamp = Time(sec=seconds, nanosec=nanoseconds)
        position, orientation = message.pose.pose.position, message.pose.pose.orientation
        for name, publisher in self._odometry.items():
            position.x, position.y, yaw = self.gazebo.poses[name]
            orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            publisher.publish(message)
        self._clock.publish(Clock(clock=message.header.stamp))

    def _wait(self, condition, what):
        started_s = repeated_s = time.monotonic()
        while not (value := condition()):
            assert time.monotonic() - started_s < _PATIENCE_S, f"waited {_PATIENCE_S} s for {what}"
            if time.monotonic() - repeated_s > 1:  # /clock is read best effort
                repeated_s = time.monotonic()
                self._clock.publish(Clock(clock=self._message.header.stamp))
            time.sleep(0.0005)
        return value

    def _listen(self):
        """Returns the allocator's time."""
        for message in take(self._events, 1000):
            event = json.loads(message.data)
            self.events[event["id"]].setdefault(event["state"], event)
        for message in take(self._states, 1):
            self.state = json.loads(message.data)
        return self.state["time"] if self.state else -math.inf


def closest_approaches_m(world, track, radius_m):
    """The smallest gap between two robots, and from a robot to anything solid, with straight moves between poses."""
    places = np.array(track)[:, :, :2]
    places = np.concatenate([places[:-1] + share * np.diff(places, axis=0) for share in (0, 0.25, 0.5, 0.75, 1)])
    pairs = itertools.combinations(range(places.shape[1]), 2)
    between_m = min(np.hypot(*(places[:, one] - places[:, other]).T).min() for one, other in pairs)
    x, y = places.reshape(-1, 2).T
    to_wall_m = min(
        np.hypot(x - x.clip(left, right), y - y.clip(bottom, top)).min()
        for _, left, right, bottom, top, *_ in fixed_boxes(world, "collision")
    )
    return between_m - 2 * radius_m, to_wall_m - radius_m


def _subscribe(node, message_type, topic, qos):
    return node.create_subscription(message_type, topic, lambda _: None, qos)  # read with take, never spun
