"""Snapshots made by hand, for what draws or reports them."""

from dataclasses import fields, replace

from amr_task_allocator.dispatch.snapshot import BagStatus, Metrics, RobotStatus, Snapshot
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.site.model import Pose


def robot(name="amr01", x=3.0, y=5.0, **changes):
    idle = RobotStatus(name, Pose(x, y), "idle", "parked", None, None, None, (), "", True, None, 0.1)
    return replace(idle, **changes)


def bag(bag_id="0117", counter="C01", **changes):
    return replace(BagStatus(bag_id, TaskState.ACCEPTED, counter, "P1", None, "", 5.0, True, 0, None, False), **changes)


def snapshot(robots=None, bags=(), **changes):
    ages_s = [each.age_s for each in bags if each.at_counter]
    figures = replace(
        Metrics(**dict.fromkeys((field.name for field in fields(Metrics)), 0)),
        waiting=len(ages_s),
        aboard=len(bags) - len(ages_s),
        at_risk=sum(each.at_risk for each in bags),
        oldest_wait_s=max(ages_s, default=0.0),
        wait_mean_s=None,
    )
    robots = (robot(),) if robots is None else tuple(robots)
    return replace(Snapshot(0.0, "improved_greedy", False, robots, tuple(bags), {}, (), (), (), (), figures), **changes)
