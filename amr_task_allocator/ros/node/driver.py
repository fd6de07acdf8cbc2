"""Runs the step loop on a ROS node: with its clock, with Nav2 robots, and with the results published on topics."""

from __future__ import annotations

from collections.abc import Iterable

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


class Driver:
    def __init__(self, node: PollingNode, dispatcher: Dispatcher, journal: Journal | None, log: Log) -> None:
        self._node, self._log = node, log
        self._task_events = node.create_publisher(String, topics.TASK_EVENTS, topics.EVENTS)
        self._requests = node.create_publisher(String, topics.HANDOVER_REQUESTS, topics.EVENTS)
        site = dispatcher.costs.site
        self._nav2 = Nav2Adapter(node, site.robots, site.battery, self.handle, log.complain)
        self._runtime = Runtime(dispatcher, [self._nav2], [self._publish], journal)

    def tick(self, *events: Event) -> None:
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
