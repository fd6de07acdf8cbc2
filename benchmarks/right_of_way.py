"""What right of way does for Nav2 robots, and what it costs: seeds on each shipped site, with it off and on.

A seed fixes the bags and the localisation errors, so both runs of a pair start alike. A run ends early when robots
freeze. Exits with 1 unless, with right of way on, every bag is delivered with no contact and no frozen robot, at a cost
of at most 10%. The cost is unknown on a site where every run freezes without it.
"""

from __future__ import annotations

import argparse
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Site

CONFIG = Path(__file__).resolve().parent.parent / "config"
SITES = ("small", "island", "pier", "shift")
MOST_BAGS_PER_ROBOT = 5  # seeds take turns from 1 to this, since on a large site only short runs escape freezing
ROUND_S = 36.0  # in which a bag comes for each robot: more than any of the fleets keeps up with
MOST_COST = 0.1


class Run(NamedTuple):
    bags: int
    delivered: int
    contacts: int
    is_frozen: bool
    gap_m: float
    running_time_s: float

    @property
    def is_complete(self) -> bool:
        return self.delivered == self.bags and not self.is_frozen


@cache
def site_named(name: str) -> Site:
    return load_site(CONFIG / f"{name}.yaml")


def run(name: str, seed: int, right_of_way: bool, zones: bool = False) -> Run:
    site = site_named(name)
    rounds = 1 + seed % MOST_BAGS_PER_ROBOT
    arrivals = in_window(site, rounds * len(site.robots), rounds * ROUND_S, seed)
    options = Options(motion="nav2", seed=seed, give_up_after_s=300.0, nav2_zones=zones, until_frozen=True)
    result = simulate(site, arrivals, Settings(right_of_way=right_of_way), options)
    figures = result.figures
    return Run(
        result.submitted,
        result.delivered,
        int(figures["robot_contacts"] + figures["wall_contacts"]),
        bool(figures["frozen_robots"]),
        figures["closest_approach_m"],
        result.running_time_s,
    )


def line(name: str, switch: str, runs: list[Run]) -> str:
    bags = f"{sum(run.delivered for run in runs)}/{sum(run.bags for run in runs)}"
    frozen = f"{sum(run.is_frozen for run in runs)}/{len(runs)}"
    contacts, gap_m = sum(run.contacts for run in runs), min(run.gap_m for run in runs)
    return f"{name:8}{switch:>12}{bags:>16}{contacts:10}{frozen:>13}{gap_m:9.2f} m"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, metavar="N", help="for each site (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the first of them")
    parser.add_argument("--sites", nargs="+", choices=SITES, default=SITES)
    parser.add_argument("--jobs", type=int, default=-1, metavar="N", help="runs at a time (default: one a core)")
    parser.add_argument("--zones", action="store_true", help="the shipped collision monitor, not the stock one")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be 1 or more")
    seeds, passes = range(args.seed, args.seed + args.seeds), True
    print("site    right of way  bags delivered  contacts  frozen runs  least gap  cost in running time")
    for name in args.sites:
        runs = Parallel(args.jobs, "multiprocessing")(
            delayed(run)(name, s, on, args.zones) for s in seeds for on in (False, True)
        )
        off, on = runs[::2], runs[1::2]
        pairs = [
            (a.running_time_s, b.running_time_s)
            for a, b in zip(off, on, strict=True)
            if a.is_complete and b.is_complete
        ]
        cost = sum(b for _, b in pairs) / sum(a for a, _ in pairs) - 1 if pairs else None
        print(line(name, "off", off))
        print(line(name, "on", on), " unknown" if cost is None else f" {cost:+.1%} over {len(pairs)} runs", flush=True)
        if bad := [seed for seed, run in zip(seeds, on, strict=True) if run.contacts or not run.is_complete]:
            print(f"{'':8}seeds that went wrong with it on: {' '.join(map(str, bad))}")
        passes &= not bad and (cost is None or cost <= MOST_COST)
    return 0 if passes else 1


if __name__ == "__main__":
    sys.exit(main())
