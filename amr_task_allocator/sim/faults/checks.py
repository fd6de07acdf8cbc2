"""What must hold after every step."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from amr_task_allocator.dispatch.commands import GoTo, Step
from amr_task_allocator.dispatch.events import Event, OperatorCommand, PosesSeen
from amr_task_allocator.dispatch.snapshot import Snapshot
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.sim.faults.baggage import require
from amr_task_allocator.sim.faults.robots import Robots
from amr_task_allocator.sim.faults.store import Store
from amr_task_allocator.site.model import Site

CARRIED_WITHIN_S = 3.0  # a robot may be carried by hand within this long of an operator's command


def check_bags(snapshot: Snapshot, journal: Mapping[str, Task], promised: Iterable[str]) -> None:
    """No bag is lost or doubled, and memory agrees with the disk."""
    for bag_id in promised:
        require(bag_id in journal, f"bag {bag_id} was accepted, but is not in the journal")
    holders = [(bag, robot.name) for robot in snapshot.robots for bag in (robot.bag, *robot.queue) if bag is not None]
    holder_of = dict(holders)
    require(len(holder_of) == len(holders), f"a bag is held twice: {holders}")
    open_bags = {bag.id: bag for bag in snapshot.bags}
    for bag_id, task in journal.items():
        bag = open_bags.get(bag_id)
        if task.state in FINAL_STATES:
            require(bag is None and bag_id not in holder_of, f"bag {bag_id} is {task.state.value} but still in hand")
        elif bag is None:
            require(False, f"bag {bag_id} is lost: {task.state.value} in the journal, unknown to the dispatcher")
        else:
            require(bag.state is task.state, f"bag {bag_id} is {bag.state.value}, but the journal has it otherwise")
            require(bag.robot == task.robot == holder_of.get(bag_id), f"it is unclear which robot has bag {bag_id}")
            require(bag.state is not TaskState.STRANDED or bag.reason, f"bag {bag_id} is stranded without a reason")


def check_spots(robots: Robots, written_off_before_s: float) -> None:
    """No two robots share a spot. A goal does not count if its robot has long been unable to hear a cancel."""
    spots = Counter(
        goal.spot.name
        for robot, goal in robots.goals.items()
        if robots.deaf_since_s.get(robot, written_off_before_s + 1) > written_off_before_s
    )
    require(max(spots.values(), default=1) == 1, f"two live goals share a spot: {list(robots.goals.values())}")


def check_new_goal(goal: GoTo, snapshot: Snapshot, site: Site, journal: Store) -> None:
    """No robot is sent to where another stands, or away from a bag that may be half across."""
    body_m = site.robot.radius_m
    sent = next(robot for robot in snapshot.robots if robot.name == goal.robot)
    if sent.bag is not None and sent.pose is not None:
        task = journal.tasks[sent.bag]
        station = task.bag.counter if task.picked_up_s is None else task.unloading_at
        if station is not None and sent.pose.distance_m(site.spots[station].pose) < body_m:
            may_go = station in (goal.spot.name, *snapshot.cut_off_stations)
            require(may_go, f"{sent.name} drives off from {station} in the middle of a hand-over")
            return
    for other in snapshot.robots:
        if other.goal is None and other.name not in journal.switches.towed_robots:
            is_clear = (other.pose or site.robots[other.name].start).distance_m(goal.spot.pose) >= body_m
            require(is_clear, f"{sent.name} is sent to {goal.spot.name}, on which {other.name} stands")


def unexplained_bags(snapshot: Snapshot) -> list[str]:
    """The waiting bags that state no reason for their wait, although no robot is on duty."""
    if snapshot.paused or any(robot.duty != "unavailable" for robot in snapshot.robots):
        return []
    return [bag.id for bag in snapshot.bags if bag.robot is None and not bag.reason]


def check_early_goals(goals: Iterable[GoTo], unwritten: Mapping[str, Task], journal: Mapping[str, Task]) -> None:
    """A robot is not sent on before the journal knows that a bag has changed hands."""
    robots = {goal.robot for goal in goals}
    for bag_id, task in unwritten.items():
        if task.robot in robots and task.picked_up_s is not None:
            stored = journal[bag_id]
            is_stored = (stored.picked_up_s, stored.ended_s) == (task.picked_up_s, task.ended_s)
            require(is_stored, f"{task.robot} is sent on before the hand-over of bag {bag_id} is on disk")


class DoubtCheck:
    """A robot that was seen to jump is not driven, unless an operator may have carried it."""

    def __init__(self) -> None:
        self._true_s: dict[str, float] = {}  # the stamp of each robot's last pose, if that was true and believed
        self._jumped: set[str] = set()
        self._ordered_s = -math.inf

    def check(self, now_s: float, events: list[Event], step: Step, snapshot: Snapshot, false: set[str]) -> None:
        seen = events[0]
        assert isinstance(seen, PosesSeen)
        for robot in snapshot.robots:
            if (stamp_s := seen.stamps_s.get(robot.name)) is None:
                continue
            if robot.name not in false:
                self._jumped.discard(robot.name)
            elif 0 <= stamp_s - self._true_s.get(robot.name, -math.inf) <= 1.0:
                self._jumped.add(robot.name)
            is_sound = robot.name not in false and robot.pose == seen.poses[robot.name]
            self._true_s[robot.name] = stamp_s if is_sound else -math.inf
        if snapshot.paused or any(isinstance(event, OperatorCommand) for event in events):
            self._ordered_s = now_s
        if now_s <= self._ordered_s + CARRIED_WITHIN_S:
            self._jumped.clear()
        for command in step.commands:
            require(not isinstance(command, GoTo) or command.robot not in self._jumped, f"a lost robot gets {command}")
