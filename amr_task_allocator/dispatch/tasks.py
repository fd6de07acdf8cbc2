"""What is known about one bag."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.state_machine import StateMachine
from amr_task_allocator.site.bag import Bag, Booking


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


FINAL_STATES = frozenset(
    {TaskState.DELIVERED, TaskState.DIVERTED, TaskState.REJECTED, TaskState.FAILED, TaskState.CANCELLED}
)

_ABOARD = (TaskState.PICKED_UP, TaskState.SCREENED, TaskState.STRANDED)
TASK_STATES = StateMachine(
    "task",
    TaskState.ACCEPTED,
    ([TaskState.ACCEPTED], "awarded to a robot", TaskState.ASSIGNED),
    ([TaskState.ASSIGNED], "taken back", TaskState.ACCEPTED),
    ([TaskState.ASSIGNED], "loaded", TaskState.PICKED_UP),
    ([TaskState.ASSIGNED], "attempts used up", TaskState.FAILED),
    ([TaskState.PICKED_UP], "screened", TaskState.SCREENED),
    (_ABOARD, "unloaded at its port", TaskState.DELIVERED),
    ([TaskState.SCREENED, TaskState.STRANDED], "unloaded at inspection", TaskState.DIVERTED),
    ([TaskState.ASSIGNED, TaskState.PICKED_UP, TaskState.SCREENED], "robot in trouble", TaskState.STRANDED),
    *(
        ([TaskState.STRANDED], "robot recovers", state)
        for state in (TaskState.ASSIGNED, TaskState.PICKED_UP, TaskState.SCREENED)
    ),
    ([TaskState.PICKED_UP], "alarm before screening", TaskState.DIVERTED),
    (
        [TaskState.ACCEPTED, TaskState.ASSIGNED, *_ABOARD, TaskState.FAILED],
        "cancel, or resolve removed",
        TaskState.CANCELLED,
    ),
    ([TaskState.ASSIGNED, TaskState.FAILED], "resolve delivered", TaskState.DELIVERED),
    ([*_ABOARD, TaskState.CANCELLED], "resolve retry, or sent again", TaskState.ACCEPTED),
    ([TaskState.FAILED, TaskState.DIVERTED], "resolve retry", TaskState.ACCEPTED),
)


@dataclass(eq=False, slots=True)
class Task:
    """Every field is stored in the journal. Times are on the driver's clock."""

    bag: Bag
    arrived_s: float
    state: TaskState = TaskState.ACCEPTED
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
    bookings: tuple[Booking, ...] = ()  # the flights that airlines' messages have put it on; the last one holds
    deleted: bool = False  # cancelled by its airline, which may send it again

    @property
    def id(self) -> str:
        return self.bag.id
