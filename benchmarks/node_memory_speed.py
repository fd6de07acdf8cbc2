"""The allocator's resident memory over 10,000 real goals, a third of them rejected."""

import math
import tempfile
import time
from pathlib import Path

from node_bench import bench_on, write_large_site
from rows import Row

GOALS, WARM_GOALS, FLEET, OPEN_BAGS = 10_000, 1_000, 20, 60
# Finished bags are remembered on purpose, by default for a day; here for a second. Robots rest as little as they may.
PARAMETERS = {"retention_s": 1, "max_attempts": 100, "backoff_s": 0.1, "max_backoff_s": 0.1, "state_period_s": 0.1}


def measure() -> list[Row]:
    goals = bags = 0

    def accepts():
        nonlocal goals
        goals += 1
        return goals % 3 != 0

    with (
        tempfile.TemporaryDirectory() as folder,
        bench_on(write_large_site(Path(folder), FLEET, handover_s=0), **PARAMETERS) as bench,
    ):

        def step():
            for robot in bench.robots:
                robot.step(math.inf, accepts=accepts)

        bench.settle(step, bench.tasks.get_subscription_count)
        counters, ports, resident = list(bench.site.counters), list(bench.site.ports), []
        deadline_s = time.monotonic() + 900
        for mark in (WARM_GOALS, WARM_GOALS + GOALS):
            while goals < mark:
                if time.monotonic() > deadline_s or bench.allocator.poll() is not None:
                    raise RuntimeError(f"the allocator sent only {goals} goals")
                while bags < (delivered := bench.read_state()["figures"]["delivered"]) + OPEN_BAGS:
                    counter, port = counters[bags % len(counters)], ports[bags // 3 % len(ports)]
                    bench.tasks.publish(bench.message(id=str(bags), counter=counter, port=port))
                    bags += 1
                step()
                time.sleep(0.02)
            resident.append(resident_mb(bench.allocator))
    before_mb, after_mb = resident
    work = f"node memory after {GOALS:,} more goals ({delivered:,} bags)"
    return [
        Row(work, f"{after_mb:.1f} MB", f"after {WARM_GOALS:,}: {before_mb:.1f} MB", after_mb / before_mb, at_most=1.02)
    ]


def resident_mb(process):
    return int(Path(f"/proc/{process.pid}/status").read_text().partition("VmRSS:")[2].split()[0]) * 1024 / 1e6
