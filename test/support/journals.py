"""A site and steps for journal tests, with no dispatcher. As a program, it writes bags until it is killed."""

import itertools
import sys

import numpy as np

from amr_task_allocator.dispatch.commands import Step, TaskChanged
from amr_task_allocator.dispatch.saved import Changes
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.model import Pose, RobotEntry, RobotLinks, RobotModel, Site, Spot, SpotKind


def make_site(without=()):
    kinds = {
        "C1": SpotKind.COUNTER,
        "C2": SpotKind.COUNTER,
        "P1": SpotKind.PORT,
        "I1": SpotKind.INSPECTION,
        "K1": SpotKind.PARKING,
    }
    spots = {name: Spot(name, kind, Pose(at + 0.5, 1.5, 1.0)) for at, (name, kind) in enumerate(kinds.items())}
    robots = {name: RobotEntry(name, Pose(0.5, 0.5), RobotLinks.standard(name)) for name in ("amr1", "amr2")}
    cells = np.zeros((3, 6), np.int8)
    cells[2, 4:] = 100, -1
    return Site(
        Floor(OccupancyMap(cells, 1.0, (0.0, -0.25)), 0.3),
        RobotModel(0.3, 1.0),
        4.0,
        {name: spot for name, spot in spots.items() if name not in without},
        {name: robot for name, robot in robots.items() if name not in without},
    )


def make_task(task_id, **values):
    return Task(Bag(task_id, "C1", "P1"), **{"arrived_s": 1.0, **values})


def step_of(*tasks, time_s=1.0, **changes):
    announcements = [TaskChanged(task.id, task.state, task.robot, task.reason, time_s) for task in tasks]
    return Step(announcements, Changes(tasks={task.id: task for task in tasks}, **changes))


def saved_ids(path):
    with Journal.open(path, make_site()) as journal:
        return [task.id for task in journal.load().tasks]


def _write_pairs_of_bags(path):
    journal = Journal.open(path, make_site())
    for number in itertools.count(len(journal.load().tasks) // 2):
        journal.write(step_of(make_task(f"{number}a"), make_task(f"{number}b")))
        journal.note_poses(number * 5.0, {"amr1": Pose(number, 0.0)})
        print(number, flush=True)


if __name__ == "__main__":
    _write_pairs_of_bags(sys.argv[1])
