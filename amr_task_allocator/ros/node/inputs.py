"""The topics and services on which senders, stations and operators reach the allocator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from diagnostic_msgs.srv import AddDiagnostics
from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from amr_task_allocator.dispatch.commands import Answer
from amr_task_allocator.dispatch.events import Event, OperatorAction, OperatorCommand
from amr_task_allocator.errors import InputError
from amr_task_allocator.protocol import intake
from amr_task_allocator.ros.node.driver import Driver
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.polling import take
from amr_task_allocator.runtime.log import Log

_BATCH = 200  # waiting messages that share one step, and so one write to disk

Reader = Callable[[memoryview], Sequence[Event]]


class Inputs:
    def __init__(
        self,
        node: Node,
        driver: Driver,
        check_in: intake.CheckIn,
        log: Log,
        reload: Callable[[], Answer] | None = None,
    ) -> None:
        self._reload = reload
        self._node = node
        self._driver = driver
        self._log = log
        self._listen(topics.TASKS, check_in.task)
        self._listen(topics.BSM, check_in.baggage_message)
        self._listen(topics.HANDOVER_CONFIRMATIONS, lambda data: [intake.read_confirmation(data)])
        self._listen(topics.VERDICTS, lambda data: [intake.read_verdict(data)])
        node.create_service(AddDiagnostics, topics.OPERATE, self._operate)
        node.create_service(Trigger, topics.PAUSE, partial(self._obey, OperatorCommand(OperatorAction.PAUSE)))
        node.create_service(Trigger, topics.RESUME, partial(self._obey, OperatorCommand(OperatorAction.RESUME)))

    def _listen(self, topic: str, read: Reader) -> None:
        def receive(first: bytes) -> None:
            events: list[Event] = []
            waiting = [first]
            while waiting:  # one at a time, as each may be huge
                try:
                    events += read(cdr.read_string(waiting.pop()))
                except (InputError, cdr.Malformed) as problem:
                    self._log.complain(f"Ignored a message on {topic}: {problem}")
                    break
                waiting = take(subscription, 1) if len(events) < _BATCH else []
            for answer in self._driver.handle(*events):
                if not answer.ok:
                    self._log.complain(f"A message on {topic} had no effect: {answer.message}")

        subscription = self._node.create_subscription(String, topic, receive, topics.EVENTS, raw=True)

    def _operate(self, request: Any, response: Any) -> Any:
        try:
            order = intake.read_order(request.load_namespace.encode(errors="replace"))
        except InputError as problem:
            response.success, response.message = False, str(problem)
            return response
        return self._obey(order, request, response)

    def _obey(self, order: OperatorCommand, _request: Any, response: Any) -> Any:
        if order.verb is OperatorAction.RELOAD and self._reload is not None:
            answer = self._reload()
        else:
            [answer] = self._driver.handle(order)
        response.success, response.message = answer.ok, answer.message
        return response
