"""A read-only picture of the fleet, for `fleet/state`, RViz and diagnostics."""

from __future__ import annotations

from dataclasses import dataclass

from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.site.model import Pose


@dataclass(frozen=True, slots=True)
class RobotStatus:
    name: str
    pose: Pose | None
    duty: str  # idle, returning, executing or unavailable
    activity: str  # for people: "fetching at C03", "waiting for L2", "charging"
    goal: str | None  # the spot it is driving to
    goal_pose: Pose | None
    bag: str | None  # aboard, or being loaded
    queue: tuple[str, ...]  # bags still to fetch, in order
    trouble: str  # empty when it is healthy
    in_service: bool
    battery: float | None
    silent_s: float | None  # since its last pose
    charge_state: str = "unknown"  # or ok, low, charging or topping_up
    held: bool = False  # it does no work until `release`


@dataclass(frozen=True, slots=True)
class BagStatus:
    id: str
    state: TaskState
    counter: str
    port: str
    robot: str | None
    reason: str
    age_s: float
    at_counter: bool
    priority: int
    closes_s: float | None
    at_risk: bool
    code: Code = Code.NONE  # of `reason`


@dataclass(frozen=True, slots=True)
class Alarm:
    """Something that needs a person now."""

    code: Code
    subject: str  # the robot, station or bag; for a pair of robots, both names with a comma and a space between
    text: str
    since_s: float  # when it was first shown, on the driver's clock
    bags: tuple[str, ...] = ()  # those that it explains the delay of


@dataclass(frozen=True, slots=True)
class PassageStatus:
    name: str
    mouths_m: tuple[tuple[float, float], ...]
    admitted: tuple[str, ...]
    waiting: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Metrics:
    """Counts cover this run and the bags remembered from before it; waits and rates cover recent bags."""

    accepted: int
    delivered: int
    diverted: int
    failed: int
    cancelled: int
    rejected: int
    stranded: int
    waiting: int
    aboard: int
    at_risk: int
    oldest_wait_s: float
    wait_mean_s: float | None
    wait_p95_s: float | None
    arrivals_per_h: float
    deliveries_per_h: float


@dataclass(frozen=True, slots=True)
class Snapshot:
    time_s: float
    policy: str
    paused: bool
    robots: tuple[RobotStatus, ...]
    bags: tuple[BagStatus, ...]  # every unfinished bag, oldest first
    held: dict[str, str]  # spot -> robot
    closed_stations: tuple[str, ...]
    cut_off_stations: tuple[str, ...]
    passages: tuple[PassageStatus, ...]
    alarms: tuple[str, ...]  # the texts of `alarm_details`
    figures: Metrics
    alarm_details: tuple[Alarm, ...] = ()
    evacuated: bool = False
