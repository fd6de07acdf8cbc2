"""A robot's battery gauge, and whether to believe it."""

from __future__ import annotations

from rclpy.node import Node
from sensor_msgs.msg import BatteryState

from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.polling import Mailbox

_BAD_READINGS_BORNE = 2  # in a row, before the last good level is given up
_REMEDY = "; mend it or set the site's battery.gauge_full, then restart the allocator"


class BatteryGauge:
    """Reads one robot's battery level.

    A gauge that has once read above full is never believed again. Its scale is not the site's, so a later 0.9 may mean
    0.9%.
    """

    def __init__(self, node: Node, topic: str, gauge_full: float) -> None:
        self.level: float | None = None  # from 0 to 1
        self.cause = ""  # why its messages give no level
        self.is_off_scale = False
        self._mailbox = Mailbox(node, BatteryState, topic, topics.NEWEST)
        self._gauge_full = gauge_full
        self._bad_readings = 0

    @property
    def problem(self) -> str:
        """Why there is no level, in words for the allocator's alarm."""
        return self.cause + _REMEDY if self.is_off_scale else self.cause

    def poll(self) -> bool:
        """Read the newest message. Returns whether it gave a level or a problem."""
        messages = self._mailbox.take()
        if not messages or self.is_off_scale:
            return False
        try:
            self.level = cdr.read_battery_level(messages[-1], self._gauge_full)
            self.cause, self._bad_readings = "", 0
        except cdr.Malformed as error:
            self._bad_readings += 1
            self.is_off_scale = isinstance(error, cdr.OffScale)
            if self.level is not None and self._bad_readings <= _BAD_READINGS_BORNE and not self.is_off_scale:
                return False
            self.level, self.cause = None, str(error)
        return True
