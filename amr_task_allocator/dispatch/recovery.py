"""Taking up where the journal left off."""

from __future__ import annotations

from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.bags.urgency import Urgency
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.health import Health
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.saved import SavedState
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task


def restore(
    saved: SavedState,
    context: DispatchContext,
    tasks: TaskStore,
    urgency: Urgency,
    localisation: Localisation,
    health: Health,
) -> None:
    """Bags stay with their robots. Everything else about a robot is learnt from it afresh."""
    overrides = saved.switches
    context.restore_overrides(overrides)
    for name, robot in context.robots.items():
        health.set_in_service(robot, name not in overrides.withdrawn_robots)
        if name in saved.last_poses and name not in overrides.towed_robots:
            localisation.place(robot, saved.last_poses[name])
        if name in overrides.lost_robots:
            localisation.begin_doubt(robot, gap_s=0.0)
    ended = [task for task in saved.tasks if task.state in FINAL_STATES]
    for task in sorted(ended, key=lambda task: task.ended_s or 0.0):
        tasks.restore(task)
    for task in saved.tasks:
        if task.arrived_s <= context.clock.stamp_s:
            context.forecast.note(task.bag.counter, context.clock.to_steady_s(task.arrived_s))
        if task.state not in FINAL_STATES:
            tasks.restore(task)
            urgency.rank(task)
            _put_back(task, context, tasks)


def _put_back(task: Task, context: DispatchContext, tasks: TaskStore) -> None:
    robot = context.robots.get(task.robot or "")
    if task.reached_s is not None:
        assert robot is not None, "the journal does not open on a site that lacks a laden robot"
        tasks.put_aboard(task, robot)
    elif robot is not None and robot.condition.in_service:
        tasks.assign(task, robot, by_urgency=True)
    else:
        tasks.add_pending(task, quietly=True)
