"""Seeded streams of bags. They depend on the site's stations and flights, never on its fleet or the policy.

Times, counters, ports and priorities each draw on a stream of their own, so changing one leaves the rest as they were.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from random import Random

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_BAGS, MAX_RUN_S
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.model import Site
from amr_task_allocator.site.tables.bsm import PRIO_PRIORITY
from amr_task_allocator.site.tables.demand import HOUR_S, DemandProfile
from amr_task_allocator.site.tables.flights import local_date
from amr_task_allocator.site.tables.times import DAY_S
from amr_task_allocator.text import did_you_mean, quoted

# How long before its flight closes a bag is checked in: a triangle with these corners.
_LEAD_S = (0.0, 3600.0, 3 * 3600.0)


@dataclass(frozen=True)
class Mix:
    """How bags are shared among counters, priorities and flights."""

    weights: Mapping[str, float] | None = None  # by counter; one left out gets no bags. None: all alike
    priority_share: float = 0.0
    flights: bool = False  # each bag takes a flight of the site's table, with its port and closing time
    first_tag: int = 999_000_001


def poisson(
    site: Site,
    rate_per_h: float,
    seed: int,
    *,
    count: int | None = None,
    duration_s: float | None = None,
    mix: Mix | None = None,
) -> list[Arrival]:
    """A Poisson stream of bags. It ends after `count` bags or `duration_s`, whichever comes first."""
    most, until_s = math.inf if count is None else count, math.inf if duration_s is None else duration_s
    _check_size(min(most, rate_per_h * until_s / HOUR_S), min(until_s, most / rate_per_h * HOUR_S))
    times_s = (time * HOUR_S / rate_per_h for time in _unit_stream(seed))
    within = itertools.takewhile(lambda time_s: time_s < until_s, itertools.islice(times_s, count))
    return _bags_at(within, site, seed, mix or Mix())


def in_window(site: Site, count: int, window_s: float, seed: int, *, mix: Mix | None = None) -> list[Arrival]:
    """A Poisson stream, given that exactly `count` bags fall in the window."""
    _check_size(count, window_s)
    stream = _stream(seed, "times")
    return _bags_at(sorted(stream.random() * window_s for _ in range(count)), site, seed, mix or Mix())


def from_profile(site: Site, profile: DemandProfile, seed: int, *, mix: Mix | None = None) -> list[Arrival]:
    """A Poisson stream whose rate changes on the hour. Time 0 is the start of the profile's first hour."""
    expected = [0.0, *itertools.accumulate(profile.bags_per_h)]  # by the start of each hour
    _check_size(expected[-1], 0.0)
    times_s = []
    for bags in itertools.takewhile(lambda bags: bags < expected[-1], _unit_stream(seed)):
        hour = bisect.bisect_right(expected, bags) - 1
        times_s.append((hour + (bags - expected[hour]) / profile.bags_per_h[hour]) * HOUR_S)
    return _bags_at(times_s, site, seed, mix or Mix(), profile.start_of_day_s)


def _check_size(bags: float, duration_s: float) -> None:
    if bags > MAX_BAGS:
        raise InputError(f"that demand is about {bags:,.0f} bags; the limit is {MAX_BAGS:,}")
    if duration_s > MAX_RUN_S:
        raise InputError(f"that demand lasts {duration_s / DAY_S:,.0f} days; the limit is {MAX_RUN_S / DAY_S:.0f}")


def _stream(seed: int, purpose: str) -> Random:
    # Only random() is used: Python promises its sequence across versions.
    return Random(f"{seed} {purpose}")


def _unit_stream(seed: int) -> Iterator[float]:
    stream = _stream(seed, "times")
    return itertools.accumulate(-math.log1p(-stream.random()) for _ in itertools.count())


def _pick(stream: Random, running_totals: Sequence[float]) -> int:
    return bisect.bisect_right(running_totals, stream.random() * running_totals[-1], hi=len(running_totals) - 1)


def _bags_at(
    times_s: Iterable[float], site: Site, seed: int, mix: Mix, start_of_day_s: float | None = None
) -> list[Arrival]:
    counters, ports = list(site.counters), list(site.ports)
    counter_totals = _counter_totals(counters, mix.weights)
    timetable = _Timetable(site, start_of_day_s) if mix.flights else None
    for_counters, for_ports, for_priority = (_stream(seed, name) for name in ("counters", "ports", "priority"))
    arrivals = []
    for tag, exact_s in enumerate(times_s, mix.first_tag):
        time_s = round(exact_s, 3)
        counter = counters[_pick(for_counters, counter_totals)]
        priority = PRIO_PRIORITY if for_priority.random() < mix.priority_share else 0
        if timetable is None:
            bag = Bag(f"{tag:010}", counter, ports[int(for_ports.random() * len(ports))], priority)
        else:
            closes_s, flight, port = timetable.draw(time_s, for_ports)
            bag = Bag(f"{tag:010}", counter, port, priority, closes_s, flight)
        arrivals.append(Arrival(time_s, bag))
    return arrivals


def _counter_totals(counters: Sequence[str], weights: Mapping[str, float] | None) -> list[float]:
    weights = dict.fromkeys(counters, 1.0) if weights is None else weights
    for name in weights:
        if name not in counters:
            raise InputError(f"weights: the site has no counter {quoted(name)}{did_you_mean(name, counters)}")
    if min(weights.values(), default=0) < 0 or not 0 < sum(weights.values()) < math.inf:
        raise InputError("weights: none may be negative, and at least one must be above 0")
    return list(itertools.accumulate(weights.get(name, 0.0) for name in counters))


def _first_of_the_day_s(times_s: Sequence[float]) -> float:
    """The day's first closing time, taken to be the one that follows the longest gap."""
    ordered = sorted(times_s)
    return max(itertools.pairwise([ordered[-1] - DAY_S, *ordered]), key=lambda pause: pause[1] - pause[0])[1]


class _Timetable:
    """The site's flights, repeated daily on the run's clock.

    With no start time, the run begins before the day's first flight.
    """

    def __init__(self, site: Site, start_of_day_s: float | None) -> None:
        if not site.flights:
            raise InputError(f"{site.path or 'the site'}: bags cannot have flights, for the site has no 'flights'")
        self._open = [(name, flight.port) for name, flight in site.flights.items()]
        daily, closings = [], []
        for name, flight in site.flights.items():
            if flight.closes_daily_s is not None:
                daily.append((flight.closes_daily_s, name, flight.port))
            elif flight.closes_s is not None and (when := local_date(flight.closes_s)):
                daily.append((when.hour * HOUR_S + when.minute * 60 + when.second, name, flight.port))
            elif flight.closes_s is not None:
                closings.append((flight.closes_s, name, flight.port))
        if start_of_day_s is None:
            start_of_day_s = _first_of_the_day_s([at_s for at_s, _, _ in daily]) - _LEAD_S[1] if daily else 0.0
        self._once = sorted(closings)
        self._daily = [((closes_s - start_of_day_s) % DAY_S, name, port) for closes_s, name, port in daily]
        self._day, self._closings = -1.0, self._once

    def draw(self, time_s: float, stream: Random) -> tuple[float | None, str, str]:
        if (day := time_s // DAY_S) != self._day:
            rounds = [(at_s + DAY_S * on, name, port) for on in (day, day + 1) for at_s, name, port in self._daily]
            self._day, self._closings = day, sorted(self._once + rounds)
        if not self._closings:
            return None, *self._open[int(stream.random() * len(self._open))]
        least_s, usual_s, most_s = _LEAD_S
        first = min(bisect.bisect_right(self._closings, (time_s + least_s,)), len(self._closings) - 1)
        last = max(bisect.bisect_right(self._closings, (time_s + most_s,)), first + 1)
        leads_s = [closes_s - time_s for closes_s, _, _ in self._closings[first:last]]
        shares = (min((s - least_s) / (usual_s - least_s), (most_s - s) / (most_s - usual_s)) for s in leads_s)
        return self._closings[first + _pick(stream, list(itertools.accumulate(shares)))]
