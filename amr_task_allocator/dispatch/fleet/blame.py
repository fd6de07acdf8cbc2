"""What a failed goal says: is the trouble with the robot, its way, or the station?"""

from __future__ import annotations

from enum import Enum, auto

from amr_task_allocator.dispatch.events import Failure, GoalEnded, Outcome


class Blame(Enum):
    ROBOT = auto()
    WAY = auto()  # the robot was held up far from its goal
    NO_WAY = auto()  # and its navigator found no way round
    APPROACH = auto()  # it came close, but did not get there; the robot or the station may be at fault
    STATION = auto()  # its navigator gave up at the station
    UNKNOWN = auto()  # only this spends one of a bag's attempts


def blame_for(result: GoalEnded, is_near_station: bool, has_tried: bool, has_blamed_itself: bool) -> Blame:
    """For a goal that did not succeed.

    Jazzy gives a code with the first of a run of failures, and may give none with the rest. So a robot that has blamed
    itself stays to blame until it has moved.
    """
    if result.outcome is Outcome.CANCELLED or result.failure is Failure.ROBOT:
        return Blame.ROBOT
    if result.failure is Failure.GOAL:
        return Blame.STATION
    if result.failure is Failure.WAY:
        return Blame.STATION if is_near_station else Blame.NO_WAY
    if has_blamed_itself:
        return Blame.ROBOT
    return Blame.STATION if result.outcome is Outcome.ABORTED and has_tried and is_near_station else Blame.UNKNOWN
