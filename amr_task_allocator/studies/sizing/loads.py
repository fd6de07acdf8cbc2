"""How much work a demand brings to the fleet and to each station, by arithmetic alone."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from amr_task_allocator.dispatch.assignment.estimates import Estimates
from amr_task_allocator.dispatch.assignment.missions import CHANGEOVER_S
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim.engine import costs_of
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.bag import Arrival
from amr_task_allocator.site.model import Site, SpotKind
from amr_task_allocator.site.tables.demand import HOUR_S

SHORTEST_PEAK_S = 60.0


@dataclass(frozen=True)
class StationLoad:
    """The load on one counter or port, or on a group of stations among which robots choose."""

    title: str
    stations: tuple[str, ...]
    peak_per_h: float
    capacity_per_h: float

    @property
    def share(self) -> float:
        return self.peak_per_h / self.capacity_per_h


@dataclass(frozen=True)
class Load:
    peak_per_h: float
    cycle_s: float
    stations: list[StationLoad]  # the most loaded first; none in free motion, where stations have no queues

    @property
    def robots(self) -> float:
        """How many robots the busiest hour keeps at work."""
        return self.peak_per_h * self.cycle_s / HOUR_S


def load_of(site: Site, demands: Sequence[Sequence[Arrival]], options: Options) -> Load:
    """The load in the busiest hour, averaged over the runs. A demand shorter than an hour is taken whole."""
    peaks_per_h: dict[str | None, float] = defaultdict(float)
    for arrivals in filter(None, demands):
        window_s = min(max(arrivals[-1].time_s - arrivals[0].time_s, SHORTEST_PEAK_S), HOUR_S)
        times_s = defaultdict(list)
        for arrival in arrivals:
            for station in (None, arrival.bag.counter, arrival.bag.port):
                times_s[station].append(arrival.time_s)
        for station, times in times_s.items():
            in_window = np.searchsorted(times, np.add(times, window_s), side="right") - np.arange(len(times))
            peaks_per_h[station] += float(in_window.max()) * HOUR_S / window_s / len(demands)
    stations = [] if options.motion == "free" else _station_loads(site, peaks_per_h, options)
    return Load(peaks_per_h[None], cycle_s(site, [arrival for arrivals in demands for arrival in arrivals]), stations)


def cycle_s(site: Site, arrivals: Sequence[Arrival]) -> float:
    """The mean robot time that a bag needs: its trip, plus the drive to its counter from another bag's port."""
    costs = costs_of(site)
    estimates = Estimates(costs, Settings(), {}, [])
    bags = [arrival.bag for arrival in arrivals]
    cycles_s = [
        costs.between_s(before.port, bag.counter) + estimates.trip_s(bag.counter, bag.port)
        for before, bag in zip(bags[-1:] + bags[:-1], bags, strict=True)
    ]
    return float(np.mean([time_s for time_s in cycles_s if time_s < math.inf] or [0.0]))


def _station_loads(site: Site, peaks_per_h: dict[str | None, float], options: Options) -> list[StationLoad]:
    alarm_share = options.alarm_share if site.screening.verdicts else 0.0
    lanes, inspection = tuple(site.lanes), tuple(site.of_kind(SpotKind.INSPECTION))
    groups = [
        *((f"counter {name}", (name,), peaks_per_h[name], site.handover_s) for name in site.counters),
        *((f"port {name}", (name,), peaks_per_h[name] * (1 - alarm_share), site.handover_s) for name in site.ports),
        (f"screening ({', '.join(lanes)})", lanes, peaks_per_h[None], site.screening.duration_s),
        (f"inspection ({', '.join(inspection)})", inspection, peaks_per_h[None] * alarm_share, site.handover_s),
    ]
    loads = [
        StationLoad(title, stations, peak_per_h, len(stations) * HOUR_S / (turn_s + CHANGEOVER_S))
        for title, stations, peak_per_h, turn_s in groups
        if stations
    ]
    return sorted(loads, key=lambda load: -load.share)
