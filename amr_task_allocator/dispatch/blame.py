"""What a failed goal says: is the trouble with the robot, its way, or the station?"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto


class Blame(Enum):
    ROBOT = auto()
    WAY = auto()  # the robot was held up far from its goal
    NO_WAY = auto()  # and its navigator found no way round
    APPROACH = auto()  # it came close, but did not get there; the robot or the station may be at fault
    STATION = auto()  # its navigator gave up at the station
    UNKNOWN = auto()  # only this spends one of a bag's attempts


@dataclass(eq=False, slots=True)
class Blockage:
    """The failures at one station since a robot last reached it."""

    cause: str = ""
    is_far_off: bool = False  # the obstacle is on the way there
    robots: set[str] = field(default_factory=set)
    approaches: int = 0
    suspensions: int = 0
    probe_s: float | None = None  # when to try it next; None until it is suspended

    @property
    def state(self) -> str:
        return "out of reach" if self.is_far_off else "blocked"
