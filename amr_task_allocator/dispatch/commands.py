"""Everything that the dispatcher asks of its driver."""

from __future__ import annotations

from dataclasses import dataclass, field

from amr_task_allocator._moved import old_names
from amr_task_allocator.dispatch.events import HandoverAction
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.saved import Changes
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.site.model import Spot


@dataclass(frozen=True, slots=True)
class GoTo:
    """Send a goal. It preempts the robot's present one; do not cancel that first."""

    robot: str
    goal_id: int
    spot: Spot


@dataclass(frozen=True, slots=True)
class Stop:
    """Cancel all the robot's goals, whoever sent them, and reply with Stopped. Repeated until answered."""

    robot: str
    stop_id: int


@dataclass(frozen=True, slots=True)
class TaskChanged:
    """Announce a task's state."""

    id: str
    state: TaskState
    robot: str | None
    reason: str
    time_s: float
    at_risk: bool = False
    repeat: bool = False  # only an answer to a repeated task: nothing changed
    code: Code = Code.NONE  # of `reason`


@dataclass(frozen=True, slots=True)
class AskStation:
    """A robot stands ready at a station that confirms, or gives verdicts. Repeated until answered."""

    station: str
    action: HandoverAction
    id: str
    robot: str


@dataclass(frozen=True, slots=True)
class Answer:
    ok: bool
    message: str


@dataclass(frozen=True, slots=True)
class Notice:
    """A line for the log."""

    text: str
    is_warning: bool = True


Command = GoTo | Stop | TaskChanged | AskStation | Answer | Notice


@old_names(goals_may_lead="goals_before_commit")
@dataclass(slots=True)
class Step:
    """The dispatcher's reply. Store `changes` durably, and only then carry out `commands`, in order."""

    commands: list[Command] = field(default_factory=list)
    changes: Changes = field(default_factory=Changes)
    goals_before_commit: bool = True  # no bag changed hands, so the GoTo commands need not wait for the disk
