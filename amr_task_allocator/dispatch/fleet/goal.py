"""What one robot's navigator has been told, and what it has answered."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

from amr_task_allocator.dispatch.state_machine import StateMachine
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.site.model import Pose, Spot

RECOVERY_S = 20.0  # one of Nav2's recoveries, and the try that follows it


class NavigationState(Enum):
    IDLE = auto()
    SENT = auto()
    ACTIVE = auto()
    CONFIRMING = auto()  # it has reported success, and its pose has yet to agree
    YIELDING = auto()  # it is stopping only to give way, and stays on duty
    CANCELLING = auto()
    UNRESPONSIVE = auto()  # the spots of its goals are no longer reserved


_N = NavigationState
NAVIGATION_STATES = StateMachine(
    "robot's navigation",
    _N.IDLE,
    ([_N.IDLE, _N.ACTIVE, _N.CONFIRMING], "a new goal", _N.SENT),
    ([_N.SENT], "accepted", _N.ACTIVE),
    ([_N.SENT, _N.ACTIVE], "succeeded", _N.CONFIRMING),
    ([_N.CONFIRMING], "the pose agrees, or the success was the replaced goal's", _N.IDLE),
    ([_N.SENT, _N.ACTIVE, _N.CONFIRMING], "must give way", _N.YIELDING),
    ([_N.IDLE, _N.SENT, _N.ACTIVE, _N.CONFIRMING, _N.YIELDING], "failed, or told to stop", _N.CANCELLING),
    ([_N.YIELDING, _N.CANCELLING], "no answer", _N.UNRESPONSIVE),
    ([_N.YIELDING, _N.CANCELLING, _N.UNRESPONSIVE], "stopped", _N.IDLE),
)


@dataclass(eq=False, slots=True)
class Goal:
    id: int
    spot: Spot
    sent_s: float
    deadline_s: float  # catches a robot that moves but never arrives
    preempted: Spot | None  # where the goal that it replaced led
    near_s: float = math.inf  # when the robot came near the spot
    recovering_s: float = -math.inf  # when its navigator last began a recovery
    succeeded_s: float = math.inf


@dataclass(eq=False, slots=True)
class Cancel:
    first_id: int
    since_s: float
    sent_s: float  # it is repeated until it is answered


@dataclass(eq=False, slots=True)
class Navigator:
    """Owned by Navigation."""

    state: NavigationState = NAVIGATION_STATES.initial
    idle_since_s: float = math.inf  # finite while IDLE
    goal: Goal | None = None  # while SENT, ACTIVE or CONFIRMING
    cancel: Cancel | None = None  # while YIELDING, CANCELLING or UNRESPONSIVE
    replaced_spot: Spot | None = None  # of a replaced goal, until the new one is accepted
    abandoned_spot: Spot | None = None  # of a goal being cancelled, until the robot has stopped
    trip: tuple[Task, float] | None = None  # the bag that its goals serve, and when the first of them was sent
    blamed_itself_at: int = -1  # the robot's progress_count when its navigator last reported a fault of its own
    backs_off_from: Pose | None = None  # where it failed; a retry from there would end the same way

    @property
    def goal_spot(self) -> Spot | None:
        return None if self.goal is None else self.goal.spot

    def is_recovering(self, now_s: float) -> bool:
        """It is still working on a goal that it has trouble with, and will give its own verdict."""
        return self.goal is not None and now_s < self.goal.recovering_s + RECOVERY_S

    def end_backing_off(self) -> None:
        self.backs_off_from = None
