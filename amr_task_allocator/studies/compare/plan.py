"""What a comparison runs: the paper's sweeps, the policies at each point, and the switches."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim.options import Options

BASELINES = ("simple_greedy", "time_slice", "contract_net")
READINGS = {False: "baselines diverted", True: "baselines park first"}  # by Settings.park_first
SWITCHES = ("batched bidding", "pre-departure", "no parking first", "route costs")

BAGS = 100
ROBOTS_WINDOW_S = 300.0
BAGS_WINDOW_S = 360.0
SWITCH_WINDOWS_S = (300.0, 732.0)  # an overload, and the middle of the range where the paper gains most


class Point(NamedTuple):
    robots: int
    bags: int
    window_s: float


class Variant(NamedTuple):
    policy: str
    pre_departure: bool
    park_first: bool
    costs: str

    def settings(self, base: Settings) -> Settings:
        return replace(base, **self._asdict(), baseline_pre_departure=self.pre_departure)


def contender(policy: str, park_first: bool = False, costs: str = "field") -> Variant:
    """A policy with the settings that the paper gives it.

    Only a baseline parks between bags, and no baseline sends robots ahead of demand. A search gives the same bid as a
    look-up, so a parking baseline is run once, with searches, for both measures.
    """
    if policy not in BASELINES:
        return Variant(policy, True, False, costs)
    return Variant(policy, False, park_first, "search" if park_first else costs)


def switched_on(switches: Collection[str]) -> Variant:
    """The variant with these switches on.

    With none it is contract_net, parking between bags and bidding by straight lines. With all it is improved_greedy.
    """
    bidding, pre_departure, diverted, routes = (switch in switches for switch in SWITCHES)
    policy = "improved_greedy" if bidding else "contract_net"
    return Variant(policy, pre_departure, not diverted, "field" if routes else "straight")


@dataclass(frozen=True)
class StudyPlan:
    robots: int = 10  # the fleet size in sweeps that vary something else
    fleets: tuple[int, ...] = (6, 8, 10, 12, 14)
    counts: tuple[int, ...] = (25, 55, 70, 85, 100)
    windows_s: tuple[float, ...] = (300.0, 360.0, 618.0, 732.0, 846.0, 1800.0)
    seeds: range = range(1000, 1020)  # lookahead was tuned on seeds below 100
    settings: Settings = field(default_factory=Settings)
    options: Options = field(default_factory=Options)
    own_policies: tuple[str, ...] = ()  # a user's, to run beside the built-in ones

    @property
    def sweeps(self) -> dict[str, list[Point]]:
        """The points of each sweep, keyed by the field of Point that varies.

        Each gives two of the paper's six plots: allocation time and running time.
        """
        return {
            "robots": [Point(robots, BAGS, ROBOTS_WINDOW_S) for robots in self.fleets],
            "bags": [Point(self.robots, bags, BAGS_WINDOW_S) for bags in self.counts],
            "window_s": [Point(self.robots, BAGS, window_s) for window_s in self.windows_s],
        }

    @property
    def switch_points(self) -> list[Point]:
        return [Point(self.robots, BAGS, window_s) for window_s in SWITCH_WINDOWS_S]

    def variants(self) -> dict[Point, list[Variant]]:
        """Every run to make for each seed. Sweeps that meet at a point share its runs."""
        contenders = {
            contender(policy, park_first, costs)
            for policy in (*BASELINES, "improved_greedy")
            for park_first in READINGS
            for costs in ("field", "search")
        } | {contender(policy) for policy in ("lookahead", *self.own_policies)}
        wanted = {point: set(contenders) for points in self.sweeps.values() for point in points}
        for point, count in itertools.product(self.switch_points, range(len(SWITCHES) + 1)):
            wanted.setdefault(point, set()).update(map(switched_on, itertools.combinations(SWITCHES, count)))
        return {point: sorted(wanted[point]) for point in sorted(wanted)}
