"""How the simulator's time and memory grow with the number of bags, on the shipped island."""

import time
from pathlib import Path
from random import Random

import numpy as np
from rows import Row

from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import poisson
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.config.loader import load_site

RATES_PER_H = {"at 70% load": 360, "in overload": 1200}
FEW_BAGS = 500
LONG_RUN_BAGS = 100_000
SETTLED_BAGS = 20_000  # by then, finished bags are forgotten as fast as they come


def measure():
    site = load_site(share_path("config/island.yaml"))
    yield memory_row(site)
    for name, rate_per_h in RATES_PER_H.items():
        timings_s = [[run_s(site, rate_per_h, bags) for bags in (FEW_BAGS, 10 * FEW_BAGS)] for _ in range(3)]
        few_s, many_s = np.min(timings_s, axis=0)
        work, peer = f"simulating {10 * FEW_BAGS:,} bags {name}", f"{FEW_BAGS} bags: {few_s:.2f} s"
        yield Row(work, f"{many_s:.2f} s", peer, many_s / few_s, "× the time", at_most=12)


def run_s(site, rate_per_h, bags):
    arrivals = poisson(site, rate_per_h, seed=0, count=bags)
    started_s = time.process_time()
    assert simulate(site, arrivals).delivered == bags
    return time.process_time() - started_s


def memory_row(site):
    resident_mb = {}

    def arrivals():
        stream, time_s = Random(0), 0.0
        for number in range(1, LONG_RUN_BAGS + 1):
            time_s += stream.expovariate(RATES_PER_H["at 70% load"] / 3600)
            yield Arrival(time_s, Bag(str(number), stream.choice([*site.counters]), stream.choice([*site.ports])))
            if number in (SETTLED_BAGS, LONG_RUN_BAGS):
                status = Path("/proc/self/status").read_text()
                resident_mb[number] = int(status.partition("VmRSS:")[2].split()[0]) * 1024 / 1e6

    assert simulate(site, arrivals(), options=Options(keep_bags=False)).delivered == LONG_RUN_BAGS
    early_mb, late_mb = resident_mb.values()
    work, peer = f"memory after {LONG_RUN_BAGS:,} simulated bags", f"after {SETTLED_BAGS:,}: {early_mb:.1f} MB"
    return Row(work, f"{late_mb:.1f} MB", peer, late_mb / early_mb, "× the size", at_most=1.05)
