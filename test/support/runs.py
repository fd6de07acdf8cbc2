"""Records of runs, small enough to work their figures out on paper."""

import math

import numpy as np

from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.site.bag import Bag
from support.sites import site_from_ascii

SITE = site_from_ascii("""
    ####################
    #..................#
    #.R..C....P....I.R.#
    #..................#
    ####################
""")


def record_of(tasks, tracks, **more):
    tracks = {name: np.array(rows, float).reshape(-1, 5) for name, rows in tracks.items()}
    return RunRecord("hall", SITE.floor.map, list(SITE.spots.values()), 0.3, tasks, tracks, **more)


def eventful_run(shift_s=0.0, **more):
    """In 100 s, r1 delivers one bag late and diverts one, r2 dies with a third, and a fourth is never fetched."""

    def task(name, state, robot, arrived_s, reached_s, ended_s, closes_s=None, **fields):
        times = {"arrived_s": arrived_s, "reached_s": reached_s, "picked_up_s": reached_s, "ended_s": ended_s}
        times = {key: None if time_s is None else time_s + shift_s for key, time_s in times.items()}
        bag = Bag(name, "C1", "P1", closes_s=closes_s and closes_s + shift_s)
        return Task(bag, state=state, robot=robot, **times, **fields)

    tasks = [
        task("0001", TaskState.DELIVERED, "r1", 0, 6, 20, closes_s=15, at_risk=True, unloading_at="P1"),
        task("0002", TaskState.DIVERTED, "r1", 10, 30, 50, unloading_at="I1"),
        task("0003", TaskState.STRANDED, "r2", 40, 62, None, reason="aboard r2 at (9.4, 2.5): it has fallen silent"),
        task("0004", TaskState.FAILED, None, 70, None, 90, reason="3 failed trips"),
    ]
    first = [(0, 2.5), (6, 5.5), (10, 5.5), (15, 10.5), (20, 10.5), (30, 5.5), (35, 5.5), (45, 15.5), (100, 15.5)]
    second = [(0, 17.5), (50, 17.5), (62, 5.5), (66, 5.5), (70, 9.5)]
    tracks = {
        "r1": [(time_s + shift_s, x, 2.5, 0, 1 - time_s / 200) for time_s, x in first],
        "r2": [(time_s + shift_s, x, 2.5, 0, math.nan) for time_s, x in second],
    }
    return record_of(tasks, tracks, incidents=[(75 + shift_s, "r2 is in trouble")], **more)
