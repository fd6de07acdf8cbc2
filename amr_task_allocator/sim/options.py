"""How a simulation is run, apart from the dispatcher's settings."""

from __future__ import annotations

import math
from dataclasses import dataclass

# free: points, no queues. queued: points, one at a spot. solid: bodies that cooperate. nav2: bodies that do not.
MOTIONS = ("free", "queued", "solid", "nav2")


@dataclass(frozen=True)
class Breakdown:
    """A robot stops dead, and reports nothing until it is repaired."""

    robot: str
    at_s: float
    lasts_s: float = math.inf


@dataclass(frozen=True)
class Options:
    """How `simulate` models the robots and stations, and what it records."""

    motion: str = "free"  # one of MOTIONS
    seed: int = 0  # for hand-over times, screening alarms and localisation errors
    exponential_handover: bool = False
    alarm_share: float = 0.0  # of bags that screening does not clear, where the site has verdicts on
    start_battery: float = 1.0
    breakdowns: tuple[Breakdown, ...] = ()
    track_every_s: float | None = None  # record where robots go, for a replay
    keep_events: bool = False  # each bag's story
    keep_bags: bool = True  # without them the result has totals only, and memory stays flat
    give_up_after_s: float | None = None  # with no news of any bag; by default an hour, plus a full charge
    nav2_zones: bool = False  # Nav2 robots have the collision monitor of config/nav2.yaml, and not the stock one
    until_frozen: bool = False  # once every bag has come, give up as soon as a Nav2 robot is frozen for good

    @property
    def has_bodies(self) -> bool:
        return self.motion in ("solid", "nav2")
