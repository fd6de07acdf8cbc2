"""Publishes the picture of the fleet: its state, markers, map and diagnostics."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from amr_task_allocator.dispatch.snapshot import Snapshot
from amr_task_allocator.protocol.json_output import fleet_state
from amr_task_allocator.ros.node.diagnostics import diagnostics
from amr_task_allocator.ros.rviz.floor import map_message
from amr_task_allocator.ros.rviz.markers import FleetMarkers
from amr_task_allocator.ros.transport import topics
from amr_task_allocator.site.costs import CostTable

_MARKERS_PERIOD_S = 0.5
_DIAGNOSTICS_PERIOD_S = 1.0
_LARGEST_SHARE = 0.2  # the most of the node's time that any one topic may take


class Pace:
    """Runs a job once a period of wall time, and less often if it proves slow."""

    def __init__(self, topic: str, complain: Callable[[str], None]) -> None:
        self._topic, self._complain = topic, complain
        self._last_s = -math.inf
        self._cost_s = 0.0

    def run(self, period_s: float, job: Callable[[], object]) -> None:
        # A timer of the same period fires a little early as often as a little late.
        if time.monotonic() - self._last_s >= max(0.9 * period_s, self._cost_s / _LARGEST_SHARE):
            self._last_s, began_s = time.monotonic(), time.thread_time()
            try:
                job()
            except Exception as error:  # a picture that cannot be drawn is no reason to stop the fleet
                self._complain(f"Could not publish {self._topic}: {error!r}")
            self._cost_s = time.thread_time() - began_s


class StatePublisher:
    """Publishes by the wall clock, so that the state still comes out while a simulated clock stands still."""

    def __init__(self, node: Node, complain: Callable[[str], None]) -> None:
        self._node = node
        self._state = node.create_publisher(String, topics.STATE, topics.LATCHED)
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        self._map = node.create_publisher(OccupancyGrid, topics.MAP, topics.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
        self._artist = FleetMarkers()
        self._mapped: object = None
        self._paces = [Pace(topic, complain) for topic in (topics.STATE, topics.MARKERS, topics.DIAGNOSTICS)]

    def publish(
        self, look: Callable[[], Snapshot], costs: CostTable, now_s: float, period_s: float, faults: Sequence[str]
    ) -> None:
        """Publish each topic that is due. Markers and diagnostics are made only while someone subscribes."""
        taken: list[Snapshot] = []

        def snapshot() -> Snapshot:
            taken[:] = taken or [look()]
            return taken[0]

        def health() -> DiagnosticArray:
            stamp = Time(sec=int(now_s), nanosec=int(now_s % 1 * 1e9))
            return diagnostics(snapshot(), stamp, self._node.get_fully_qualified_name(), faults)

        state, markers, checks = self._paces
        state.run(period_s, lambda: self._state.publish(String(data=fleet_state(snapshot(), now_s, faults))))
        if self._mapped is not costs.floor.map:
            self._mapped = costs.floor.map
            self._map.publish(map_message(costs))
        if self._markers.get_subscription_count():
            markers.run(_MARKERS_PERIOD_S, lambda: self._markers.publish(self._artist.draw(snapshot(), costs)))
        if self._diagnostics.get_subscription_count():
            checks.run(_DIAGNOSTICS_PERIOD_S, lambda: self._diagnostics.publish(health()))
