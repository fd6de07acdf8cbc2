"""What one robot is waiting for in traffic."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from amr_task_allocator.site.model import Spot

if TYPE_CHECKING:
    from amr_task_allocator.dispatch.traffic.jams import Jam


@dataclass(frozen=True, slots=True)
class GivingWay:
    to: str
    bound_for: Spot | None  # it keeps this spot reserved meanwhile


@dataclass(eq=False, slots=True)
class Waits:
    """Owned by the modules of this folder."""

    queued_since_s: float | None = None  # waiting for its turn at its target station
    gated_since_s: float | None = None  # held at a passage
    gated_until_s: float = -math.inf
    giving_way: GivingWay | None = None
    jam: Jam | None = None

    @property
    def is_jammed(self) -> bool:
        """It has been stuck against another robot for so long that an alarm names both."""
        return self.jam is not None and self.jam.is_overdue

    def leave_queue(self) -> None:
        self.queued_since_s = None

    def leave_gate(self) -> None:
        self.gated_since_s = None
