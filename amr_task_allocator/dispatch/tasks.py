"""What is known about one bag."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.state_machine import StateMachine
from amr_task_allocator.site.bag import Bag


class TaskState(str, Enum):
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


State = TaskState  # the released name
FINAL_STATES = frozenset({State.DELIVERED, State.DIVERTED, State.REJECTED, State.FAILED, State.CANCELLED})

_ABOARD = (State.PICKED_UP, State.SCREENED, State.STRANDED)
TASK_STATES = StateMachine(
    "task",
    State.ACCEPTED,
    ([State.ACCEPTED], "awarded to a robot", State.ASSIGNED),
    ([State.ASSIGNED], "taken back", State.ACCEPTED),
    ([State.ASSIGNED], "loaded", State.PICKED_UP),
    ([State.ASSIGNED], "attempts used up", State.FAILED),
    ([State.PICKED_UP], "screened", State.SCREENED),
    (_ABOARD, "unloaded at its port", State.DELIVERED),
    ([State.SCREENED, State.STRANDED], "unloaded at inspection", State.DIVERTED),
    ([State.ASSIGNED, State.PICKED_UP, State.SCREENED], "robot in trouble", State.STRANDED),
    *(([State.STRANDED], "robot recovers", state) for state in (State.ASSIGNED, State.PICKED_UP, State.SCREENED)),
    ([State.PICKED_UP], "alarm before screening", State.DIVERTED),
    ([State.ACCEPTED, State.ASSIGNED, *_ABOARD, State.FAILED], "cancel, or resolve removed", State.CANCELLED),
    ([State.ASSIGNED, State.FAILED], "resolve delivered", State.DELIVERED),
    ([*_ABOARD, State.FAILED, State.CANCELLED, State.DIVERTED], "resolve retry", State.ACCEPTED),
)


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
    code: Code = Code.NONE  # of `reason`

    @property
    def id(self) -> str:
        return self.bag.id
