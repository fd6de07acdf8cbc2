"""How one robot has been doing."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto

from amr_task_allocator.dispatch.reasons import NO_REASON, Reason
from amr_task_allocator.dispatch.state_machine import StateMachine


class HealthState(Enum):
    OK = auto()
    BACKING_OFF = auto()  # it rests after a failed goal
    FAULTED = auto()  # an alarm names it; it still gets goals whenever it can take them


HEALTH_STATES = StateMachine(
    "robot's health",
    HealthState.OK,
    ([HealthState.OK], "a goal fails", HealthState.BACKING_OFF),
    ([HealthState.BACKING_OFF], "its rest ends", HealthState.OK),
    ([HealthState.OK, HealthState.BACKING_OFF], "silent, lost, unresponsive or failing", HealthState.FAULTED),
    ([HealthState.FAULTED], "the cause ends", HealthState.OK),
    ([HealthState.FAULTED], "the cause ends during a rest", HealthState.BACKING_OFF),
)


@dataclass(eq=False, slots=True)
class Condition:
    """Owned by Health."""

    health: HealthState = HEALTH_STATES.initial
    in_service: bool = True
    failures: int = 0  # in a row
    load_failures: int = 0  # on the way to its load's next station; reaching a waiting spot does not clear these
    last_failure: Reason = NO_REASON
    backoff_until_s: float | None = None
    failed_spots: set[str] = field(default_factory=set)  # it failed to reach these, so it tries others first
    announced_doubt: bool | None = None  # whether it had jumped, when it was last announced as lost

    def forget_load_failures(self) -> None:
        self.load_failures = 0

    def forget_failed_spots(self) -> None:
        self.failed_spots.clear()
