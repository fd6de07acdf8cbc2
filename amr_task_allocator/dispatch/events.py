"""Everything that the dispatcher can be told."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum

from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.site.bag import Bag, Booking
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose


@dataclass(frozen=True, slots=True)
class BagSubmitted:
    """A new bag, or a repeat. The dispatcher checks its stations and the queue's length."""

    bag: Bag
    booking: Booking | None = field(default=None, compare=False)  # if an airline's message announced it
    is_date_unmatched: bool = False  # the flight table has no such flight on the booking's date


@dataclass(frozen=True, slots=True)
class BagAmended:
    """A new port, priority or closing time for a known bag; an unknown one counts as submitted."""

    bag: Bag
    booking: Booking | None = field(default=None, compare=False)
    is_date_unmatched: bool = False


@dataclass(frozen=True, slots=True)
class BagRefused:
    """The driver could not read or take a task. If the id is known, this is answered like a repeat."""

    id: str
    reason: str
    code: Code = Code.INVALID_TASK


@dataclass(frozen=True, slots=True)
class PosesSeen:
    """Map poses of the robots heard from since the last such event. Being named here is the heartbeat.

    A pose with no stamp is taken to be of this moment, and is believed however far it lies from the last.
    """

    poses: Mapping[str, Pose]
    stamps_s: Mapping[str, float] = field(default_factory=dict)  # when they were measured, by each robot's clock
    unlocalised: Collection[str] = ()  # robots that are heard, but whose localisation has stopped


@dataclass(frozen=True, slots=True)
class BatteriesSeen:
    levels: Mapping[str, float]  # 0 to 1
    unreadable: Mapping[str, str] = field(default_factory=dict)  # why a robot's gauge gives no level


@dataclass(frozen=True, slots=True)
class GoalAnswered:
    """`accepted` is also false when the driver could not send the goal at all."""

    robot: str
    goal_id: int
    accepted: bool


class Outcome(str, Enum):
    SUCCEEDED = "succeeded"
    ABORTED = "aborted"
    CANCELLED = "cancelled"
    UNKNOWN = "unknown"  # any other status


class Failure(str, Enum):
    """What a robot's navigator blames for an aborted goal."""

    UNKNOWN = "unknown"  # it does not say, as on Humble
    ROBOT = "robot"  # its own transforms, servers or settings, or the place where it stands
    WAY = "way"  # it found no path, or could not follow one; the goal itself may be what is blocked
    GOAL = "goal"  # the goal is occupied, or off its map


@dataclass(frozen=True, slots=True)
class Recovering:
    """The robot's navigator has begun a recovery, such as backing up, and so has not given up on the goal."""

    robot: str
    goal_id: int


@dataclass(frozen=True, slots=True)
class GoalEnded:
    """Pass on every result, preempted goals' too, after that robot's newest pose."""

    robot: str
    goal_id: int
    outcome: Outcome
    detail: str = ""  # such as "NO_VALID_PATH (208)"
    failure: Failure = Failure.UNKNOWN


@dataclass(frozen=True, slots=True)
class Stopped:
    """The robot's server has answered a Stop, and the goals that it was cancelling have ended."""

    robot: str
    stop_id: int


class HandoverAction(str, Enum):
    LOAD = "load"
    SCREEN = "screen"
    UNLOAD = "unload"


@dataclass(frozen=True, slots=True)
class HandoverConfirmed:
    station: str
    id: str
    action: HandoverAction


@dataclass(frozen=True, slots=True)
class VerdictGiven:
    id: str
    cleared: bool


class OperatorAction(str, Enum):
    CANCEL = "cancel"  # target: a bag
    RESOLVE = "resolve"  # target: a bag; with a Resolution
    WITHDRAW = "withdraw"  # target: a robot, taken out of service
    RESTORE = "restore"
    TOWED = "towed"  # target: a silent robot that has been taken off the floor, which frees the spot it stood on
    CLOSE = "close"  # target: a station
    OPEN = "open"
    PAUSE = "pause"
    RESUME = "resume"  # ends an evacuation too
    HOLD = "hold"  # target: a robot
    RELEASE = "release"
    SEND = "send"  # target: a robot; with a spot
    CHARGE = "charge"
    EVACUATE = "evacuate"
    RELOAD = "reload"  # for the driver, which replaces the dispatcher


class Resolution(str, Enum):
    """What a person did with a stranded, failed or unconfirmed bag."""

    DELIVERED = "delivered"  # took it to its port
    REMOVED = "removed"  # took it out of the system
    RETRY = "retry"  # it is at its counter, to be fetched


@dataclass(frozen=True, slots=True)
class OperatorCommand:
    """An operator's order. The step holds one Answer for each, in order."""

    verb: OperatorAction
    target: str = ""
    resolution: Resolution | None = None
    spot: str = ""
    booking: Booking | None = field(default=None, compare=False, kw_only=True)  # if an airline's deletion cancels


@dataclass(frozen=True, slots=True)
class FloorChanged:
    costs: CostTable


@dataclass(frozen=True, slots=True)
class SettingsChanged:
    settings: Settings


Event = (
    BagSubmitted
    | BagAmended
    | BagRefused
    | PosesSeen
    | BatteriesSeen
    | GoalAnswered
    | Recovering
    | GoalEnded
    | Stopped
    | HandoverConfirmed
    | VerdictGiven
    | OperatorCommand
    | FloorChanged
    | SettingsChanged
)
