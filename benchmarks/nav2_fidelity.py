"""How near `--motion nav2` comes to real Nav2: the fleet tests' traces, each run again in the simulator.

    AMR_NAV2_TRACES=DIR ./run test --nav2 test/nav2/test_fleet.py
    ./run exec python benchmarks/nav2_fidelity.py DIR

Real runs of one scenario differ, so their mean is compared with the mean over seeds. Runs that left a bag undelivered
are counted, and left out of both means. Runs in which Nav2 was starved of CPU are shown, but not judged. Exits with 1
if the simulator, given the real robots' collision monitor, is over 10% off in running time or over 15% in mean time to
delivery.
"""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections import defaultdict
from dataclasses import fields
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.fleet import with_fleet

CONFIG = Path(__file__).resolve().parent.parent / "config"
MOST_ERRORS = (0.10, 0.15)
LONGEST_STALL_S = 3.0
ALONE_M = 1.5

Times = tuple[float, float]  # running time, and mean time to delivery


class Trace(NamedTuple):
    scenario: str
    site_file: Path
    robots: int
    has_zones: bool
    settings: Settings
    arrivals: list[Arrival]
    times_s: Times | None
    was_starved: bool


def was_starved(entries: list[dict[str, Any]]) -> bool:
    """Whether transforms timed out, or a robot stood for long with a goal, no recovery and no other robot near."""
    is_driven: dict[str, bool] = {}
    places: dict[str, list[float]] = {}
    moved_s: dict[str, float] = {}
    for entry in entries:
        kind, robot = entry["kind"], entry.get("robot", "")
        if kind == "task" and "TF_ERROR" in entry["reason"]:
            return True
        if kind == "recoveries" or (kind == "goal" and entry["status"] != "aborted"):  # a preempted goal is aborted
            is_driven[robot] = entry.get("status") == "started"
        elif kind == "pose":
            here = places[robot] = entry["true"][:2]
            is_alone = all(math.dist(here, place) > ALONE_M for other, place in places.items() if other != robot)
            if any(entry["velocity"]) or not (is_alone and is_driven.get(robot)):
                moved_s[robot] = entry["t"]
            elif entry["t"] - moved_s.setdefault(robot, entry["t"]) > LONGEST_STALL_S:
                return True
    return False


def read_trace(path: Path) -> Trace | None:
    """None for a run that the simulator cannot repeat."""
    entries: dict[str, list[dict[str, Any]]] = defaultdict(list)
    in_order = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    for entry in in_order:
        entries[entry["kind"]].append(entry)
    if not all(entries[kind] for kind in ("run", "allocator", "submitted", "summary")):
        return None
    run, summary, bags = entries["run"][0], entries["summary"][0], entries["submitted"]
    written = Path(run["site"])
    site_file = next((file for file in (CONFIG / written.name, written) if file.exists()), None)
    was_disturbed = any(entries[kind] for kind in ("obstacle", "killed", "carried", "command"))
    if site_file is None or was_disturbed or set(run["nav2"]) - {"collision_monitor"}:
        return None
    names = {setting.name for setting in fields(Settings)}
    return Trace(
        path.stem.rstrip("0123456789").rstrip("-").removeprefix("test_"),
        site_file,
        len(run["robots"]),
        not run["nav2"],
        Settings(**{name: value for name, value in entries["allocator"][0]["parameters"].items() if name in names}),
        [Arrival(bag["t"] - bags[0]["t"], Bag(bag["id"], bag["counter"], bag["port"])) for bag in bags],
        None if summary["undelivered"] else (summary["running_time_s"], summary["mean_time_to_delivery_s"]),
        was_starved(in_order),
    )


def simulated(trace: Trace, seeds: int, has_zones: bool) -> list[Times | None]:
    site = with_fleet(load_site(trace.site_file), trace.robots)
    options = (Options("nav2", seed, give_up_after_s=200.0, nav2_zones=has_zones) for seed in range(seeds))
    return [
        None if run.failed else (run.running_time_s, fmean((task.ended_s or 0) - task.arrived_s for task in run.tasks))
        for run in (simulate(site, trace.arrivals, trace.settings, each) for each in options)
    ]


def means_s(runs: list[Times | None]) -> list[float]:
    return [fmean(column) for column in zip(*filter(None, runs), strict=True)]


def show(label: str, runs: list[Times | None], real_s: list[float]) -> list[float]:
    """Returns the errors, as shares."""
    errors = [mean_s / truth_s - 1 for mean_s, truth_s in zip(means_s(runs), real_s, strict=False)]
    notes = [f"{error:+.0%}" for error in errors] or ["", ""]
    times = "".join(f"{mean_s:12.1f} s {note:>5}" for mean_s, note in zip(means_s(runs), notes, strict=False))
    print(f"  {label:28}{f'{runs.count(None)} of {len(runs)}':>12}{times}", flush=True)
    return errors


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("traces", type=Path, nargs="+", metavar="DIR", help="folders of traces, or single ones")
    parser.add_argument("--seeds", type=int, default=20, metavar="N", help="for each scenario (default: %(default)s)")
    args = parser.parse_args()
    scenarios: dict[tuple[str, Settings], list[Trace]] = defaultdict(list)
    files = ([given] if given.is_file() else sorted(given.glob("*.jsonl")) for given in args.traces)
    for path in chain.from_iterable(files):
        if trace := read_trace(path):
            scenarios[trace.scenario, trace.settings].append(trace)
        else:
            print(f"Skipped {path.name}: it has no bags, a fault or other Nav2 settings, or its site file is gone.")
    if not scenarios or args.seeds < 1:
        parser.error("there is nothing to compare")
    print(f"{'unfinished':>42}{'running time':>14}{'time to delivery':>24}")
    passes = True
    for (name, settings), traces in scenarios.items():
        first, real = traces[0], [trace.times_s for trace in traces if not trace.was_starved]
        print(f"{name}, right of way {'on' if settings.right_of_way else 'off'}")
        show(f"Nav2, {'zones' if first.has_zones else 'stock monitor'}", real, [])
        runs = simulated(first, args.seeds, first.has_zones)
        errors = show("simulated", runs, means_s(real))
        passes &= bool(errors) and all(abs(error) <= most for error, most in zip(errors, MOST_ERRORS, strict=True))
        if first.has_zones:
            show("simulated, stock monitor", simulated(first, args.seeds, False), means_s(real))
        if len(real) < len(traces):
            every = [trace.times_s for trace in traces]
            show("Nav2, starved runs too", every, [])
            show("simulated, against those", runs, means_s(every))
    return 0 if passes else 1


if __name__ == "__main__":
    sys.exit(main())
