"""Talks to a running allocator, for the commands `submit`, `status` and `operate`."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from diagnostic_msgs.srv import AddDiagnostics
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String

from amr_task_allocator.errors import InputError, JobFailed
from amr_task_allocator.ros.transport import topics
from amr_task_allocator.ros.transport.startup import ros_context, ros_errors_as_input
from amr_task_allocator.text import quoted

_REPEAT_S = 1.0


@contextmanager
def connect(ros_arguments: Sequence[str], namespace: str, timeout_s: float) -> Iterator[Remote]:
    if not timeout_s > 0:
        raise InputError(f"--timeout must be more than 0, not {timeout_s:g}")
    with ros_context(ros_arguments) as context:
        with ros_errors_as_input(f"--namespace {quoted(namespace)}"):
            node = Node(
                f"_amr_fleet_{os.getpid()}",
                context=context,
                namespace=namespace.rstrip("/"),
                enable_rosout=False,
                start_parameter_services=False,
                parameter_overrides=[Parameter("use_sim_time", value=False)],  # each tick of /clock would wake it
            )
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        try:
            yield Remote(node, executor, timeout_s)
        finally:
            executor.shutdown()
            node.destroy_node()


class Remote:
    def __init__(self, node: Node, executor: SingleThreadedExecutor, timeout_s: float) -> None:
        self._node = node
        self._executor = executor
        self._timeout_s = timeout_s

    def state(self) -> dict[str, Any]:
        states = self._listen(topics.STATE, topics.LATCHED, "robots")
        self._require(lambda: bool(states), topics.STATE)
        return states[-1]

    def follow(self, task: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """Send the task, and yield its events without repeats.

        The task is sent again every second, because an event may be lost.
        """
        events = self._listen(topics.TASK_EVENTS, topics.EVENTS, "id")
        tasks = self._node.create_publisher(String, topics.TASKS, topics.EVENTS)
        message, last = String(data=json.dumps(task)), None
        self._require(
            lambda: tasks.get_subscription_count() and self._node.count_publishers(self._full(topics.TASK_EVENTS)),
            topics.TASKS,
        )
        heard_s, sent_s = time.monotonic(), -math.inf
        while True:
            now_s = time.monotonic()
            if now_s - heard_s > self._timeout_s + (_REPEAT_S if last else 0):
                raise JobFailed(
                    f"the allocator did not answer within {self._timeout_s:g} s; it is safe to submit again"
                )
            if now_s - sent_s >= _REPEAT_S:
                tasks.publish(message)
                sent_s = now_s
            self._executor.spin_once(timeout_sec=0.1)
            while events:
                if (event := events.pop(0))["id"] == task["id"]:
                    heard_s = time.monotonic()
                    if (news := (event.get("state"), event.get("robot"), event.get("reason"))) != last:
                        last = news
                        yield event

    def operate(self, order: Mapping[str, str]) -> tuple[bool, str]:
        client = self._node.create_client(AddDiagnostics, topics.OPERATE)
        self._require(client.service_is_ready, topics.OPERATE)
        reply = client.call_async(AddDiagnostics.Request(load_namespace=json.dumps(order)))
        if not self._wait(reply.done):
            raise JobFailed(f"no answer came within {self._timeout_s:g} s; `amr-fleet status` shows what was done")
        return reply.result().success, reply.result().message

    def _listen(self, topic: str, qos: Any, key: str) -> list[dict[str, Any]]:
        heard: list[dict[str, Any]] = []

        def keep(message: String) -> None:
            try:
                data = json.loads(message.data)
            except (ValueError, RecursionError):
                return
            if isinstance(data, dict) and key in data:
                heard.append(data)

        self._node.create_subscription(String, topic, keep, qos)
        return heard

    def _wait(self, condition: Callable[[], object]) -> bool:
        deadline_s = time.monotonic() + self._timeout_s
        while not condition():
            if time.monotonic() > deadline_s:
                return False
            self._executor.spin_once(timeout_sec=0.02)
        return True

    def _require(self, condition: Callable[[], object], name: str) -> None:
        if self._wait(condition):
            return
        others = sorted(
            namespace for node, namespace in self._node.get_node_names_and_namespaces() if node == topics.NODE_NAME
        )
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        hint = f"try --namespace {' or '.join(others)}" if others else f"is it running, with ROS_DOMAIN_ID={domain}?"
        raise JobFailed(f"no allocator answered on {self._full(name)} within {self._timeout_s:g} s; {hint}")

    def _full(self, name: str) -> str:
        return f"{self._node.get_namespace().rstrip('/')}/{name}"
