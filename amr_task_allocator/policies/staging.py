"""Pre-departure: robots wait by the counters, in proportion to the bags expected there."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from amr_task_allocator._moved import old_names
from amr_task_allocator.policies.fleet import RobotId, Travel

NEGLIGIBLE_BAGS = 0.25  # no robot leaves its parking place for less
INCUMBENT_BONUS = 2.0  # a waiting robot moves only for a counter with this many times the claim


@old_names(post="staging_counter")
@dataclass(frozen=True, slots=True)
class IdleRobot:
    """A robot that has no bag, and may be sent to wait by a counter."""

    robot: RobotId
    cell: int
    staging_counter: str | None  # the counter by which it waits or is going to wait; None if it parks


@dataclass(frozen=True, slots=True)
class DemandForecast:
    """The bags expected at each counter, estimated from those seen so far."""

    rates_per_s: Mapping[str, float]  # bags a second, for each counter in use
    horizon_s: float  # one robot should wait for each bag expected within this time
    most_per_counter: int  # robots that may wait by one counter
    steady_shares: Mapping[str, float]  # each counter's share of the bags: less noisy than the rates, but slower

    @property
    def robots_wanted(self) -> int:
        expected_bags = sum(self.rates_per_s.values()) * self.horizon_s
        return min(math.ceil(expected_bags - NEGLIGIBLE_BAGS), self.most_per_counter * len(self.rates_per_s))


def posts_by_rate(spares: Sequence[IdleRobot], outlook: DemandForecast, travel: Travel) -> dict[RobotId, str]:
    """Share the posts among the counters, leave robots at the posts that remain, and fill the rest by distance."""
    held = Counter(spare.staging_counter for spare in spares)
    wanted = _apportion(min(len(spares), outlook.robots_wanted), outlook, held)
    posts, movers, room = {}, [], Counter(wanted)
    for spare in spares:
        if (counter := spare.staging_counter) is not None and room[counter]:
            room[counter] -= 1
            posts[spare.robot] = counter
        else:
            movers.append(spare)
    cells = [spare.cell for spare in movers]
    for counter in wanted:
        if held[counter]:  # those who stay have the counter's first posts
            held[counter] -= 1
            continue
        drives_s = travel.drives_s(np.array(cells, dtype=np.intp), counter)
        if drives_s[nearest := int(drives_s.argmin())] < math.inf:
            posts[movers.pop(nearest).robot] = counter
            del cells[nearest]
    return posts


def _apportion(posts: int, outlook: DemandForecast, held: Counter[str | None]) -> list[str]:
    """The highest-averages rule: a counter's claim to its n-th robot is its rate over n. Strongest claim first."""
    rates, wanted = outlook.rates_per_s, []
    claims = [(-rate * (INCUMBENT_BONUS if counter in held else 1), counter, 1) for counter, rate in rates.items()]
    heapq.heapify(claims)  # each counter's next claim
    for _ in range(min(posts, outlook.most_per_counter * len(claims))):
        _, counter, seats = claims[0]
        wanted.append(counter)
        if seats < outlook.most_per_counter:
            bonus = INCUMBENT_BONUS if seats < held.get(counter, 0) else 1
            heapq.heapreplace(claims, (-rates[counter] / (seats + 1) * bonus, counter, seats + 1))
        else:
            heapq.heappop(claims)
    return wanted
