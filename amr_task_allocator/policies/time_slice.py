"""A baseline: collect bags for a time slice, then allocate them together."""

import math
from collections.abc import Sequence

import numpy as np

from amr_task_allocator.policies.fleet import FleetView, TaskRequest
from amr_task_allocator.policies.policy import Policy

LARGEST_BATCH = 100  # the work grows with the square of a batch


class TimeSlice(Policy):
    is_baseline = True

    def __init__(self, slice_s: float) -> None:
        self.period_s = slice_s

    def allocate(self, bags: Sequence[TaskRequest], fleet: FleetView) -> None:
        for start in range(0, len(bags), LARGEST_BATCH):
            self._cheapest_pairs_first(bags[start : start + LARGEST_BATCH], fleet)

    def _cheapest_pairs_first(self, bags: Sequence[TaskRequest], fleet: FleetView) -> None:
        robots = fleet.available()
        if not robots.size:
            return
        costs_s = np.array([fleet.bids_s(bag, robots) for bag in bags])
        open_rows = list(range(len(bags)))
        while costs_s.min() < math.inf:
            row, column = divmod(int(costs_s.argmin()), robots.size)
            fleet.award(bags[row], int(robots[column]))
            open_rows.remove(row)
            costs_s[row] = math.inf
            for other in open_rows:
                costs_s[other, column] = fleet.bids_s(bags[other], robots[column : column + 1])[0]
