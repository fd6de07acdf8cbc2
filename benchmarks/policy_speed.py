"""One improved_greedy decision on the shipped island, with 1,000 robots beside 10."""

import time
from dataclasses import replace

import numpy as np
from rows import Row

from amr_task_allocator.dispatch.assignment.estimates import Estimates
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.fleet import Duty, FleetView, TaskRequest
from amr_task_allocator.policies.improved_greedy import ImprovedGreedy
from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import costs_of, simulate
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Pose, RobotEntry, RobotLinks

FLEETS = (10, 1000)
DECISIONS = 500
ROUNDS = 7
SIMULATED_BAGS = 40


def measure():
    site = load_site(share_path("config/island.yaml"))
    mixes = {"a third idle": list(Duty)[:3], "all executing": [Duty.EXECUTING]}
    for name, duties in mixes.items():
        timings_s = [[decision_s(site, robots, duties) for robots in FLEETS] for _ in range(ROUNDS)]
        yield row(f"one `improved_greedy` decision, 1,000 robots, {name}", np.min(timings_s, axis=0), at_most=3)
    timings_s = [[round_s(site, robots) for robots in FLEETS] for _ in range(3)]
    yield row("the whole round, with reading every robot's state", np.min(timings_s, axis=0))


def row(work, timings_s, **target):
    few_s, many_s = timings_s
    return Row(
        work, f"{many_s * 1e6:.0f} µs", f"10 robots: {few_s * 1e6:.0f} µs", many_s / few_s, "× the cost", **target
    )


def scattered_cells(site, count):
    """Anywhere from which a robot can reach the stations."""
    cells = np.arange(site.floor.map.cells.size)
    reachable = cells[np.isfinite(costs_of(site).drives_s(cells, next(iter(site.ports))))]
    return np.random.default_rng(0).choice(reachable, count)


def decision_s(site, robots, duties):
    """Bidding and the award, each time on a fresh view."""
    travel = Estimates(costs_of(site), Settings(), {}, [Robot(f"r{index}", index, None) for index in range(robots)])
    duty, cells = np.resize(np.array(duties, np.int8), robots), scattered_cells(site, robots)
    busy_s = np.random.default_rng(0).uniform(0, 60, robots) * (duty == Duty.EXECUTING)
    bags = [TaskRequest(new.bag.id, new.bag.counter, new.bag.port) for new in in_window(site, DECISIONS, 1, seed=0)]
    views = [FleetView(travel, duty.copy(), cells.copy(), busy_s.copy()) for _ in bags]
    policy, started_s = ImprovedGreedy(), time.process_time()
    for bag, view in zip(bags, views, strict=True):
        policy.allocate([bag], view)
    elapsed_s = time.process_time() - started_s
    assert all(view.awards for view in views)
    return elapsed_s / DECISIONS


def round_s(site, robots):
    starts = [Pose(*site.floor.centre_of(int(cell)), 0.0) for cell in scattered_cells(site, robots)]
    entries = {f"r{n}": RobotEntry(f"r{n}", start, RobotLinks.standard(f"r{n}")) for n, start in enumerate(starts)}
    result = simulate(replace(site, robots=entries), in_window(site, SIMULATED_BAGS, 600, seed=0))
    return result.allocation_time_s / SIMULATED_BAGS
