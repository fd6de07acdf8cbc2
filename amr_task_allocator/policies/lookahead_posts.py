"""Where spare robots wait: each takes the counter that serves the next few bags soonest, over sampled futures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from amr_task_allocator.policies.fleet import FleetView, RobotId
from amr_task_allocator.policies.lookahead_plan import Times
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot

FUTURES = 64
BAGS_AHEAD = 3
DISCOUNT = 0.5  # a bag: the robots will have been posted anew by the time that later ones come
BURST_DEVIATIONS = 2.0  # robots are posted for a Poisson count this far above the mean
MOVE_MARGIN_S = 0.03
MOST_RECONSIDERED = 6  # of the robots already posted; it bounds the work for a large fleet
BUSY_ROBOTS_COUNTED = 8
LAST_STRETCH_S = 4.0  # a robot that is busy now is expected to wait this far from the bag
OUT_OF_REACH_S = 1e4


def _quantiles(name: str) -> Times:
    """By bag and future: a fixed Latin hypercube, so that the same state always gives the same posts."""
    stream = Random(name)
    keys = [[stream.random() for _ in range(FUTURES)] for _ in range(BAGS_AHEAD)]
    return (np.argsort(keys) + 0.5) / FUTURES


_UNIT_TIMES = np.cumsum(-np.log(_quantiles("gaps")), axis=0)
_COUNTER_DRAWS = _quantiles("counters")


class _Futures:
    """When and where the next bags come. Arrays are by bag and future, after any leading axis."""

    def __init__(self, rate_per_s: float, shares: Times, between_s: Times) -> None:
        self._in_s = _UNIT_TIMES / rate_per_s
        self._counters = np.searchsorted(np.cumsum(shares), _COUNTER_DRAWS * shares.sum())
        self._from_posts_s = between_s[:, self._counters]

    def waits_for_busy_s(self, arrives_s: Times) -> Times:
        """Given when each robot could be at each counter."""
        waits_s: Times = np.maximum(arrives_s[:, self._counters] - self._in_s, LAST_STRETCH_S)
        return waits_s

    def waits_by_post_s(self, drives_s: Times) -> Times:
        """For one robot, given its drive to each counter, if it set off now for each of them."""
        direct_s, to_post_s = drives_s[self._counters], drives_s[:, None, None]
        # A bag may come while it is on its way. Its wait then lies between that in the open and that in a corridor.
        done = np.minimum(self._in_s / np.maximum(to_post_s, 1e-3), 1.0)
        in_open_s = direct_s + done * (self._from_posts_s - direct_s)
        in_corridor_s = np.maximum(direct_s - self._in_s, self._from_posts_s - np.maximum(to_post_s - self._in_s, 0.0))
        waits_s: Times = (in_open_s + in_corridor_s) / 2
        return waits_s


def _expected_waits_s(waits_s: Times, robot: int, choices_s: Times) -> Times:
    """For each of one robot's choices, when each bag in turn takes the nearest robot left."""
    shape = (len(choices_s), FUTURES)
    spent_s, total_s = np.zeros((*shape, len(waits_s))), np.zeros(shape)
    choice, future = np.indices(shape, sparse=True)
    for bag in range(BAGS_AHEAD):
        bids_s = spent_s + waits_s[:, bag].T
        bids_s[..., robot] = spent_s[..., robot] + choices_s[:, bag]
        winners = bids_s.argmin(axis=2)
        total_s += DISCOUNT**bag * bids_s[choice, future, winners]
        spent_s[choice, future, winners] += OUT_OF_REACH_S
    means_s: Times = total_s.mean(axis=1)
    return means_s


def posts_by_expected_wait(
    spares: Sequence[IdleRobot], outlook: DemandForecast, fleet: FleetView
) -> dict[RobotId, str]:
    counters, travel, available = list(outlook.rates_per_s), fleet.travel, fleet.available()
    cells = np.append(fleet.cell, [travel.cell_of(counter) for counter in counters])
    table_s = np.minimum(np.array([travel.drives_s(cells, counter) for counter in counters]).T, OUT_OF_REACH_S)
    drives_s, shares = table_s[: fleet.cell.size], np.array([outlook.steady_shares[name] for name in counters])
    futures = _Futures(sum(outlook.rates_per_s.values()), shares, table_s[fleet.cell.size :])

    wanted = outlook.robots_wanted + math.ceil(BURST_DEVIATIONS * math.sqrt(outlook.robots_wanted))
    away_s = fleet.busy_s + drives_s @ shares / shares.sum()
    chosen = sorted(spares, key=lambda spare: (spare.staging_counter is None, away_s[spare.robot]))[:wanted]
    busy = np.setdiff1d(available, [spare.robot for spare in spares])
    busy = busy[np.argsort(away_s[busy], kind="stable")[:BUSY_ROBOTS_COUNTED]]
    robots = np.append([spare.robot for spare in chosen], busy).astype(np.intp)
    waits_s = futures.waits_for_busy_s(fleet.busy_s[robots, None] + drives_s[robots])
    choices_s = [futures.waits_by_post_s(drives_s[spare.robot]) for spare in chosen]

    posts: dict[int, int] = {}
    for row, spare in enumerate(chosen):
        if (
            spare.staging_counter in counters
            and drives_s[spare.robot, post := counters.index(spare.staging_counter)] < OUT_OF_REACH_S
        ):
            posts[row], waits_s[row] = post, choices_s[row][post]
    for row in [*(row for row in range(len(chosen)) if row not in posts), *list(posts)[:MOST_RECONSIDERED]]:
        costs_s = _expected_waits_s(waits_s, row, choices_s[row])
        if row in posts:
            costs_s[posts.pop(row)] -= MOVE_MARGIN_S
        is_full = np.bincount(list(posts.values()), minlength=len(counters)) >= outlook.most_per_counter
        costs_s[is_full | (drives_s[chosen[row].robot] >= OUT_OF_REACH_S)] = math.inf
        if costs_s[post := int(costs_s.argmin())] < math.inf:
            posts[row], waits_s[row] = post, choices_s[row][post]
    return {chosen[row].robot: counters[post] for row, post in posts.items()}
