"""Where one robot is, and how well that is known."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from enum import Enum, auto

from amr_task_allocator.dispatch.state_machine import StateMachine
from amr_task_allocator.site.model import Pose, Spot, SpotKind

DOCK_REACH_M = 1.5  # a robot may dock itself this far from a charger's pose
PUSHED_WAITS_S = 10.0  # for the person who moved a robot to step away


class Presence(Enum):
    UNSEEN = auto()
    ONLINE = auto()
    LOST = auto()  # it is heard, but its pose is not believed
    SILENT = auto()
    TOWED = auto()


_SILENT = (Presence.SILENT, Presence.TOWED)
_UNHEARD = (Presence.UNSEEN, *_SILENT)
PRESENCE_STATES = StateMachine(
    "robot's presence",
    Presence.UNSEEN,
    (_UNHEARD, "a pose comes", Presence.ONLINE),
    ([Presence.ONLINE, *_UNHEARD], "its pose jumps or its localisation stops", Presence.LOST),
    ([Presence.LOST], "its pose fits, or an operator accepts it", Presence.ONLINE),
    ([Presence.UNSEEN, Presence.ONLINE, Presence.LOST], "nothing for robot_timeout_s", Presence.SILENT),
    ([Presence.SILENT], "towed", Presence.TOWED),
)


@dataclass(eq=False, slots=True)
class Doubt:
    """Why a robot is lost. It outlasts a silence."""

    gap_s: float  # for how long the robot had been unheard before
    slack_m: float  # how far from its last good pose it may turn out to be
    is_unlocalised: bool = False
    claim: Pose | None = None  # what it reports
    steady_s: float = 0.0  # when that last jumped

    @property
    def has_jumped(self) -> bool:
        return self.claim is not None and not self.is_unlocalised


@dataclass(eq=False, slots=True)
class Location:
    """Owned by Localisation."""

    presence: Presence = PRESENCE_STATES.initial
    doubt: Doubt | None = None
    pose: Pose | None = None  # the last one that was believed
    cell: int | None = None
    last_heard_s: float | None = None
    measured_s: float = -math.inf  # when the pose was true; that is earlier than we heard it if it came late
    stamp_s: float | None = None  # the same on the robot's clock
    goals_since: deque[Spot] = field(default_factory=lambda: deque(maxlen=4))  # where it may have driven since

    at: Spot | None = None  # the spot on which it has come to rest
    occupied_spots: tuple[Spot, ...] = ()  # those that its body is in the way of
    docked_at: Spot | None = None  # a charger whose dock it has driven into, and not yet left
    last_bound_for: Spot | None = None  # a robot that falls silent may have driven on to this
    is_presumed_there: bool = False  # because another robot has since failed to get there

    rest_pose: Pose | None = None  # where it stands while it has no goal
    pushed_s: float = -math.inf  # when it last left that place by no goal of ours
    last_progress_pose: Pose | None = None
    moved_s: float = 0.0  # when it last made progress, or set off
    progress_count: int = 0
    is_stalled: bool = False
    is_turning: bool = False  # between its last two stamped poses
    speed_mps: float = 0.0  # measured only for right of way
    speed_sample: tuple[Pose, float] | None = None

    @property
    def is_silent(self) -> bool:
        return self.presence in _SILENT


def is_in_dock(pose: Pose | None, spot: Spot) -> bool:
    """Whether a robot may have docked itself from this spot. If it has not, it gains no charge, which is noticed."""
    return spot.kind is SpotKind.CHARGER and pose is not None and pose.distance_m(spot.pose) <= DOCK_REACH_M
