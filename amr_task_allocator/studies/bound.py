"""A running time that no policy can beat, even one that knows every arrival.

It is the greatest of these, less an allowance for the grid's cell size:

1. Any one bag's earliest pickup plus its trip. The earliest pickup is its arrival, or the drive from the nearest start
   if that takes longer.
2. For the bags from any one onwards, the least total work divided by the number of robots. Each robot serves its bags
   as a chain. It finishes no sooner than its first bag's earliest pickup, plus its trips, plus the drives from each
   port to the next counter. So each bag either opens a chain or follows another bag, and has at most one follower. The
   cheapest such assignment, which may contain cycles, costs no more than any real schedule. The last robot finishes
   no sooner than the mean.

It holds for robots that drive the grid's routes (free and queued motion), with fixed hand-overs and no alarms.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from amr_task_allocator.dispatch.assignment.estimates import Estimates
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim.engine import costs_of
from amr_task_allocator.site.bag import Arrival
from amr_task_allocator.site.model import Site

TAILS_TRIED = 20


def running_time_bound_s(site: Site, arrivals: Sequence[Arrival]) -> float:
    """The bound for `arrivals`, which must be in order of time. It is infinite if some bag cannot be delivered."""
    if not arrivals:
        return 0.0
    costs = costs_of(site)
    estimates = Estimates(costs, Settings(), {}, [])
    # Routes are measured between cell centres, and a station may lie half a diagonal from its cell's.
    slack_s = math.sqrt(2) * site.floor.map.resolution_m / site.robot.speed_mps
    bags = [arrival.bag for arrival in arrivals]
    trips_s = np.array([estimates.trip_s(bag.counter, bag.port) for bag in bags]) - slack_s * (2 if site.lanes else 1)
    starts = [site.floor.locate(robot.start.x, robot.start.y) for robot in site.robots.values()]
    start_cells = np.array([cell for cell in starts if cell is not None], dtype=np.intp)
    first_drives_s = np.array([costs.drives_s(start_cells, bag.counter).min(initial=math.inf) for bag in bags])
    # A robot that starts inside the inflation is costed from a cell up to its radius away.
    first_drives_s -= slack_s + site.robot.radius_m / site.robot.speed_mps
    earliest_s = np.maximum([arrival.time_s for arrival in arrivals], first_drives_s)
    bound_s = float((earliest_s + trips_s).max())
    if bound_s == math.inf:
        return bound_s
    ports = np.array([costs.cells[bag.port] for bag in bags], dtype=np.intp)
    returns_s = np.maximum(np.array([costs.drives_s(ports, bag.counter) for bag in bags]).T - slack_s, 0.0)
    robots = len(site.robots)
    for first in range(0, len(bags) - robots, math.ceil(len(bags) / TAILS_TRIED)):
        work_s = trips_s[first:].sum() + _cheapest_links_s(earliest_s[first:], returns_s[first:, first:], robots)
        bound_s = max(bound_s, float(work_s) / robots)
    return bound_s


def _cheapest_links_s(earliest_s: NDArray[np.float64], returns_s: NDArray[np.float64], robots: int) -> float:
    """Each bag follows another bag or opens one of the robots' chains, and is followed by at most one."""
    bags = earliest_s.size
    links_s = np.zeros((bags + robots, bags + robots))
    links_s[:bags, :bags] = returns_s
    links_s[range(bags), range(bags)] = math.inf
    links_s[bags:, :bags] = earliest_s
    links_s[bags:, bags:] = math.inf
    return float(links_s[linear_sum_assignment(links_s)].sum())
