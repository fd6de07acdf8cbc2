"""The way that a bag takes, and screening's say in it. Where verdicts are on, only a cleared bag goes to a port."""

from __future__ import annotations

from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.events import VerdictGiven
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.site.model import Site, Spot, SpotKind


def next_stop(site: Site, task: Task) -> Spot | SpotKind:
    """Where a bag goes next once its robot has reached it: one station, or any of a kind."""
    if task.unloading_at is not None:
        return site.spots[task.unloading_at]
    if task.picked_up_s is None:
        return site.spots[task.bag.counter]
    if task.cleared is False:
        return SpotKind.INSPECTION
    if task.recalled:
        is_past_screening = task.screened_s is not None and bool(site.of_kind(SpotKind.INSPECTION))
        return SpotKind.INSPECTION if is_past_screening else site.spots[task.bag.counter]
    if site.lanes and (task.screened_s is None or (site.screening.verdicts and task.cleared is None)):
        return SpotKind.LANE
    return site.spots[task.bag.port]


def note_verdict(context: DispatchContext, tasks: TaskStore, event: VerdictGiven) -> None:
    """A bag can be cleared only in a lane, and only once; an alarm counts for as long as the bag is aboard."""
    task = tasks.open.get(event.id)
    if not context.site.screening.verdicts:
        return
    if task is None or task.robot is None or task.picked_up_s is None or task.unloading_at is not None:
        known = tasks.find(event.id)
        if not event.cleared and known is not None and known.cleared:
            context.warn(f"bag {event.id}: screening raised an alarm after it was handed to {known.unloading_at}")
        return
    handover = context.robots[task.robot].mission.handover
    is_in_lane = handover is not None and handover.station.kind is SpotKind.LANE
    if (event.cleared and is_in_lane and task.cleared is None) or (not event.cleared and task.cleared is not False):
        tasks.update(task, cleared=event.cleared)
