"""What the navigator and the demo's nodes share: parameters, reading fleet/state, and running until a signal."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import String

from amr_task_allocator.errors import InputError
from amr_task_allocator.ros.node.parameters.table import Spec
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.polling import Mailbox, PollingNode
from amr_task_allocator.ros.transport.startup import ros_context, ros_errors_as_input
from amr_task_allocator.text import did_you_mean, quoted


@contextmanager
def running_node(name: str, ros_arguments: Sequence[str]) -> Iterator[PollingNode]:
    with ros_context(ros_arguments) as context:
        with ros_errors_as_input("--ros-args"):
            node = PollingNode(name, context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        try:
            yield node
        finally:
            executor.shutdown()
            node.destroy_node()


def tick_until(node: Node, stop: threading.Event, period_s: float, tick: Callable[[], None]) -> None:
    """Serve the node, and call `tick` every `period_s` of wall time."""
    node.create_timer(period_s, tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
    while not stop.is_set():
        node.executor.spin_once()


def declare(node: Node, specs: Sequence[Spec], also: Sequence[str] = ()) -> Mapping[str, Any]:
    """Declare read-only parameters, `site` among them, and return their values. The caller declares those in `also`."""
    values = {}
    for spec in specs:
        descriptor = ParameterDescriptor(description=spec.description, read_only=True, dynamic_typing=True)
        values[spec.name] = spec.check(node.declare_parameter(spec.name, spec.default, descriptor).value)
    # Only a warning, since a `/**` block in a parameter file may be meant for other nodes too.
    for name in node._parameter_overrides:
        if not node.has_parameter(name) and name not in also:
            node.get_logger().warning(f"There is no parameter {quoted(name)}{did_you_mean(name, values)}")
    if not values["site"]:
        raise InputError("name a site file: --ros-args -p site:=SITE.yaml")
    return values


def parameter_help(specs: Sequence[Spec]) -> str:
    rows = (f"  {spec.name} ({json.dumps(spec.default)})\n      {spec.description}" for spec in specs)
    return "\n".join(["parameters, each set with --ros-args -p NAME:=VALUE:", *rows])


class FleetState(NamedTuple):
    time_s: float
    robots: int
    available: int  # counting those that charge
    busy: int
    figures: dict[str, Any]

    @property
    def is_whole(self) -> bool:
        return self.available == self.robots


class StateFeed:
    def __init__(self, node: Node) -> None:
        self._mailbox = Mailbox(node, String, topics.STATE, topics.LATCHED)

    def poll(self) -> FleetState | None:
        """The allocator's newest fleet/state, if one has come since the last poll."""
        for data in self._mailbox.take():
            with suppress(ValueError, KeyError, TypeError, RecursionError):
                state = json.loads(bytes(cdr.read_string(data)))
                duties = [robot["duty"] for robot in state["robots"]]
                available = sum(map(_is_ready, state["robots"]))
                busy = duties.count("executing")
                return FleetState(float(state["time"]), len(duties), available, busy, dict(state["figures"]))
        return None


def _is_ready(robot: Mapping[str, Any]) -> bool:
    """On duty, or off it only to charge."""
    is_charging = robot.get("charge_state") in ("low", "charging", "topping_up")
    return robot["duty"] != "unavailable" or (is_charging and not robot["trouble"])
