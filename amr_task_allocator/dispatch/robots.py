"""What is known about one robot. Times are steady time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from amr_task_allocator.dispatch.blame import Blame
from amr_task_allocator.dispatch.events import Action
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.policies.fleet import Duty
from amr_task_allocator.site.model import Kind, Pose, Spot

RECOVERY_S = 20.0  # a recovery of Nav2's, and the try that follows it


@dataclass(eq=False, slots=True)
class Goal:
    id: int
    spot: Spot
    sent_s: float
    deadline_s: float  # catches a robot that moves but never arrives
    preempted: Spot | None  # where the goal that it replaced led
    accepted: bool = False
    near_s: float = math.inf  # when the robot came near its spot
    recovering_s: float = -math.inf  # when its navigator last began a recovery
    succeeded_s: float | None = None  # when it was reported done, while the pose has yet to agree


@dataclass(eq=False, slots=True)
class Stopping:
    first_id: int
    since_s: float
    sent_s: float
    overdue: bool = False
    gives_way: bool = False  # it only waits for another robot, and stays on duty


@dataclass(frozen=True, slots=True)
class GivingWay:
    to: str
    bound_for: Spot | None  # it keeps this meanwhile


@dataclass(eq=False, slots=True)
class Jam:
    robots: tuple[Robot, Robot]
    since_s: float
    is_overdue: bool = False
    turn: int = -1
    mover: Robot | None = None
    aside: Spot | None = None

    @property
    def alarm(self) -> str:
        one, other = self.robots
        assert one.pose is not None
        bags = "".join(f"; bag {robot.load.id} is aboard {robot.name}" for robot in self.robots if robot.load)
        place = f"({one.pose.x:.1f}, {one.pose.y:.1f})"
        return f"{one.name} and {other.name} are stuck against each other at {place}; pause, and part them{bags}"


@dataclass(eq=False, slots=True)
class Doubt:
    """The robot is heard, but where it is is not known. Its pose stays the last good one."""

    gap_s: float  # for how long it had been unheard before
    slack_m: float  # how far from its last good pose it may turn out to be
    is_unlocalised: bool = False
    claim: Pose | None = None  # what it reports
    steady_s: float = 0.0  # when that last jumped


@dataclass(eq=False, slots=True)
class Handover:
    action: Action
    station: Spot
    started_s: float
    ends_s: float | None  # None when the station has to say so
    asked_s: float = -math.inf
    overdue: bool = False


@dataclass(eq=False, slots=True)
class Robot:
    name: str
    index: int
    home: Spot | None  # its own parking place

    pose: Pose | None = None
    cell: int | None = None
    is_turning: bool = False  # between its last two stamped poses
    speed_mps: float = 0.0
    paced: tuple[Pose, float] | None = None  # where and when its speed was last measured
    heard_s: float | None = None
    seen_s: float = -math.inf  # when its pose was measured
    stamp_s: float | None = None  # the same by its own clock
    destinations: deque[Spot] = field(default_factory=lambda: deque(maxlen=4))  # that it has had since
    doubt: Doubt | None = None
    silent: bool = False
    in_service: bool = True

    queue: list[Task] = field(default_factory=list)  # still to fetch, in order
    queue_estimate: tuple[float, int] | None = None  # cached: see Estimates.free_after
    load: Task | None = None  # aboard, or being loaded
    handover: Handover | None = None
    post: str | None = None  # the counter by which it waits for bags
    must_park: bool = False
    probe: Spot | None = None  # the blocked station that it is trying

    errand: Spot | None = None  # the station that it has work at next
    chosen_s: float = -math.inf  # when it last chose between like stations
    queued_since_s: float | None = None  # waiting for that station
    gated_since_s: float | None = None  # held at a passage
    gated_until_s: float = -math.inf
    giving_way: GivingWay | None = None
    jam: Jam | None = None

    goal: Goal | None = None
    trip: tuple[Task, float] | None = None  # the bag that its goals serve, and when the first of them was sent
    old_goal_spot: Spot | None = None  # of a replaced goal, until the new one is accepted
    abandoned_spot: Spot | None = None  # of a goal being cancelled, until the robot has stopped
    stopping: Stopping | None = None
    at: Spot | None = None  # the spot on which it has come to rest
    covers: tuple[Spot, ...] = ()  # the spots that its body is in the way of
    last_bound_for: Spot | None = None  # as of its last pose; a robot that falls silent may have driven on to it
    presumed_there: bool = False  # because another has since failed to get there
    shunned: set[str] = field(default_factory=set)  # it failed to reach these, so others of their kind come first

    anchor: Pose | None = None  # where it last made progress
    moved_s: float = 0.0
    stalled: bool = False
    failures: int = 0  # in a row
    load_failures: int = 0  # on the way to its load's next station; reaching a waiting spot does not clear these
    displacements: int = 0  # how often its pose has left the station during its present hand-over
    last_failure: str = ""
    last_blame: Blame | None = None
    is_at_fault: bool = False  # its navigator has blamed itself, and it has not moved since
    backs_off_from: Pose | None = None  # where it failed; a retry from there would end the same way
    rests_until_s: float | None = None

    battery: float | None = None
    unread_s: float = 0.0  # spent driving or charging since that reading
    gauge_problem: str = ""  # why there is no reading, if the gauge is to blame
    needs_charge: bool = False
    charger: Spot | None = None

    @property
    def in_touch(self) -> bool:
        """We know where it is, and that it runs no goal but ours."""
        is_located = not self.silent and self.doubt is None and self.cell is not None and self.heard_s is not None
        return is_located and (self.stopping is None or (self.stopping.gives_way and not self.stopping.overdue))

    @property
    def can_drive(self) -> bool:
        return self.rests_until_s is None and self.in_touch

    @property
    def is_fit(self) -> bool:
        """Healthy and in service. A stalled robot must move again first, unless it has nowhere to go."""
        if not self.in_service or not self.can_drive or (self.stalled and self.at is None):
            return False
        if self.jam is not None and self.jam.is_overdue:
            return False
        return self.load is None or not (self.load.reason or self.failures or self.load_failures)

    @property
    def can_bid(self) -> bool:
        return self.is_fit and not self.needs_charge and self.charger is None and self.probe is None

    @property
    def has_work(self) -> bool:
        return self.load is not None or bool(self.queue)

    def is_recovering(self, now_s: float) -> bool:
        """Its navigator is still working on a goal that it has trouble with, and will give its own verdict."""
        return self.goal is not None and now_s < self.goal.recovering_s + RECOVERY_S

    def spots_aimed_at(self) -> Iterator[Spot]:
        """Of every goal that may be running."""
        for spot in (None if self.goal is None else self.goal.spot, self.old_goal_spot, self.abandoned_spot):
            if spot is not None:
                yield spot
        if self.giving_way is not None and self.giving_way.bound_for is not None:
            yield self.giving_way.bound_for

    def is_handing_over_at(self, station: Spot) -> bool:
        """Loading or unloading began here. If a restart or a silence broke it off, the bag may be half across."""
        if self.load is None or station not in self.covers:
            return False
        return station.name == (self.load.bag.counter if self.load.picked_up_s is None else self.load.unloading_at)

    @property
    def duty(self) -> Duty:
        """Its class, if it is available at all."""
        if self.load is not None or self.queue:
            return Duty.EXECUTING
        if self.goal or self.giving_way or (self.at is not None and self.at.kind in (Kind.PORT, Kind.INSPECTION)):
            return Duty.RETURNING
        return Duty.IDLE
