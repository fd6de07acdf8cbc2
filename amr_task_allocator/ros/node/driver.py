"""Runs the step loop on a ROS node: with its clock, with Nav2 robots, and with the results published on topics."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from std_msgs.msg import String

from amr_task_allocator.dispatch.commands import Answer, AskStation, Notice, Step, TaskChanged
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.events import Event
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.protocol import json_output
from amr_task_allocator.ros.nav2.adapter import Nav2Adapter
from amr_task_allocator.ros.transport import topics
from amr_task_allocator.ros.transport.polling import PollingNode
from amr_task_allocator.runtime.log import Log
from amr_task_allocator.runtime.loop import Runtime
from amr_task_allocator.text import quoted

_LAST_CANCEL_S = 3.0  # for the cancel to reach a robot that has left the site


class Driver:
    def __init__(self, node: PollingNode, dispatcher: Dispatcher, journal: Journal | None, log: Log) -> None:
        self._node, self._log = node, log
        self._task_events = node.create_publisher(String, topics.TASK_EVENTS, topics.EVENTS)
        self._requests = node.create_publisher(String, topics.HANDOVER_REQUESTS, topics.EVENTS)
        self._journal = journal
        self._retired: deque[tuple[float, set[Any]]] = deque()  # the endpoints of earlier adapters, and until when
        self._connect(dispatcher)

    def replace_dispatcher(self, dispatcher: Dispatcher) -> None:
        """Go on with another dispatcher, which may have other robots."""
        earlier, endpoints = self._nav2, self._endpoints
        self._connect(dispatcher)
        self._nav2.carry_on_from(earlier)
        self._retired.append((time.monotonic() + _LAST_CANCEL_S, endpoints))

    def _connect(self, dispatcher: Dispatcher) -> None:
        site, others = dispatcher.costs.site, self._node.endpoints()
        docks = [spot for spot in site.spots.values() if spot.dock is not None]
        self._nav2 = Nav2Adapter(self._node, site.robots, site.battery, self.handle, self._log.complain, docks)
        self._endpoints = self._node.endpoints() - others
        self._runtime = Runtime(dispatcher, [self._nav2], [self._publish], self._journal)

    def tick(self, *events: Event) -> None:
        while self._retired and self._retired[0][0] < time.monotonic():
            for endpoint in self._retired.popleft()[1]:
                self._node.destroy_endpoint(endpoint)
        self._runtime.tick(self._node.now_s(), events)

    def handle(self, *events: Event, poses_of: Iterable[str] = ()) -> list[Answer]:
        """Step at once, after reading the poses of the robots `poses_of`. Returns the answers to operators."""
        poses = [self._nav2.poses_of(poses_of)] if poses_of else []
        return self._runtime.handle(self._node.now_s(), [*poses, *events])

    def _publish(self, step: Step, now_s: float) -> None:
        for command in step.commands:
            match command:
                case TaskChanged():
                    self._task_events.publish(String(data=json_output.task_event(command)))
                    if command.state is TaskState.REJECTED:
                        self._log.complain(f"Rejected task {quoted(command.id)}: {command.reason}")
                case AskStation():
                    self._requests.publish(String(data=json_output.handover_request(command, now_s)))
                case Notice():
                    (self._log.warn if command.is_warning else self._log.info)(command.text)
