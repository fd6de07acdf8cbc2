"""Taking up where the journal left off."""

from __future__ import annotations

from dataclasses import replace

from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.positions import Positions
from amr_task_allocator.dispatch.saved import SavedState
from amr_task_allocator.dispatch.tasks import FINAL_STATES, State, Task
from amr_task_allocator.dispatch.urgency import Urgency


def restore(saved: SavedState, island: Island, ledger: Ledger, urgency: Urgency, positions: Positions) -> None:
    """Bags stay with their robots. Everything else about a robot is learnt from it afresh."""
    closed = saved.switches.closed_stations.intersection(island.costs.fields)
    island.switches = replace(saved.switches, closed_stations=closed)
    for name, robot in island.robots.items():
        robot.in_service = name not in saved.switches.withdrawn_robots
        if name in saved.last_poses and name not in saved.switches.towed_robots:
            positions.place(robot, saved.last_poses[name])
        if name in saved.switches.lost_robots:
            positions.doubts.begin(robot, gap_s=0.0)
    ended = [task for task in saved.tasks if task.state in FINAL_STATES]
    for task in sorted(ended, key=lambda task: task.ended_s or 0.0):
        ledger.counts[State.ACCEPTED] += 1
        ledger.file(task, island.clock.to_steady_s(task.ended_s or 0.0))
    for task in saved.tasks:
        arrived_s = island.clock.to_steady_s(task.arrived_s)
        if task.arrived_s <= island.clock.stamp_s:
            island.forecast.note(task.bag.counter, arrived_s)
        if task.state not in FINAL_STATES:
            ledger.enter(task, arrived_s)
            urgency.rank(task)
            _put_back(task, island, ledger)


def _put_back(task: Task, island: Island, ledger: Ledger) -> None:
    robot = island.robots.get(task.robot or "")
    if task.reached_s is not None:
        assert robot is not None, "the journal does not open on a site that lacks a laden robot"
        robot.load = task
    elif robot is not None and robot.in_service:
        ledger.enqueue(task, robot, by_urgency=True)
    else:
        ledger.offer(task, quietly=True)
