"""lookahead beside improved_greedy, on seeds that were not used for tuning. Prints a Markdown table.

Load is the share of the fleet's time that the bags call for, counting each trip and the drive back to a counter. It
is higher than `simulate`'s "fleet busy", which leaves out driving back with no bag assigned.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from solid_traffic import warehouse

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import in_window, poisson
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.studies.bound import running_time_bound_s
from amr_task_allocator.studies.compare.runner import Interval
from amr_task_allocator.studies.sizing.loads import cycle_s

POLICIES = ("improved_greedy", "lookahead")
STEADY_BAGS = 300
OVERLOAD_BAGS, OVERLOAD_WINDOW_S = 100, 300.0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=30, help="how many, from 1000 on (default: %(default)s)")
    parser.add_argument("--load", type=float, default=0.7, help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    seeds = range(1000, 1000 + args.seeds)
    print("| site | measure | `improved_greedy` | `lookahead` | saving | target | holds |\n" + "|---" * 7 + "|")
    holds = []
    for name, site in sites().items():
        rate_per_h = args.load * len(site.robots) * 3600 / cycle_s(site, poisson(site, 100, seed=0, count=10_000))
        runs = Parallel(args.jobs)(delayed(run_seed)(site, rate_per_h, seed) for seed in seeds)
        greedy, ours = np.transpose(runs, (1, 2, 0))
        measures = {f"mean wait at {rate_per_h:.0f} bags/h": 0.25, "its 95th percentile": 0.0}
        measures["running time in overload"] = 0.03
        for (measure, target), theirs_s, ours_s in zip(measures.items(), greedy, ours, strict=False):
            saving = Interval.of_saving(ours_s, theirs_s)
            holds.append(saving.mean >= target)
            figures = f"{theirs_s.mean():.1f} s | {ours_s.mean():.1f} s | {saving.as_percent()}"
            print(f"| {name} | {measure} | {figures} | ≥ {target:.0%} | {'yes' if holds[-1] else 'NO'} |", flush=True)
        room = Interval.of_saving(ours[3], greedy[2])
        print(f"| {name} | its lower bound | | {ours[3].mean():.1f} s | {room.as_percent()} | | |", flush=True)
    return int(not all(holds))


def sites():
    found = {name: load_site(share_path(f"config/{name}.yaml")) for name in ("island", "pier")}
    with tempfile.TemporaryDirectory() as folder:
        if site := warehouse(Path(folder)):
            return {**found, "nav2_warehouse": site}
    print("nav2_warehouse is left out: AMR_REFERENCE_DATA is not set", file=sys.stderr)
    return found


def run_seed(site, rate_per_h, seed):
    steady = poisson(site, rate_per_h, seed, count=STEADY_BAGS)
    overload = in_window(site, OVERLOAD_BAGS, OVERLOAD_WINDOW_S, seed)
    figures, bound_s = [], running_time_bound_s(site, overload)
    for policy in POLICIES:
        calm, rush = (simulate(site, bags, Settings(policy=policy)) for bags in (steady, overload))
        assert not calm.failed + rush.failed
        figures.append((calm.wait_mean_s, calm.wait_p95_s, rush.running_time_s, bound_s))
    return figures


if __name__ == "__main__":
    sys.exit(main())
