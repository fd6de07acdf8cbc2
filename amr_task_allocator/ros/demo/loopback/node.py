"""The loopback fleet: one node that stands in for every robot of a site.

The robots drive as `--motion nav2` has them, but know exactly where they are, and pass through one another.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_ROBOTS
from amr_task_allocator.ros.demo.loopback.clock import PacedClock
from amr_task_allocator.ros.demo.loopback.robot import LoopbackFault, LoopbackRobot
from amr_task_allocator.ros.node.parameters.table import Spec
from amr_task_allocator.ros.transport.base_node import StateFeed, declare, running_node, tick_until
from amr_task_allocator.ros.transport.polling import PollingNode
from amr_task_allocator.ros.transport.startup import stop_on_signal
from amr_task_allocator.sim.motion.battery_pack import BatteryPack
from amr_task_allocator.sim.motion.nav2.costmap import Model
from amr_task_allocator.sim.motion.nav2.motion import Nav2Motion
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.text import did_you_mean, quoted

PARAMETERS = (
    Spec("site", "", "The site file. Required."),
    Spec("robots", 0, "Stand in for this many robots, not the site's own list. 0: the site's own.", (0, MAX_ROBOTS)),
    Spec("speedup", 1.0, "How many times faster than real time the robots run.", (0.01, 1000)),
    Spec("clock", False, "Publish the robots' time on /clock."),
    Spec("max_lead_s", 1.0, "How far /clock may run ahead of the time in fleet/state. 0: any distance.", (0, 60)),
    Spec("odom_rate_hz", 10.0, "Each robot's odometry rate, in simulated time.", (0.1, 100)),
    Spec("battery_level", 1.0, "Each battery's charge at the start, where the site has batteries.", (0, 1)),
)
FAULTS = Spec(
    "faults", "", f"Faults to inject, like 'amr02=abort,amr05=stuck'; can change live: {', '.join(LoopbackFault)}."
)
_SLOWEST_TICK_S, _FASTEST_TICK_S = 0.05, 0.01  # of wall time
_FEEDBACK_PERIOD_S = 0.05  # as Nav2 under config/nav2.yaml, in real time
_FEEDBACK_ROBOTS = 10  # a larger fleet shares the feedback of so many, to spare the processor
_BATTERY_PERIOD_S = 2.0


class LoopbackFleet:
    def __init__(self, node: PollingNode, values: Mapping[str, Any]) -> None:
        site = load_site(values["site"])
        site = with_fleet(site, values["robots"] or len(site.robots))
        self._node, self._speedup, self._odom_period_s = node, values["speedup"], 1 / values["odom_rate_hz"]
        self.period_s = min(max(self._odom_period_s / self._speedup, _FASTEST_TICK_S), _SLOWEST_TICK_S)
        self._motion = Nav2Motion(site, model=Model.of(site.robot).without_body())
        thinning = max(self._speedup, 1) * max(len(site.robots) / _FEEDBACK_ROBOTS, 1)
        self._feedback_period_s = _FEEDBACK_PERIOD_S * thinning
        self._robots = {name: LoopbackRobot(node, site, name, self._motion) for name in site.robots}
        self._batteries = BatteryPack(site, site.battery, values["battery_level"]) if site.battery else None
        self._faults: dict[str, LoopbackFault] = {}
        self._paced = PacedClock(self._speedup, values["max_lead_s"]) if values["clock"] else None
        # Stamps in wall time would show speeds that no robot has, and the allocator would call the robots lost.
        self._outruns_the_clock = self._speedup > 1 and self._paced is None
        if self._paced:
            self._states = StateFeed(node)
            self._clock_out = node.create_publisher(Clock, "/clock", 1)
        self._now_s = self._odom_due_s = self._feedback_due_s = 0.0
        self._feedback_sent_s: dict[str, float] = {}
        self._odom_wall_s = -math.inf
        self._outer_s = self._read_outer_clock()
        descriptor = ParameterDescriptor(description=FAULTS.description, dynamic_typing=True)
        self._set_faults(node.declare_parameter(FAULTS.name, FAULTS.default, descriptor).value)
        node.add_on_set_parameters_callback(self._change_parameters)

    def tick(self) -> None:
        for robot in self._robots.values():
            robot.heed_cancel()
        self._now_s += self._time_passed_s()
        for name, arrived in self._motion.advance(self._now_s):
            self._robots[name].end_goal(arrived)
        for name in self._motion.recovering:
            self._robots[name].recoveries += 1
        stamp = Time(nanoseconds=round(1e9 * (self._now_s if self._paced else self._outer_s))).to_msg()
        # Odometry goes out even while the clock stands still. Otherwise a new allocator would never hear it.
        odometry_due = self._now_s >= self._odom_due_s or time.monotonic() - self._odom_wall_s > 1.0
        if odometry_due:
            self._odom_due_s = max(self._odom_due_s + self._odom_period_s, self._now_s)
            self._odom_wall_s = time.monotonic()
        if feedback_due := self._now_s >= self._feedback_due_s:
            self._feedback_due_s = max(self._feedback_due_s + self._feedback_period_s, self._now_s)
        for name, pose in self._motion.poses().items():
            if feedback_due or name in self._motion.recovering:
                self._robots[name].send_feedback(pose, stamp, self._now_s - self._feedback_sent_s.get(name, 0.0))
                self._feedback_sent_s[name] = self._now_s
            odometry_stamp = Time().to_msg() if self._outruns_the_clock else stamp
            self._robots[name].report(pose, odometry_stamp, self._now_s, odometry_due)
        if self._batteries and self._now_s >= self._batteries.updated_s + _BATTERY_PERIOD_S:
            self._batteries.update(self._now_s, self._motion)
            for name, level in self._batteries.levels.items():
                self._robots[name].send_battery(level, stamp)
                self._apply_fault(name)
        if self._paced:  # last, so that nobody sees a time whose odometry is still to come
            self._clock_out.publish(Clock(clock=stamp))

    def _read_outer_clock(self) -> float:
        return time.monotonic() if self._paced else self._node.now_s()

    def _time_passed_s(self) -> float:
        before_s, self._outer_s = self._outer_s, self._read_outer_clock()
        passed_s = max(self._outer_s - before_s, 0.0) if before_s else 0.0  # a simulated clock is 0 until it is heard
        if not self._paced:
            return float(passed_s * self._speedup)
        if state := self._states.poll():
            self._paced.hear_allocator(state.time_s, state.is_whole)
        return self._paced.advance(passed_s)

    def _apply_fault(self, name: str) -> None:
        is_flat = self._batteries is not None and self._batteries.levels[name] == 0
        self._robots[name].set_fault(self._faults.get(name, LoopbackFault.STUCK if is_flat else LoopbackFault.NONE))

    def _set_faults(self, value: object) -> None:
        faults = {}
        entries = value if isinstance(value, list | tuple) else str(value or "").split(",")
        for entry in filter(None, map(str.strip, map(str, entries))):
            name, _, word = map(str.strip, entry.partition("="))
            if name not in self._robots:
                raise InputError(f"faults: there is no robot {quoted(name)}{did_you_mean(name, self._robots)}")
            if word not in list(LoopbackFault):
                raise InputError(
                    f"faults: write {name}=FAULT, with one of {', '.join(LoopbackFault)}; not {quoted(entry)}"
                )
            faults[name] = LoopbackFault(word)
        self._faults = faults
        for name in self._robots:
            self._apply_fault(name)

    def _change_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name == FAULTS.name:
                    self._set_faults(parameter.value)
        except InputError as problem:
            return SetParametersResult(successful=False, reason=str(problem))
        return SetParametersResult(successful=True)


def serve(ros_arguments: Sequence[str]) -> None:
    with stop_on_signal() as stop, running_node("loopback", ros_arguments) as node:
        fleet = LoopbackFleet(node, declare(node, PARAMETERS, also=[FAULTS.name]))
        node.get_logger().info("The loopback robots are ready")
        tick_until(node, stop, fleet.period_s, fleet.tick)
