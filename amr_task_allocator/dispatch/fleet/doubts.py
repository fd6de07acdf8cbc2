"""Whether a reported pose can be believed.

A robot whose pose jumps, or whose localisation stops, is lost: it keeps its last good pose, and is not driven. It is
believed again when it steadily reports a pose that fits that one, or when it is moved while the fleet is paused.
"""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.location import Doubt, Location
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose

JUMP_M = 0.75  # AMCL corrects itself by less
FASTEST_PACE = 3.0  # times the site's speed
SHORT_GAP_S = 1.5  # after a longer gap between poses, a robot must also be on the way to its goal
STOPS_WITHIN_S = 0.75
STEADY_S = 2.0
RELOCALISES_WITHIN_S = 1.0  # a pose that is set just before `resume` is heard just after it


def new_doubt(costs: CostTable, location: Location, gap_s: float) -> Doubt:
    late_s = 0.0 if location.last_heard_s is None else max(0.0, location.last_heard_s - location.measured_s)
    rolls_m = costs.speed_mps * (STOPS_WITHIN_S + late_s) if location.goals_since else 0.0
    return Doubt(gap_s, JUMP_M + rolls_m)


def doubt_about(context: DispatchContext, location: Location, pose: Pose, stamp_s: float) -> Doubt | None:
    """For a robot that has been believed so far. None if it could have driven to this pose."""
    if location.stamp_s is None or may_be_carried(context):
        return None
    gap_s = stamp_s - location.stamp_s if stamp_s >= location.stamp_s else math.inf
    pace = FASTEST_PACE if location.goals_since else 1.0  # with no goal, it rolls on or is pushed
    driven_m = pace * context.costs.speed_mps * gap_s if gap_s <= SHORT_GAP_S else 0.0
    is_plausible = _fits(context.costs, location, pose, gap_s, JUMP_M + driven_m)
    return None if is_plausible else new_doubt(context.costs, location, gap_s)


def is_dispelled(context: DispatchContext, location: Location, doubt: Doubt, pose: Pose) -> bool:
    """Take a lost robot's newest pose into the doubt, and say whether that ends it."""
    was_moved = doubt.is_unlocalised or (doubt.claim is not None and pose.distance_m(doubt.claim) > JUMP_M)
    if was_moved or doubt.claim is None:
        doubt.steady_s = context.now_s
    doubt.claim, doubt.is_unlocalised = pose, False
    if was_moved and may_be_carried(context):
        return True
    is_steady = context.has_passed(doubt.steady_s + STEADY_S)
    return is_steady and _fits(context.costs, location, pose, doubt.gap_s, doubt.slack_m)


def may_be_carried(context: DispatchContext) -> bool:
    return context.overrides.paused or context.now_s < context.resumed_s + RELOCALISES_WITHIN_S


def _fits(costs: CostTable, location: Location, pose: Pose, gap_s: float, slack_m: float) -> bool:
    """Whether the robot could have come here from its last good pose."""
    if location.pose is None or (off_m := pose.distance_m(location.pose)) <= slack_m:
        return True
    if gap_s <= SHORT_GAP_S or off_m > slack_m + FASTEST_PACE * costs.speed_mps * gap_s:
        return False
    for spot in location.goals_since:
        before, after = (costs.floor.route(start, spot.pose) for start in (location.pose, pose))
        # At least half of the distance that it has come must have brought it nearer to the goal.
        if before and after and off_m / 2 + after.length_m <= before.length_m + slack_m:
            return True
    return False
