"""The one interface between the allocator and robots. docs/architecture.md says how to add an adapter."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Protocol

from amr_task_allocator.dispatch.commands import GoTo, Stop
from amr_task_allocator.dispatch.events import Event


class RobotAdapter(Protocol):
    """Carries commands to some of a site's robots, and turns what they report into the dispatcher's events.

    The runtime calls it from one thread, and no method may block. It needs no deadlines or retries, because the
    dispatcher has those. It may pass an urgent reply to `Runtime.handle` between polls, on the runtime's thread, but
    never from within one of these methods.
    """

    @property
    def robots(self) -> Collection[str]:
        """The names of the robots that it drives."""

    def poll(self, now_s: float) -> Sequence[Event]:
        """What the robots have reported since the last poll. A robot's newest pose comes before its `GoalEnded`."""

    def go_to(self, command: GoTo) -> bool:
        """Send the goal, or return False if it cannot be sent. `GoalAnswered` and `GoalEnded` follow as events."""

    def stop(self, command: Stop) -> None:
        """Cancel all of the robot's goals. `Stopped` follows as an event."""
