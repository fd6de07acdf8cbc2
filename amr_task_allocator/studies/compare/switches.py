"""Each switch's share of what improved_greedy gains over the plainest baseline."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from amr_task_allocator.studies.compare.plan import SWITCHES, Point, switched_on
from amr_task_allocator.studies.compare.runner import Interval, Study

MEASURES = {"running_time_s": "running time", "wait_mean_s": "mean wait"}


class Shares(NamedTuple):
    point: Point
    measure: str
    all_off_s: float
    all_on_s: float
    saved_s: dict[str, Interval]  # by switch; the means add up to the whole gain


def switch_shares(study: Study) -> Iterator[Shares]:
    """Each switch's Shapley value.

    What a switch saves depends on which others are on, so the saving is averaged over every order of switching on.
    """
    orders = list(itertools.permutations(SWITCHES))
    for point, measure in itertools.product(study.plan.switch_points, MEASURES):
        savings_s = {switch: np.zeros(len(study.plan.seeds)) for switch in SWITCHES}
        for order in orders:
            steps_s = [study.values(point, switched_on(order[:count]), measure) for count in range(len(order) + 1)]
            for switch, (before_s, after_s) in zip(order, itertools.pairwise(steps_s), strict=True):
                savings_s[switch] += (before_s - after_s) / len(orders)
        all_off_s, all_on_s = (study.interval(point, switched_on(on), measure).mean for on in ((), SWITCHES))
        yield Shares(point, measure, all_off_s, all_on_s, {name: Interval.of(savings_s[name]) for name in SWITCHES})
