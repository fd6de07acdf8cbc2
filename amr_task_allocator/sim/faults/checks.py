"""What must hold after every step."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

from amr_task_allocator.dispatch.commands import GoTo
from amr_task_allocator.dispatch.snapshot import Snapshot
from amr_task_allocator.dispatch.tasks import FINAL_STATES, State, Task
from amr_task_allocator.sim.faults.baggage import require
from amr_task_allocator.sim.faults.robots import Robots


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
            require(bag.state is not State.STRANDED or bag.reason, f"bag {bag_id} is stranded without a reason")


def check_spots(
    snapshot: Snapshot, robots: Robots, new_goals: Iterable[GoTo], written_off_before_s: float, body_m: float
) -> None:
    """No spot is shared. The exception is the goal of a robot that has long been beyond reach of a cancel."""
    spots = Counter(
        goal.spot.name
        for robot, goal in robots.goals.items()
        if robots.deaf_since_s.get(robot, written_off_before_s + 1) > written_off_before_s
    )
    require(max(spots.values(), default=1) == 1, f"two live goals share a spot: {list(robots.goals.values())}")
    for goal in new_goals:
        for other in snapshot.robots:
            is_standing = other.goal is None and other.pose is not None and other.name != goal.robot
            if is_standing and other.pose is not None and other.pose.distance_m(goal.spot.pose) < body_m:
                require(False, f"{goal.robot} is sent to {goal.spot.name}, on which {other.name} stands")


def check_early_goals(goals: Iterable[GoTo], unwritten: Mapping[str, Task], journal: Mapping[str, Task]) -> None:
    """A robot is not sent on before the journal knows that a bag has changed hands."""
    robots = {goal.robot for goal in goals}
    for bag_id, task in unwritten.items():
        if task.robot in robots and task.picked_up_s is not None:
            stored = journal[bag_id]
            is_stored = (stored.picked_up_s, stored.ended_s) == (task.picked_up_s, task.ended_s)
            require(is_stored, f"{task.robot} is sent on before the hand-over of bag {bag_id} is on disk")
