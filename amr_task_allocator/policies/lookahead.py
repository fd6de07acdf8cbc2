"""Minimum-cost matching of waiting bags to all robots, open to revision until pickup."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from amr_task_allocator.policies.fleet import FleetView, Ticket
from amr_task_allocator.policies.policy import Policy

IMPOSSIBLE_S = 1e9
KEEP_MARGIN_S = 2.0


class Lookahead(Policy):
    is_baseline = False
    revise_every_s = 5.0

    def allocate(self, bags: Sequence[Ticket], fleet: FleetView) -> None:
        robots = fleet.available()
        if not robots.size:
            return
        costs_s = np.array([fleet.bids_s(bag, robots) + bag.rank_s - fleet.now_s for bag in bags])
        costs_s -= KEEP_MARGIN_S * np.array([robots == bag.holder for bag in bags])
        for row, column in zip(*linear_sum_assignment(np.minimum(costs_s, IMPOSSIBLE_S)), strict=True):
            if costs_s[row, column] < IMPOSSIBLE_S:
                fleet.award(bags[row], int(robots[column]))
