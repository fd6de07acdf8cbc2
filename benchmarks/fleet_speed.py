"""How a bag's CPU time, and start-up, grow with the fleet, on an open floor of equal blocks of ten robots.

Run alone, it measures one fleet: `fleet_speed.py 100 --motion solid`.
"""

import argparse
import cProfile
import math
import pstats
import tempfile
import time
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
import yaml
from rows import Row

from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.grid.map_file import save_map
from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap
from amr_task_allocator.sim.engine import costs_of, simulate
from amr_task_allocator.sim.options import MOTIONS, Options
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.config.loader import load_site

BLOCK_M = (22, 18)
BLOCK_ROBOTS = 10
BLOCK_COUNTERS = 3
BAG_EVERY_S = 14.0  # in each block, on average
RESOLUTION_M = 0.1
FEWEST_BAGS = 600
FEWEST_BAGS_A_BLOCK = 20
ROUNDS = 3
CASES = [  # robots, motion, policy, and the most that a bag may cost against 10 robots
    (100, "solid", "improved_greedy", 2.5),
    (100, "free", "lookahead", 3),
    (300, "free", "improved_greedy", 2),
    (1000, "free", "improved_greedy", 3),
]


def measure():
    for robots, motion, policy, at_most in CASES:
        timings_s = [[run(fleet, motion, policy)[0] for fleet in (BLOCK_ROBOTS, robots)] for _ in range(ROUNDS)]
        few_s, many_s = np.min(timings_s, axis=0)
        work, peer = f"a bag, {robots:,} robots, {motion} motion, `{policy}`", f"10 robots: {few_s * 1e3:.2f} ms"
        yield Row(work, f"{many_s * 1e3:.2f} ms", peer, many_s / few_s, "× the cost", at_most=at_most)
    (few, few_s), (many, many_s) = started(100), started(1000)
    growth = many_s / few_s / (field_cells(many) / field_cells(few))
    unit = "× the time for each station and cell"
    yield Row("start-up, 1,000 robots", f"{many_s:.1f} s", f"100 robots: {few_s:.2f} s", growth, unit, at_most=1)


def field_cells(site):
    return sum(spot.is_station for spot in site.spots.values()) * site.floor.map.cells.size


def write_site(folder, blocks):
    """The blocks lie in a grid that is as nearly square as their number allows, with a wall round the whole."""
    rows = max(count for count in range(1, math.isqrt(blocks) + 1) if blocks % count == 0)
    columns = blocks // rows
    cells = np.zeros((round(rows * BLOCK_M[1] / RESOLUTION_M), round(columns * BLOCK_M[0] / RESOLUTION_M)), np.int8)
    cells[[0, -1]] = cells[:, [0, -1]] = OCCUPIED
    save_map(OccupancyMap(cells, RESOLUTION_M), folder / "floor.yaml")
    counters, ports, parking, robots = {}, {}, {}, {}
    for block in range(blocks):
        left_m, bottom_m = block % columns * BLOCK_M[0], block // columns * BLOCK_M[1]
        for number in range(BLOCK_COUNTERS):
            counters[f"C{block}_{number}"] = {"pose": [left_m + 8.0 + 4 * number, bottom_m + 15.0, 1.57]}
        ports[f"P{block}"] = {"pose": [left_m + 12.0, bottom_m + 3.0, -1.57]}
        for number in range(BLOCK_ROBOTS):
            place = (left_m + 2.0, bottom_m + 2.25 + 1.5 * number, 0.0)
            parking[f"K{block}_{number}"] = {"pose": list(place)}
            robots[f"amr{block}_{number}"] = {"start": list(place)}
    site = {"map": "floor.yaml", "robot": {"radius": 0.35, "speed": 1.0}, "handover_s": 4.0}
    site |= {"counters": counters, "ports": ports, "parking": parking, "robots": robots}
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml"


@cache
def started(robots):
    """The site, and the CPU time taken to load it and to build its cost table and a dispatcher."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_site(Path(folder), robots // BLOCK_ROBOTS)
        started_s = time.process_time()
        site = load_site(path)
        Dispatcher(costs_of(site), Settings())
        return site, time.process_time() - started_s


def arrivals(blocks, bags, seed):
    """A Poisson stream. Each bag goes to the port of its own block."""
    stream, time_s = Random(seed), 0.0
    for number in range(bags):
        time_s += stream.expovariate(blocks / BAG_EVERY_S)
        block, counter = stream.randrange(blocks), stream.randrange(BLOCK_COUNTERS)
        yield Arrival(time_s, Bag(str(number), f"C{block}_{counter}", f"P{block}"))


def run(robots, motion, policy, bags=None, seed=0):
    """The CPU time for each bag, from when the simulator asks for the first one, and the result."""
    blocks, started_s = robots // BLOCK_ROBOTS, math.nan
    bags = bags or max(FEWEST_BAGS, FEWEST_BAGS_A_BLOCK * blocks)

    def timed_arrivals():
        nonlocal started_s
        started_s = time.process_time()
        yield from arrivals(blocks, bags, seed)

    result = simulate(started(robots)[0], timed_arrivals(), Settings(policy=policy), Options(motion=motion))
    assert result.delivered == bags
    return (time.process_time() - started_s) / bags, result


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fleets", nargs="+", type=int, metavar="ROBOTS", help="a multiple of 10")
    parser.add_argument("--motion", choices=MOTIONS, default="free")
    parser.add_argument("--policy", default="improved_greedy")
    parser.add_argument("--bags", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--profile", choices=("tottime", "cumtime"), help="list the dearest functions of each run")
    args = parser.parse_args()
    for robots in args.fleets:
        start_up_s = started(robots)[1]
        with cProfile.Profile() if args.profile else nullcontext() as profile:
            bag_s, result = run(robots, args.motion, args.policy, args.bags, args.seed)
        if profile:
            pstats.Stats(profile).strip_dirs().sort_stats(args.profile).print_stats(40)
        wait_s = result.wait_mean_s
        print(f"{robots} robots: start-up {start_up_s:.2f} s, {bag_s * 1e3:.2f} ms a bag, mean wait {wait_s:.2f} s")


if __name__ == "__main__":
    main()
