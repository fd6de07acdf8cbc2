"""Each robot's next few bags: matched a round at a time, then improved by swapping bags between robots."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

# A matching serves as many bags as it can; then those that rank first; and only then minds their waits.
IMPOSSIBLE_S = 1e11
PASSING_OVER_S = 1e6

UNEVEN_S = 10.0  # a robot's work costs e times as much for each such time that it finishes after the fleet
LEAST_GAIN_S = 1.0
MOST_PASSES = 6

Times = NDArray[np.float64]
Indices = NDArray[np.intp]


def match(reach_s: Times, weights: Times) -> tuple[Indices, Indices]:
    """Pairs of robots (rows) and bags (columns, in order of rank) with the least weighted wait."""
    costs_s = reach_s * weights + PASSING_OVER_S * np.arange(weights.size)
    robots, bags = linear_sum_assignment(np.minimum(costs_s, IMPOSSIBLE_S))
    is_possible = reach_s[robots, bags] < math.inf
    return robots[is_possible], bags[is_possible]


def _lateness_s(behind_s: Times) -> Times:
    """A smooth stand-in for the time at which the last robot finishes."""
    lateness_s: Times = UNEVEN_S * np.exp(np.minimum(behind_s / UNEVEN_S, 20.0))
    return lateness_s


class AssignmentPlan:
    """Minimises the bags' weighted waits, plus a price on robots finishing late or unevenly.

    It is a set of slots, each with a robot, the slots before and after it, and a bag. Only the bags move.
    """

    def __init__(self, bids_s: Times, trips_s: Times, returns_s: Times, weights: Times) -> None:
        """`bids_s` is by robot and bag; `returns_s` is from the end of one bag's trip to the counter of another."""
        self._weights, count = weights, weights.size
        # From reaching a bag, or from a robot's start, to reaching the next bag or, in the last column, finishing.
        self._steps_s = np.block([[trips_s[:, None] + returns_s, trips_s[:, None]], [bids_s, bids_s[:, :1]]])
        robots, bags = match(bids_s, weights)
        self._first_slots = robots.size
        self._robots, self._bags, self._before = robots, bags, np.full(robots.size, -1)
        ends, reach_s = np.arange(robots.size), bids_s[robots, bags]
        while ends.size and (left := np.setdiff1d(np.arange(count), self._bags)).size:
            onward_s = reach_s[:, None] + self._steps_s[np.ix_(self._bags[ends], left)]
            rows, columns = match(onward_s, weights[left])
            self._before = np.append(self._before, ends[rows])
            self._robots = np.append(self._robots, self._robots[ends[rows]])
            ends, reach_s = self._bags.size + np.arange(rows.size), onward_s[rows, columns]
            self._bags = np.append(self._bags, left[columns])
        self._after = np.full(self._bags.size, -1)
        self._after[self._before[self._first_slots :]] = np.arange(self._first_slots, self._bags.size)
        self._same_robot = self._robots[:, None] == self._robots
        self._so_far = np.tril(self._same_robot).astype(np.float64)

    @property
    def first_bags(self) -> tuple[Indices, Indices]:
        """The robots that have a bag, and the first of each."""
        return self._robots[: self._first_slots], self._bags[: self._first_slots]

    def improve(self, pressure: float, is_pinned: NDArray[np.bool_]) -> None:
        """Swap any bags but the pinned ones. A second of a robot's work costs `pressure` seconds of a bag's wait."""
        pinned = is_pinned[self._bags]
        is_barred = self._same_robot | pinned | pinned[:, None]
        for _ in range(MOST_PASSES if self._bags.size else 0):
            changes_s = self._replacement_costs_s(pressure)
            swaps_s = np.where(is_barred, math.inf, changes_s + changes_s.T)
            partners, gains_s = swaps_s.argmin(axis=1), -swaps_s.min(axis=1)
            changed: set[int] = set()  # a robot's swap spoils the sums for its others
            for slot in np.argsort(-gains_s, kind="stable")[: (gains_s > LEAST_GAIN_S).sum()].tolist():
                pair = [slot, partners[slot]]
                if changed.isdisjoint(robots := self._robots[pair].tolist()):
                    changed.update(robots)
                    self._bags[pair] = self._bags[pair[::-1]]
            if not changed:
                return

    def _replacement_costs_s(self, pressure: float) -> Times:
        """What it would add to the cost if the slot of the row held the bag of the column."""
        bags, count = self._bags, self._weights.size
        into_s = self._steps_s[np.where(self._before < 0, count + self._robots, bags[self._before])][:, bags]
        out_of_s = self._steps_s[bags][:, np.where(self._after < 0, count, bags[self._after])].T
        is_impossible = np.isinf(into_s + out_of_s)
        into_s[is_impossible] = out_of_s[is_impossible] = 0.0
        weights, own_s = self._weights[bags], into_s.diagonal()
        reach_s = self._so_far @ own_s
        finish_s = self._same_robot @ (own_s + np.where(self._after < 0, out_of_s.diagonal(), 0.0))
        behind_s = finish_s - finish_s[: self._first_slots].mean()
        delay_s = into_s + out_of_s - (own_s + out_of_s.diagonal())[:, None]  # of all that follows the slot
        later_weight = weights @ self._so_far - weights
        costs_s: Times = weights * (into_s + (reach_s - own_s)[:, None]) - (weights * reach_s)[:, None]
        costs_s += delay_s * later_weight[:, None]
        costs_s += pressure * (_lateness_s(behind_s[:, None] + delay_s) - _lateness_s(behind_s[:, None]))
        costs_s[is_impossible] = math.inf
        return costs_s
