"""Keeps busy and idle endpoints out of the executor.

rclpy's executor rebuilds its wait set in Python at every wake. A hundred robots would put nine hundred endpoints in
it and wake it thousands of times a second. Here DDS holds each robot's newest messages until they are wanted, and a
client is waited on only while it expects a reply.

A subscription that the executor does not read must have no QoS event handlers either, and rclpy adds some by default.
Fast DDS ends a wait for such an event whenever the subscription holds an unread message, so the executor would spin.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.client import Client
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rclpy.task import Future

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef, unused-ignore]


def take(subscription: Subscription, at_most: int) -> list[Any]:
    """The messages that are waiting, oldest first."""
    messages: list[Any] = []
    handle = subscription.handle
    while len(messages) < at_most and (taken := handle.take_message(subscription.msg_type, subscription.raw)):
        messages.append(taken[0])
    return messages


def _no_events() -> SubscriptionEventCallbacks:
    return SubscriptionEventCallbacks(use_default_callbacks=False)


class PollingNode(Node):  # type: ignore[misc, unused-ignore]
    """A node whose executor waits only on the endpoints that need it. Use it with a single-threaded executor."""

    def __init__(self, name: str, **options: Any) -> None:
        self._waking: list[Subscription] = []
        self._clock_subscription: Subscription | None = None
        self._awaited: dict[Client, set[Future]] = {}
        super().__init__(name, **options)

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        return iter(self._waking)

    @property
    def clients(self) -> Iterator[Client]:
        return iter(list(self._awaited))

    def create_subscription(self, msg_type: Any, topic: str, *arguments: Any, **options: Any) -> Subscription:
        is_clock = topic == "/clock"  # rclpy's own, which may run at 1 kHz
        if is_clock:
            options["event_callbacks"] = _no_events()
        subscription = super().create_subscription(msg_type, topic, *arguments, **options)
        if is_clock:
            self._clock_subscription = subscription
        else:
            self._waking.append(subscription)
        return subscription

    def stop_waking_for(self, subscription: Subscription) -> None:
        self._waking.remove(subscription)

    def endpoints(self) -> set[Subscription | Client]:
        """All subscriptions and clients, whether or not the executor waits on them."""
        return {*super().subscriptions, *super().clients}

    def destroy_endpoint(self, endpoint: Subscription | Client) -> None:
        if isinstance(endpoint, Client):
            self._awaited.pop(endpoint, None)
            self.destroy_client(endpoint)
        else:
            if endpoint in self._waking:
                self._waking.remove(endpoint)
            self.destroy_subscription(endpoint)

    def now_s(self) -> float:
        """Wall or simulated time. Use this in place of the node's clock, which only moves on when this is called."""
        if (subscription := self._clock_subscription) is not None:
            for message in take(subscription, 1):
                if message.clock.sec >= 0:  # rclpy raises on a negative time
                    subscription.callback(message)
        return float(self.get_clock().now().nanoseconds / 1e9)

    def call(self, client: Client, request: Any, on_reply: Callable[[Any], None]) -> Future:
        """Sends a request. The caller abandons it if no reply comes."""

        def finish(future: Future) -> None:
            if future in self._awaited.get(client, ()):
                self.abandon(client, future)
                on_reply(future.result())

        future = client.call_async(request)
        self._awaited.setdefault(client, set()).add(future)
        future.add_done_callback(finish)
        return future

    def abandon(self, client: Client, future: Future) -> None:
        client.remove_pending_request(future)
        futures = self._awaited.get(client, set())
        futures.discard(future)
        if not futures:
            self._awaited.pop(client, None)


class Mailbox:
    """A subscription whose newest messages are read, still serialised, when they are wanted. Works on any node."""

    def __init__(self, node: Node, message_type: Any, topic: str, qos: QoSProfile) -> None:
        self.topic = topic
        self._depth = int(qos.depth)
        self._delivered: deque[bytes] = deque(maxlen=self._depth)  # by the executor of an ordinary node
        self._subscription = node.create_subscription(
            message_type, topic, lambda data: self._delivered.append(data), qos, raw=True, event_callbacks=_no_events()
        )
        if isinstance(node, PollingNode):
            node.stop_waking_for(self._subscription)

    def take(self) -> list[bytes]:
        messages = take(self._subscription, self._depth)
        if self._delivered:
            messages[:0] = self._delivered
            self._delivered.clear()
        return messages

    def close(self, node: Node) -> None:
        node.destroy_subscription(self._subscription)
