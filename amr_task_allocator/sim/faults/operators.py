"""What operators may rely on: their orders hold, and no bag waits in silence."""

from __future__ import annotations

from amr_task_allocator.dispatch.commands import GoTo, Step
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.saved import OperatorOverrides
from amr_task_allocator.dispatch.snapshot import Snapshot
from amr_task_allocator.sim.faults.baggage import require
from amr_task_allocator.sim.faults.scenario import PROGRESS_ALARM_S

SLACK_S = 3.0  # jumps of the clock shorten the allocator's time by up to this
_ENDS_WITH_THE_FAULTS = {
    Code.ROBOT_SILENT,
    Code.ROBOT_UNLOCALISED,
    Code.ROBOT_UNRESPONSIVE,
    Code.ROBOT_HELD,
    Code.FLEET_STOPPED,
    Code.STATION_CLOSED,
    Code.STATION_CUT_OFF,
}


def check_orders(step: Step, overrides: OperatorOverrides, snapshot: Snapshot) -> None:
    """`overrides` are those on disk."""
    bags = {robot.name: robot.bag for robot in snapshot.robots}
    for goal in step.commands:
        if isinstance(goal, GoTo):
            is_held = goal.robot in overrides.held_robots | overrides.stowed_robots
            require(not is_held, f"{goal.robot} is held, but is sent to {goal.spot.name}")
            is_at_work = goal.spot.is_station and bags[goal.robot] is None  # a hand-over may be finished
            require(not (overrides.evacuated and is_at_work), f"{goal.robot} goes to {goal.spot.name} in an evacuation")


class SilenceCheck:
    """If nothing about a bag or its robot changes for PROGRESS_ALARM_S, an alarm must name the bag."""

    def __init__(self) -> None:
        self._seen: dict[str, tuple[object, float]] = {}  # what, and since when

    def check(self, now_s: float, snapshot: Snapshot, is_calm: bool) -> None:
        robots, before, self._seen = {robot.name: robot for robot in snapshot.robots}, self._seen, {}
        covered = {bag for alarm in snapshot.alarm_details for bag in alarm.bags}
        reasons = {bag.id: bag.code for bag in snapshot.bags}
        unassigned = [bag.id for bag in snapshot.bags if bag.robot is None]
        for bag in snapshot.bags:
            robot = robots.get(bag.robot or "")
            work = robot and (robot.pose, robot.activity, robot.bag, reasons.get(robot.bag or ""), robot.queue)
            seen = bag.state, bag.code, bag.robot, work or unassigned, snapshot.paused, snapshot.evacuated
            last, since_s = before.get(bag.id, (None, now_s))
            self._seen[bag.id] = seen, since_s if seen == last else now_s
            is_stuck = now_s - self._seen[bag.id][1] > PROGRESS_ALARM_S + SLACK_S
            require(not is_stuck or bag.id in covered, f"bag {bag.id} makes no progress, and no alarm says so")
        for alarm in snapshot.alarm_details:
            require(
                not is_calm or alarm.code not in _ENDS_WITH_THE_FAULTS, f"an alarm outlives its cause: {alarm.text}"
            )
