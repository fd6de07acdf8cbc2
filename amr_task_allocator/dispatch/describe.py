"""Putting the dispatcher's state into words and figures for people."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.events import Action
from amr_task_allocator.dispatch.health import breakdown
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.reservations import present_spot, spots_held_by
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.dispatch.snapshot import BagStatus, Figures, PassageStatus, RobotStatus, Snapshot
from amr_task_allocator.dispatch.tasks import State
from amr_task_allocator.dispatch.unserved import NO_TAKER

HANDOVER_WORDS = {Action.LOAD: "loading", Action.SCREEN: "screening", Action.UNLOAD: "unloading"}
MOST_ALARMS = 100
RATE_WINDOW_S = 300.0


def describe(island: Island, ledger: Ledger, cut_off: tuple[str, ...], passages: tuple[PassageStatus, ...]) -> Snapshot:
    robots = tuple(_robot_status(island, robot) for robot in island.fleet)
    bags = tuple(
        BagStatus(
            bag_id,
            task.state,
            task.bag.counter,
            task.bag.port,
            task.robot,
            task.reason,
            island.now_s - ledger.tickets[bag_id].arrived_s,
            task.picked_up_s is None,
            task.bag.priority,
            task.bag.closes_s,
            task.at_risk,
        )
        for bag_id, task in ledger.open.items()
    )
    return Snapshot(
        time_s=island.clock.stamp_s,
        policy=island.settings.policy,
        paused=island.switches.paused,
        robots=robots,
        bags=bags,
        held={spot.name: robot.name for robot in island.fleet for spot in spots_held_by(robot)},
        closed_stations=tuple(sorted(island.switches.closed_stations)),
        cut_off_stations=cut_off,
        passages=passages,
        alarms=_alarms(island, ledger, bags, cut_off),
        figures=_figures(island, ledger, bags),
    )


def _robot_status(island: Island, robot: Robot) -> RobotStatus:
    goal = robot.goal
    is_on_duty = robot.can_bid or (robot.has_work and robot.can_drive)
    return RobotStatus(
        name=robot.name,
        pose=robot.pose,
        duty=robot.duty.name.lower() if is_on_duty else "unavailable",
        activity=_activity(island, robot),
        goal=None if goal is None else goal.spot.name,
        goal_pose=None if goal is None else goal.spot.pose,
        bag=None if robot.load is None else robot.load.id,
        queue=tuple(task.id for task in robot.queue),
        trouble=_trouble(island, robot),
        in_service=robot.in_service,
        battery=robot.battery,
        silent_s=None if robot.heard_s is None else island.now_s - robot.heard_s,
    )


def _trouble(island: Island, robot: Robot) -> str:
    if cause := breakdown(island, robot):
        return cause
    if robot.jam is not None and robot.jam.is_overdue:
        return "it is stuck against another robot"
    if robot.rests_until_s is not None:
        return robot.last_failure
    if robot.stalled and robot.at is None:
        return "it is not moving"
    if robot.handover is not None and robot.handover.overdue:
        return f"{robot.handover.station.name} has not confirmed the hand-over"
    if island.site.battery is not None and robot.battery is None and not island.starting:
        return robot.gauge_problem or "it has reported no battery level"
    return ""


def _activity(island: Island, robot: Robot) -> str:
    spot = present_spot(robot)
    if robot.handover is not None:
        return f"{HANDOVER_WORDS[robot.handover.action]} at {robot.handover.station.name}"
    if island.switches.paused:
        return "paused"
    if robot.giving_way is not None:
        return f"giving way to {robot.giving_way.to}"
    if spot is None or not robot.can_drive:
        return "starting" if island.starting else "stopped"
    if robot.errand is not None:
        if spot is not robot.errand:
            return f"queueing for {robot.errand.name}"
        return f"carrying to {spot.name}" if robot.load else f"fetching at {spot.name}"
    if robot.probe is not None:
        return f"trying {robot.probe.name}"
    if robot.charger is not None:
        return f"charging at {spot.name}" if robot.at is robot.charger else f"going to charge at {robot.charger.name}"
    if robot.post is not None:
        return f"waiting by {robot.post}" if robot.at else f"going to wait by {robot.post}"
    if robot.needs_charge:
        return "waiting for a charger"
    return f"parked at {spot.name}" if robot.at else f"going to park at {spot.name}"


def _alarms(island: Island, ledger: Ledger, bags: tuple[BagStatus, ...], cut_off: tuple[str, ...]) -> tuple[str, ...]:
    alarms = [jam.alarm for jam in island.jams if jam.is_overdue]
    for robot in island.fleet:
        if robot.jam is not None and robot.jam.is_overdue and not breakdown(island, robot):
            continue
        if robot.load is not None and robot.load.reason:
            alarms.append(f"bag {robot.load.id} is {robot.load.state.value}: {robot.load.reason}")
        elif robot.in_service and (cause := breakdown(island, robot)):
            alarms.append(f"{robot.name}: {cause}")
    alarms += [
        f"{name} is {blockage.state}; clear the way, and a robot will try it again. {blockage.cause}"
        for name, blockage in island.blockages.items()
        if island.estimates.out_of_use.get(name) == blockage.state
    ]
    alarms += [
        f"bag {bag_id} is still at {ledger.open[bag_id].bag.counter} after {trips} failed trips; the last: {cause}"
        for bag_id, (trips, cause) in ledger.failed_trips.items()
        if trips >= island.settings.max_attempts
    ]
    alarms += _cornered(island)
    if battery := island.site.battery:
        low = (robot for robot in island.fleet if robot.battery is not None and robot.battery < battery.reserve)
        alarms += [f"{robot.name}: its battery is below the reserve" for robot in low if robot.in_service]
        unread = (robot for robot in island.fleet if robot.gauge_problem)
        alarms += [f"{robot.name}: {robot.gauge_problem}" for robot in unread if robot.in_service]
    if unserved := [bag for bag in bags if bag.reason.startswith(NO_TAKER)]:
        others = f" and {len(unserved) - 1} more are" if unserved[1:] else " is"
        alarms.append(f"bag {unserved[0].id}{others} {unserved[0].reason}")
    mute_lanes = sorted(island.mute_lanes - island.switches.closed_stations)
    alarms += [f"{lane} gave no verdict on its last bag" for lane in mute_lanes]
    alarms += [f"bag {task.id} has failed: {task.reason}" for task in ledger.failed.values()]
    alarms += [f"{station} is cut off" for station in cut_off]
    alarms += [f"bag {bag.id} may miss its closing time" for bag in bags if bag.at_risk]
    if len(alarms) > MOST_ALARMS:
        alarms[MOST_ALARMS:] = [f"and {len(alarms) - MOST_ALARMS} more"]
    return tuple(alarms)


def _cornered(island: Island) -> list[str]:
    """There is a parking place for every robot, until a keepout mask or a dead robot takes some away."""
    needed = {robot.errand for robot in island.fleet if robot.errand and robot.errand not in robot.covers}
    return [
        f"{robot.name} blocks {spot.name}: it has no free parking place or waiting spot to move to"
        for robot in island.fleet
        if robot.can_drive and robot.goal is None and not (robot.handover or robot.giving_way) and not island.halted
        if island.now_s - robot.moved_s > island.settings.progress_timeout_s
        for spot in robot.covers
        if spot in needed
    ]


def _figures(island: Island, ledger: Ledger, bags: tuple[BagStatus, ...]) -> Figures:
    waits_s = sorted(ledger.recent_waits_s)
    ages_s = [bag.age_s for bag in bags if bag.at_counter]
    deliveries_s = ledger.recent_deliveries_s
    is_cut_short = len(deliveries_s) == deliveries_s.maxlen
    since_s = max(island.now_s - RATE_WINDOW_S, deliveries_s[0] if is_cut_short else island.started_s)
    return Figures(
        accepted=ledger.counts[State.ACCEPTED],
        delivered=ledger.counts[State.DELIVERED],
        diverted=ledger.counts[State.DIVERTED],
        failed=ledger.counts[State.FAILED],
        cancelled=ledger.counts[State.CANCELLED],
        rejected=ledger.counts[State.REJECTED],
        stranded=sum(bag.state is State.STRANDED for bag in bags),
        waiting=len(ages_s),
        aboard=len(bags) - len(ages_s),
        at_risk=sum(bag.at_risk for bag in bags),
        oldest_wait_s=max(ages_s, default=0.0),
        wait_mean_s=sum(waits_s) / len(waits_s) if waits_s else None,
        wait_p95_s=waits_s[math.ceil(0.95 * len(waits_s)) - 1] if waits_s else None,
        arrivals_per_h=3600 * island.forecast.total_per_s(island.now_s),
        deliveries_per_h=3600 * sum(time_s > since_s for time_s in deliveries_s) / max(island.now_s - since_s, 1.0),
    )
