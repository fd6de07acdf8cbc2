"""Putting the dispatcher's state into words and figures for people."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.assignment.mission import HandoverState, StandingOrder
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.events import HandoverAction
from amr_task_allocator.dispatch.fleet.faults import fault_of
from amr_task_allocator.dispatch.fleet.location import PUSHED_WAITS_S
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.snapshot import Alarm, BagStatus, Metrics, PassageStatus, RobotStatus, Snapshot
from amr_task_allocator.dispatch.tasks import TaskState

HANDOVER_WORDS = {
    HandoverAction.LOAD: "loading",
    HandoverAction.SCREEN: "screening",
    HandoverAction.UNLOAD: "unloading",
}
RATE_WINDOW_S = 300.0


def describe(
    context: DispatchContext,
    tasks: TaskStore,
    cut_off: tuple[str, ...],
    passages: tuple[PassageStatus, ...],
    alarms: tuple[Alarm, ...],
) -> Snapshot:
    bags = tuple(
        BagStatus(
            bag_id,
            task.state,
            task.bag.counter,
            task.bag.port,
            task.robot,
            task.reason,
            context.now_s - tasks.requests[bag_id].arrived_s,
            task.picked_up_s is None,
            task.bag.priority,
            task.bag.closes_s,
            task.at_risk,
            task.code,
        )
        for bag_id, task in tasks.open.items()
    )
    return Snapshot(
        time_s=context.clock.stamp_s,
        policy=context.settings.policy,
        paused=context.overrides.paused,
        robots=tuple(_robot_status(context, robot) for robot in context.fleet),
        bags=bags,
        held={spot.name: robot.name for robot in context.fleet for spot in robot.spots_held()},
        closed_stations=tuple(sorted(context.overrides.closed_stations)),
        cut_off_stations=cut_off,
        passages=passages,
        alarms=tuple(alarm.text for alarm in alarms),
        figures=_figures(context, tasks, bags),
        alarm_details=alarms,
        evacuated=context.overrides.evacuated,
    )


def _robot_status(context: DispatchContext, robot: Robot) -> RobotStatus:
    goal, heard_s = robot.navigator.goal, robot.location.last_heard_s
    is_on_duty = robot.can_bid or (robot.has_work and robot.can_drive)
    return RobotStatus(
        name=robot.name,
        pose=robot.location.pose,
        duty=robot.duty.name.lower() if is_on_duty else "unavailable",
        activity=_activity(context, robot),
        goal=None if goal is None else goal.spot.name,
        goal_pose=None if goal is None else goal.spot.pose,
        bag=None if robot.work.load is None else robot.work.load.id,
        queue=tuple(task.id for task in robot.work.queue),
        trouble=_trouble(context, robot),
        in_service=robot.condition.in_service,
        battery=robot.energy.level,
        silent_s=None if heard_s is None else context.now_s - heard_s,
        charge_state=robot.energy.charge_state.name.lower(),
        held=robot.name in context.overrides.held_robots or robot.mission.order is StandingOrder.GO,
    )


def _trouble(context: DispatchContext, robot: Robot) -> str:
    if fault := fault_of(context, robot):
        return fault.text
    if robot.traffic.is_jammed:
        return "it is stuck against another robot"
    if context.now_s < robot.location.pushed_s + PUSHED_WAITS_S:
        return "it has just been moved, and waits"
    if robot.condition.backoff_until_s is not None:
        return robot.condition.last_failure.text
    if robot.location.is_stalled and robot.location.at is None:
        return "it is not moving"
    if (handover := robot.mission.handover) and robot.mission.handover_state is HandoverState.OVERDUE:
        return f"{handover.station.name} has not confirmed the hand-over"
    if context.site.battery is not None and robot.energy.level is None and not context.is_starting:
        return robot.energy.gauge_problem or "it has reported no battery level"
    return ""


def _activity(context: DispatchContext, robot: Robot) -> str:
    mission, spot, at, charger = robot.mission, robot.destination, robot.location.at, robot.energy.charger
    if mission.handover is not None:
        return f"{HANDOVER_WORDS[mission.handover.action]} at {mission.handover.station.name}"
    if mission.order is StandingOrder.HOLD:
        return ("held" if robot.name in context.overrides.held_robots else "parked") + (f" at {at.name}" if at else "")
    if context.overrides.paused:
        return "paused"
    if robot.traffic.giving_way is not None:
        return f"giving way to {robot.traffic.giving_way.to}"
    if spot is not None and mission.order is not None:
        return f"sent to {mission.ordered_to.name}" if mission.ordered_to else f"evacuated to {spot.name}"
    if spot is not None and robot.makes_room:
        return f"resting at {spot.name}" if at else f"going to rest at {spot.name}"
    if spot is None or not robot.can_drive:
        return "starting" if context.is_starting else "stopped"
    if mission.target_station is not None:
        if spot is not mission.target_station:
            return f"queueing for {mission.target_station.name}"
        return f"carrying to {spot.name}" if robot.work.load else f"fetching at {spot.name}"
    if mission.probe is not None:
        return f"trying {mission.probe.name}"
    if charger is not None:
        return f"charging at {spot.name}" if at is charger else f"going to charge at {charger.name}"
    if mission.staging_counter is not None:
        return f"{'waiting' if at else 'going to wait'} by {mission.staging_counter}"
    if robot.energy.is_low:
        return "waiting for a charger"
    return f"parked at {spot.name}" if at else f"going to park at {spot.name}"


def _figures(context: DispatchContext, tasks: TaskStore, bags: tuple[BagStatus, ...]) -> Metrics:
    waits_s = sorted(tasks.recent_waits_s)
    ages_s = [bag.age_s for bag in bags if bag.at_counter]
    deliveries_s = tasks.recent_deliveries_s
    is_cut_short = len(deliveries_s) == deliveries_s.maxlen
    since_s = max(context.now_s - RATE_WINDOW_S, deliveries_s[0] if is_cut_short else context.started_s)
    return Metrics(
        accepted=tasks.counts[TaskState.ACCEPTED],
        delivered=tasks.counts[TaskState.DELIVERED],
        diverted=tasks.counts[TaskState.DIVERTED],
        failed=tasks.counts[TaskState.FAILED],
        cancelled=tasks.counts[TaskState.CANCELLED],
        rejected=tasks.counts[TaskState.REJECTED],
        stranded=sum(bag.state is TaskState.STRANDED for bag in bags),
        waiting=len(ages_s),
        aboard=len(bags) - len(ages_s),
        at_risk=sum(bag.at_risk for bag in bags),
        oldest_wait_s=max(ages_s, default=0.0),
        wait_mean_s=sum(waits_s) / len(waits_s) if waits_s else None,
        wait_p95_s=waits_s[math.ceil(0.95 * len(waits_s)) - 1] if waits_s else None,
        arrivals_per_h=3600 * context.forecast.total_per_s(context.now_s),
        deliveries_per_h=3600 * sum(time_s > since_s for time_s in deliveries_s) / max(context.now_s - since_s, 1.0),
    )
