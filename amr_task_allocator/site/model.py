"""A site as the rest of the package sees it: already read and checked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from amr_task_allocator.grid.floor import Floor

# Bags that are not checked in at a counter, by their letter in a baggage message.
OTHER_SOURCES = {"T": "transfer", "X": "terminating", "R": "remote"}


class Pose(NamedTuple):
    """Metres and radians in the map frame."""

    x: float
    y: float
    yaw: float = 0.0

    def distance_m(self, other: Pose) -> float:
        return math.hypot(self.x - other.x, self.y - other.y)


class SpotKind(str, Enum):
    COUNTER = "counter"
    LANE = "lane"
    PORT = "port"
    INSPECTION = "inspection"
    CHARGER = "charger"
    PARKING = "parking"
    WAITING = "waiting"

    @property
    def noun(self) -> str:
        """What messages call a spot of this kind."""
        longer = {"inspection": "inspection station", "parking": "parking place", "waiting": "waiting spot"}
        return longer.get(self.value, self.value)


_PLACES_TO_WAIT = (SpotKind.PARKING, SpotKind.WAITING)


@dataclass(frozen=True)
class Dock:
    """How a robot gets onto a station with Nav2's docking server."""

    staging: Pose  # it navigates to here, and docks from here
    type: str = ""  # one of the robot's `dock_plugins`; empty if it has only one
    id: str = ""  # in the robot's own list of docks; if empty, the station's pose is sent


@dataclass(frozen=True)
class Spot:
    """A place where one robot at a time may stand. Names are unique across kinds."""

    name: str
    kind: SpotKind
    pose: Pose
    confirms: bool = False  # hand-overs here end when the station says so, not on the timer
    takes: frozenset[str] = frozenset()  # of a counter: which of the OTHER_SOURCES' bags come to it
    dock: Dock | None = None

    @property
    def is_station(self) -> bool:
        return self.kind not in _PLACES_TO_WAIT


@dataclass(frozen=True)
class RobotModel:
    radius_m: float
    speed_mps: float
    turn_rate_radps: float = 2.0


@dataclass(frozen=True)
class RobotLinks:
    """One robot's ROS names. Topics and the action are absolute."""

    odom: str
    amcl_pose: str
    tf: str
    tf_static: str
    battery: str
    map: str
    action: str
    map_frame: str = "map"
    odom_frame: str = "odom"
    base_frame: str = ""  # empty: base_link or base_footprint, with the prefix of the odometry's frame

    @classmethod
    def standard(cls, robot: str) -> RobotLinks:
        leaves = ("odom", "amcl_pose", "tf", "tf_static", "battery_state", "map", "navigate_to_pose")
        return cls(*(f"/{robot}/{leaf}" for leaf in leaves))


@dataclass(frozen=True)
class RobotEntry:
    name: str
    start: Pose
    links: RobotLinks


@dataclass(frozen=True)
class Screening:
    duration_s: float = 2.0  # time in the lane, when no verdict is awaited
    verdicts: bool = False


@dataclass(frozen=True)
class BatteryModel:
    driving_s: float  # how long a full battery lasts on the move
    standing_s: float  # how long it lasts at rest
    charge_s: float  # from empty to full
    reserve: float = 0.1  # the share that no plan may use
    gauge_full: float = 1.0  # the `percentage` that a full battery reports


@dataclass(frozen=True)
class Flight:
    port: str
    closes_s: float | None = None  # on the allocator's clock
    closes_daily_s: float | None = None  # or a local time of day, in seconds after midnight
    other_days: tuple[Flight, ...] = ()  # further rows of the same flight, in a table with dates


@dataclass(frozen=True)
class PassageEntry:
    """A stretch that the user declares one-lane, from one mouth to the other."""

    name: str
    mouths_m: tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Site:
    floor: Floor  # the map and keepout mask, inflated by the robot's radius
    robot: RobotModel
    handover_s: float
    spots: Mapping[str, Spot]  # every kind, with derived waiting spots
    robots: Mapping[str, RobotEntry]
    screening: Screening = Screening()  # applies when there are lanes
    battery: BatteryModel | None = None
    flights: Mapping[str, Flight] = field(default_factory=dict)
    passages: tuple[PassageEntry, ...] = ()
    find_passages: bool = True  # also look for narrow passages on the map
    path: Path | None = None
    map_path: Path | None = None
    warnings: tuple[str, ...] = ()
    heading_tolerance_rad: float | None = None  # for a hand-over; None if any heading will do

    @cached_property
    def _by_kind(self) -> dict[SpotKind, dict[str, Spot]]:
        return {kind: {name: spot for name, spot in self.spots.items() if spot.kind is kind} for kind in SpotKind}

    def of_kind(self, kind: SpotKind) -> Mapping[str, Spot]:
        return self._by_kind[kind]

    @property
    def counters(self) -> Mapping[str, Spot]:
        return self._by_kind[SpotKind.COUNTER]

    @property
    def lanes(self) -> Mapping[str, Spot]:
        return self._by_kind[SpotKind.LANE]

    @property
    def ports(self) -> Mapping[str, Spot]:
        return self._by_kind[SpotKind.PORT]

    @property
    def parking(self) -> Mapping[str, Spot]:
        return self._by_kind[SpotKind.PARKING]
