"""Finds what limits a site's throughput: the fleet size, or something that more robots cannot mend."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from amr_task_allocator.dispatch.tasks import FINAL_STATES, TaskState
from amr_task_allocator.studies.sizing.loads import StationLoad
from amr_task_allocator.studies.sizing.search import Sizing, Trial
from amr_task_allocator.text import counted

NEARLY_FULL = 0.7  # queues grow steeply beyond this load
QUEUE_SHARE = 0.25  # of all the time that bags waited


class Limit(NamedTuple):
    kind: str  # fleet, station, chargers, unfinished, distance or parking
    text: str


def limit_of(sizing: Sizing) -> Limit:
    """Name the limit. If no fleet size meets the target, the largest fleet's run is the evidence."""
    if sizing.best is not None:
        return Limit("fleet", _headroom(sizing))
    trial = sizing.trials[-1]
    if trial.lowest_battery == 0:
        return Limit("chargers", "Charging is the limit, not the fleet: a battery ran flat. Add chargers.")
    if station := _choked_station(sizing, trial):
        return Limit(
            "station",
            f"A station is the limit, not the fleet: {_describe(station)}, and robots stood "
            f"{_queued_s(station, trial) / len(trial.results):,.0f} s in its queue.",
        )
    if trial.unfinished:
        return Limit("unfinished", f"Even the largest fleet leaves bags unfinished: {_first_unfinished(trial)}.")
    if _missed_with_robots_to_spare(trial):
        return Limit(
            "distance",
            "Distance is the limit, not the fleet: most bags that waited too long came while half of the robots "
            "had no bag. Let robots wait nearer the counters (pre-departure, staging_horizon_s), or allow more time.",
        )
    return Limit(
        "parking",
        f"Parking is the limit: the site holds {counted(trial.robots, 'robot')}, which is too few. "
        "Add places under 'parking' to try more.",
    )


def _headroom(sizing: Sizing) -> str:
    if not sizing.load.stations:
        return "Free motion has no queues, so it cannot show whether the stations keep up."
    busiest = sizing.load.stations[0]
    if busiest.share >= NEARLY_FULL:
        return f"A station is near its limit: {_describe(busiest)}."
    return f"The stations have room. The busiest: {_describe(busiest)}."


def _describe(station: StationLoad) -> str:
    return (
        f"{station.title} gets {station.peak_per_h:.0f} bags/h at its peak "
        f"and can take about {station.capacity_per_h:.0f}"
    )


def _queued_s(station: StationLoad, trial: Trial) -> float:
    queued_s = trial.queued_s
    return sum(queued_s.get(name, 0.0) for name in station.stations)


def _choked_station(sizing: Sizing, trial: Trial) -> StationLoad | None:
    """A station that is overloaded, or whose queue accounts for much of the bags' waiting."""
    stations = sizing.load.stations
    if not stations:
        return None
    if stations[0].share >= 1:
        return stations[0]
    longest = max(stations, key=lambda station: _queued_s(station, trial))
    waited_s = trial.waits_s[np.isfinite(trial.waits_s)].sum()
    return longest if _queued_s(longest, trial) > QUEUE_SHARE * waited_s else None


def _first_unfinished(trial: Trial) -> str:
    for task in (task for result in trial.results for task in result.tasks):
        if task.state is TaskState.FAILED or task.state not in (*FINAL_STATES, TaskState.STRANDED):
            return f"{task.id} is {task.state.value} ({task.reason or 'no robot could take it'})"
    return "some were rejected on arrival"


def _missed_with_robots_to_spare(trial: Trial) -> bool:
    open_bags = []
    for result in trial.results:
        ends_s = np.sort([math.inf if task.ended_s is None else task.ended_s for task in result.tasks])
        for earlier_bags, task in enumerate(result.tasks):
            if task.reached_s is None or task.reached_s - task.arrived_s > trial.target.wait_s:
                open_bags.append(earlier_bags - np.searchsorted(ends_s, task.arrived_s))
    return bool(np.median(open_bags) < trial.robots / 2)
