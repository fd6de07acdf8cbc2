"""Where spare robots wait: each takes the counter that serves the next few bags soonest, over sampled futures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from amr_task_allocator.policies.fleet import FleetView, RobotId
from amr_task_allocator.policies.lookahead.plan import Times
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
_EACH_FUTURE = np.arange(FUTURES)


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
        return self._waits_s(drives_s[self._counters], drives_s[:, None, None], self._from_posts_s)

    def waits_at_posts_s(self, drives_s: Times, posts: list[int]) -> Times:
        """For several robots, given their drives to each counter and the post of each."""
        to_posts_s = drives_s[range(len(posts)), posts]
        return self._waits_s(drives_s[:, self._counters], to_posts_s[:, None, None], self._from_posts_s[posts])

    def _waits_s(self, direct_s: Times, to_post_s: Times, from_post_s: Times) -> Times:
        # A bag may come while it is on its way. Its wait then lies between that in the open and that in a corridor.
        done = np.minimum(self._in_s / np.maximum(to_post_s, 1e-3), 1.0)
        in_open_s = direct_s + done * (from_post_s - direct_s)
        in_corridor_s = np.maximum(direct_s - self._in_s, from_post_s - np.maximum(to_post_s - self._in_s, 0.0))
        waits_s: Times = (in_open_s + in_corridor_s) / 2
        return waits_s


def _expected_waits_s(waits_s: Times, robot: int, choices_s: Times) -> Times:
    """For each of one robot's choices, when each bag in turn takes the nearest robot left.

    Its rivals depend on its choice only through which of the earlier bags it took. So they are worked out once for
    each case: a future, and such a set of bags. Each bag doubles the cases: this robot lost it, or won it.
    """
    robots = len(waits_s)
    spent_s = np.zeros((1, FUTURES, robots))  # by case and rival
    spent_s[..., robot] = math.inf
    cases, own_spent_s, total_s = _EACH_FUTURE, np.zeros(1), np.zeros(1)  # by choice and future
    for bag in range(BAGS_AHEAD):
        bids_s = spent_s + waits_s[:, bag].T
        rivals = bids_s.argmin(axis=2).ravel()
        winning = np.arange(0, bids_s.size, robots) + rivals
        rival_s, own_s = bids_s.take(winning)[cases], own_spent_s + choices_s[:, bag]
        total_s = total_s + DISCOUNT**bag * np.minimum(own_s, rival_s)
        if bag < BAGS_AHEAD - 1:
            wins = np.where((robot < rivals)[cases], own_s <= rival_s, own_s < rival_s)
            cases, own_spent_s = cases + rivals.size * wins, own_spent_s + OUT_OF_REACH_S * wins
            spent_s = np.concatenate((spent_s, spent_s))
            spent_s.ravel()[winning] += OUT_OF_REACH_S
    means_s: Times = total_s.sum(axis=1) / FUTURES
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
    idle = {spare.robot for spare in spares}
    busy = np.array([robot for robot in available.tolist() if robot not in idle], np.intp)
    busy = busy[np.argsort(away_s[busy], kind="stable")[:BUSY_ROBOTS_COUNTED]]
    robots = np.append([spare.robot for spare in chosen], busy).astype(np.intp)
    waits_s = futures.waits_for_busy_s(fleet.busy_s[robots, None] + drives_s[robots])

    numbers: dict[str | None, int] = {counter: number for number, counter in enumerate(counters)}
    posts: dict[int, int] = {}
    for row, spare in enumerate(chosen):
        if (post := numbers.get(spare.staging_counter)) is not None and drives_s[spare.robot, post] < OUT_OF_REACH_S:
            posts[row] = post
    waits_s[list(posts)] = futures.waits_at_posts_s(drives_s[robots[list(posts)]], list(posts.values()))
    staged = np.bincount(list(posts.values()), minlength=len(counters))
    for row in [*(row for row in range(len(chosen)) if row not in posts), *list(posts)[:MOST_RECONSIDERED]]:
        choices_s = futures.waits_by_post_s(drives_s[chosen[row].robot])
        costs_s = _expected_waits_s(waits_s, row, choices_s)
        if row in posts:
            costs_s[posts[row]] -= MOVE_MARGIN_S
            staged[posts.pop(row)] -= 1
        costs_s[(staged >= outlook.most_per_counter) | (drives_s[chosen[row].robot] >= OUT_OF_REACH_S)] = math.inf
        if costs_s[post := int(costs_s.argmin())] < math.inf:
            posts[row], waits_s[row] = post, choices_s[post]
            staged[post] += 1
    return {chosen[row].robot: counters[post] for row, post in posts.items()}
