"""Why a robot cannot go on, worked out from its state."""

from __future__ import annotations

from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.goal import NavigationState
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason

MOST_DISPLACEMENTS = 2
FEWEST_OWN_FAULTS = 4  # a server that restarts forgets one goal, and rejects those that come while it starts


def fault_of(context: DispatchContext, robot: Robot) -> Reason | None:
    """None if the robot can go on, or soon will."""
    location, condition = robot.location, robot.condition
    if location.is_silent:
        text = "it has reported no position" if location.last_heard_s is None else "it has fallen silent"
        return Reason(Code.ROBOT_SILENT, text)
    if (doubt := location.doubt) is not None:
        if doubt.claim is None or not doubt.has_jumped:
            return Reason(Code.ROBOT_UNLOCALISED, "its localisation has stopped; start it, and set the robot's pose")
        advice = f"set its pose right, or if it is really there, `restore {robot.name}`"
        return Reason(
            Code.ROBOT_JUMPED, f"its position has jumped to ({doubt.claim.x:.1f}, {doubt.claim.y:.1f}); {advice}"
        )
    if robot.navigator.state is NavigationState.UNRESPONSIVE:
        return Reason(Code.ROBOT_UNRESPONSIVE, "its action server does not answer")
    if location.cell is None and location.last_heard_s is not None:
        return Reason(Code.ROBOT_OFF_MAP, "its position is not on the map's free floor")
    if robot.mission.displacements > MOST_DISPLACEMENTS:
        text = "its position keeps leaving the station during the hand-over; check its localisation"
        return Reason(Code.ROBOT_DISPLACED, text)
    if not (failures := max(condition.failures, condition.load_failures)) or condition.last_failure.code is Code.NONE:
        return None
    fewest = FEWEST_OWN_FAULTS if condition.last_failure.code is Code.ROBOT_FAULT else 0
    is_stuck = condition.failures and location.is_stalled and location.at is None
    return condition.last_failure if is_stuck or failures >= max(context.settings.max_attempts, fewest) else None
