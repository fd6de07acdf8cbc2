"""What was seen on a ROS graph, and the form of a verdict on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.site.model import Pose, RobotEntry, Site

ACTION_STATUS = "/_action/status"
ACTION_FEEDBACK = "/_action/feedback"
NOT_ANSWERING = "not answering"
NAVIGATOR, CONTROLLER, PLANNER = "bt_navigator", "controller_server", "planner_server"
NAV2_ACTIONS = {CONTROLLER: "follow_path", PLANNER: "compute_path_to_pose"}


@dataclass(frozen=True)
class DoctorFinding:
    robot: str | None  # None for the fleet as a whole
    check: str
    problem: str
    remedy: str
    blocks: bool = True  # otherwise a warning


@dataclass
class ClockFacts:
    """How far a robot's stamps were ahead of each clock.

    The freshest message counts, so that a slow link is not taken for clock skew.
    """

    stamp_s: float | None = None
    ahead_of_wall_s: float = -math.inf
    ahead_of_simulation_s: float | None = None

    def see(self, stamp_s: float, wall_s: float, simulated_s: float | None) -> None:
        self.stamp_s = stamp_s
        self.ahead_of_wall_s = max(self.ahead_of_wall_s, stamp_s - wall_s)
        if simulated_s is not None:
            # Here the nearest counts: /clock itself may be the message that came late.
            known = [] if self.ahead_of_simulation_s is None else [self.ahead_of_simulation_s]
            self.ahead_of_simulation_s = min([stamp_s - simulated_s, *known], key=abs)


@dataclass
class TransformFacts:
    """A robot's transforms compared with its odometry.

    The smallest gap counts, so that one late message is not taken for a fault.
    """

    is_stale: bool = False  # a transform that places it has stopped coming
    places_base: bool = False  # it is placed by tf all the way down, and not by the odometry topic
    base_frame: str = ""  # the frame below its odometry's
    base_clock: ClockFacts = field(default_factory=ClockFacts)
    odometry_gap_m: float | None = None  # from that frame to the odometry's pose
    map_lag_s: float | None = None  # of the map's transform behind the odometry


@dataclass
class Nav2Facts:
    states: dict[str, str] = field(default_factory=dict)  # node -> its life cycle's label, or NOT_ANSWERING
    manager_is_busy: bool = False  # it answers nothing while it brings the servers up
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)  # the CONTROLLER's and PLANNER's tolerances
    gives_results: bool | None = None  # None until there is a server to ask
    distribution: str = ""  # "older" or "other", if its message definitions are not ours


@dataclass
class RobotFacts:
    pose: Pose | None = None
    placed_by: str | None = None
    odometry_frame: str = ""
    clock: ClockFacts = field(default_factory=ClockFacts)
    server_node: str = ""
    server_state: str | None = None  # of its life cycle, if it has one
    transforms: TransformFacts = field(default_factory=TransformFacts)
    nav2: Nav2Facts = field(default_factory=Nav2Facts)
    battery: float | None = None
    gauge_problem: str = ""

    @property
    def runs_nav2(self) -> bool:
        return self.server_node.endswith(f"/{NAVIGATOR}")


@dataclass(frozen=True)
class AllocatorView:
    """A robot, as fleet/state has it."""

    troubles: tuple[str, ...]
    in_service: bool
    battery: float | None


@dataclass
class GraphFacts:
    robots: dict[str, RobotFacts]
    publishers: dict[str, list[str]] = field(default_factory=dict)  # topic -> each publisher's type
    shared_frames: dict[str, str] = field(default_factory=dict)  # child -> parent, on /tf
    map_differences: dict[str, str | None] = field(default_factory=dict)  # for each map heard, by topic
    simulated_s: float | None = None
    allocator_clock: ClockFacts = field(default_factory=ClockFacts)
    allocator_topic: str = ""  # of its state
    allocator_views: dict[str, AllocatorView] | None = None  # None until its state comes
    arrival_tolerance_m: float = Settings().arrival_tolerance_m


def nav2_name(robot: RobotEntry, leaf: str) -> str:
    """The full name of a node or action in the same namespace as the robot's NavigateToPose."""
    return f"{robot.links.action.rpartition('/')[0]}/{leaf}"


def suggest_name(key: str, spare: list[str], robot: RobotEntry, site: Site) -> str | None:
    """Suggest a name on the graph that the site does not use.

    It prefers one in this robot's namespace, and then one in no robot's.
    """
    own = [name for name in spare if robot.name in name.split("/")]
    nobodys = [name for name in spare if site.robots.keys().isdisjoint(name.split("/"))]
    if (name := min(own or nobodys, default=None)) is None:
        return None
    return f"{name} is there: if that is this robot's, add `{key}: {name}` to it in the site file."
