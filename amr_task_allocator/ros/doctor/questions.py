"""Asks robots' servers what topics do not show: life cycle states, parameters, and whether results can be read."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass
from typing import Any

from lifecycle_msgs.srv import GetState
from nav2_msgs.action import NavigateToPose
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.client import Client
from rclpy.task import Future
from std_srvs.srv import Trigger

from amr_task_allocator.ros.doctor.facts import (
    ACTION_FEEDBACK,
    NAV2_ACTIONS,
    NAVIGATOR,
    NOT_ANSWERING,
    Nav2Facts,
    RobotFacts,
    nav2_name,
)
from amr_task_allocator.ros.transport.polling import PollingNode
from amr_task_allocator.site.model import RobotEntry

_DEADLINE_S = 2.0  # wall time; then the last answer no longer counts, and the question is put again
_HELPERS = ("behavior_server", "velocity_smoother", "collision_monitor")  # needed, where they run at all
_GetResult = NavigateToPose.Impl.GetResultService


@dataclass
class _Question:
    client: Client
    reply: Any = None
    open: Future | None = None
    asked_s: float = 0.0

    def hear(self, reply: Any) -> None:
        self.reply, self.open = reply, None


class Questions:
    """Sends requests without waiting. Each call returns the answers received so far, and asks for the rest."""

    def __init__(self, node: PollingNode) -> None:
        self._node = node
        self._questions: dict[str, _Question] = {}
        self._services: set[str] = set()
        # An endpoint of our own, which shows how this distribution describes the action on the graph.
        self._sample = node.create_subscription(NavigateToPose.Impl.FeedbackMessage, "~/sample", lambda _: None, 1)

    def look_for_services(self) -> None:
        self._services = {name for name, _ in self._node.get_service_names_and_types()}

    def ask_robot(self, robot: RobotEntry, facts: RobotFacts) -> None:
        action, nav2 = robot.links.action, Nav2Facts()
        facts.nav2, facts.server_node = nav2, self._server_of(action) or ""
        servers = {
            name: self._server_of(nav2_name(robot, leaf)) or nav2_name(robot, name)
            for name, leaf in NAV2_ACTIONS.items()
        }
        navigator = facts.server_node or nav2_name(robot, NAVIGATOR)
        for node in (*servers.values(), *(nav2_name(robot, name) for name in _HELPERS), navigator):
            reply = self._ask(GetState, f"{node}/get_state", GetState.Request())
            if self._is_served(f"{node}/get_state"):
                nav2.states[node] = reply.current_state.label if reply else NOT_ANSWERING
        facts.server_state = nav2.states.get(facts.server_node)
        manager = nav2_name(robot, "lifecycle_manager_navigation/is_active")
        nav2.manager_is_busy = self._ask(Trigger, manager, Trigger.Request()) is None and self._is_served(manager)
        for name, node in servers.items():  # their plugins declare the tolerances while they are configured
            if nav2.states.get(node, "active") == "active" and (values := self.tolerances_of(node)) is not None:
                nav2.parameters[name] = values
        if endpoints := self._node.get_publishers_info_by_topic(action + ACTION_FEEDBACK):
            nav2.distribution = self._distribution(endpoints[0])
            # A server answers at once about a goal that it never had, in the form of a real result.
            request = _GetResult.Request()
            request.goal_id.uuid[:] = memoryview(os.urandom(16))
            nav2.gives_results = self._ask(_GetResult, f"{action}/_action/get_result", request, once=True) is not None

    def tolerances_of(self, node: str) -> dict[str, Any] | None:
        """A node's tolerances and lists of plugins.

        The names are listed first, because rclcpp returns no values at all if one requested name is unknown.
        """
        if (listed := self._ask(ListParameters, f"{node}/list_parameters", ListParameters.Request(), True)) is None:
            return None
        names = [name for name in listed.result.names if "tolerance" in name or name.endswith("_plugins")]
        if (
            reply := self._ask(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names), True)
        ) is None:
            return None
        values: dict[str, Any] = {}
        for name, value in zip(names, reply.values, strict=False):
            if name.endswith("_plugins"):
                values[name] = list(value.string_array_value)
            elif value.type in (ParameterType.PARAMETER_DOUBLE, ParameterType.PARAMETER_INTEGER):
                values[name] = value.double_value or float(value.integer_value)
        return values

    def _server_of(self, action: str) -> str | None:
        servers = self._node.get_publishers_info_by_topic(action + ACTION_FEEDBACK)
        if not servers or not servers[0].node_namespace.startswith("/"):  # discovery names the node a little later
            return None
        return f"{servers[0].node_namespace.rstrip('/')}/{servers[0].node_name}"

    def _distribution(self, theirs: Any) -> str:
        [ours] = self._node.get_subscriptions_info_by_topic(self._sample.topic_name) or [None]
        our_hash, their_hash = (str(getattr(endpoint, "topic_type_hash", "INVALID")) for endpoint in (ours, theirs))
        if our_hash in ("INVALID", their_hash):  # Humble has no hashes
            return ""
        return "older" if their_hash == "INVALID" else "other"

    def _is_served(self, service: str) -> bool:
        return service in self._questions and bool(self._questions[service].client.service_is_ready())

    def _ask(self, service_type: Any, service: str, request: Any, once: bool = False) -> Any:
        """Send the request if it is due. Returns the newest reply, or None."""
        if service not in self._questions:
            if service in self._services:
                self._questions[service] = _Question(self._node.create_client(service_type, service))
            return None  # a server that has yet to discover the client would drop its reply
        question = self._questions[service]
        if question.open is not None and time.monotonic() - question.asked_s > _DEADLINE_S:
            self._node.abandon(question.client, question.open)
            question.hear(None)
        if question.open is None and not (once and question.reply) and question.client.service_is_ready():
            question.open = self._node.call(question.client, request, question.hear)
            question.asked_s = time.monotonic()
        return question.reply
