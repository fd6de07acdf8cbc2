"""What is known about one bag."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from amr_task_allocator.site.bag import Bag


class State(str, Enum):
    ACCEPTED = "accepted"
    ASSIGNED = "assigned"
    PICKED_UP = "picked_up"
    SCREENED = "screened"
    DELIVERED = "delivered"
    DIVERTED = "diverted"  # not cleared by screening, and handed to an inspection station
    REJECTED = "rejected"
    FAILED = "failed"
    CANCELLED = "cancelled"
    STRANDED = "stranded"


FINAL_STATES = frozenset({State.DELIVERED, State.DIVERTED, State.REJECTED, State.FAILED, State.CANCELLED})


@dataclass(eq=False, slots=True)
class Task:
    """Every field is stored in the journal. Times are on the driver's clock."""

    bag: Bag
    arrived_s: float
    state: State = State.ACCEPTED
    robot: str | None = None
    reason: str = ""
    reached_s: float | None = None  # from then on the bag may be aboard, so it stays with its robot
    picked_up_s: float | None = None
    screened_s: float | None = None
    ended_s: float | None = None
    cleared: bool | None = None  # screening's verdict
    recalled: bool = False  # cancelled while aboard, and so to be handed back
    unloading_at: str | None = None  # the station at which unloading has begun
    attempts: int = 0  # failed trips to the counter
    at_risk: bool = False  # of missing its closing time

    @property
    def id(self) -> str:
        return self.bag.id
