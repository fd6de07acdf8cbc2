"""Bursts of bags on solid robots: contacts, deadlocks, and running time beside that of free motion.

    ./run exec python benchmarks/solid_traffic.py [--seeds 100] [--only island] [--policy lookahead] [--png tracks.png]

Exits 1 if a robot touched anything, a bag did not arrive, the island's ratio is above its bound, or the dispatcher
warned of anything, such as a failed goal, while no robot had broken down.

The last case is config/shift.yaml with 35% of bags sent to inspection and batteries at 20%. One robot dies within two
minutes and stands in the way for four, so warnings are expected there. All cases take about seven minutes of one core.
"""

from __future__ import annotations

import argparse
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.catalogue import POLICY_NAMES
from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import Mix, in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Breakdown, Options
from amr_task_allocator.sim.result import Result
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.model import Site

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "test"))

from support.traffic import door_site  # noqa: E402

WINDOW_S = 60.0
REPAIR_S = 240.0


@dataclass(frozen=True)
class Case:
    name: str
    site: Callable[[Path], Site | None]  # given a folder to write in
    bags: int
    mix: Mix | None = None
    greatest_ratio: float = float("inf")
    is_hard_shift: bool = False

    def options(self, site: Site, seed: int) -> Options:
        """A hard shift has alarms, low batteries, and a robot that stands in the way until it is repaired."""
        if not self.is_hard_shift:
            return Options("solid")
        breakdown = Breakdown(list(site.robots)[seed % len(site.robots)], 20.0 + seed * 7 % 100, REPAIR_S)
        return Options("solid", seed, alarm_share=0.35, start_battery=0.2, breakdowns=(breakdown,))


def shipped(name: str) -> Site:
    return load_site(share_path(f"config/{name}.yaml"))


def island(_: Path) -> Site:
    return with_fleet(shipped("island"), 14)


def warehouse(folder: Path) -> Site | None:
    if not (data := os.environ.get("AMR_REFERENCE_DATA")):
        return None
    (folder / "map").symlink_to(Path(data).resolve() / "maps/nav2_warehouse")
    (folder / "site.yaml").write_text("map: map/warehouse.yaml\n" + (HERE / "solid_warehouse.yaml").read_text())
    return load_site(folder / "site.yaml")


CASES = (
    Case("island", island, 100, greatest_ratio=1.25),
    Case("island_two_counters", island, 40, Mix({"C06": 1, "C07": 1})),
    Case("nav2_warehouse", warehouse, 60),
    Case("one_lane_door", lambda folder: door_site(folder, robots=6), 30),
    Case("pier", lambda _: shipped("pier"), 40),
    Case("small", lambda _: shipped("small"), 20),
    Case("shift_with_breakdown", lambda _: shipped("shift"), 50, is_hard_shift=True),
)


def run_case(case: Case, site: Site, seeds: range, policies: list[str]) -> bool:
    """Prints its row of the table, and returns whether it holds."""
    runs, ratios, cpu_s, holds = [], [], 0.0, True
    for policy, seed in tqdm(list(itertools.product(policies, seeds)), case.name, leave=False, disable=None):
        bags, settings = in_window(site, case.bags, WINDOW_S, seed, mix=case.mix), Settings(policy=policy)
        options = case.options(site, seed)
        free = simulate(site, bags, settings, replace(options, motion="free"))
        cpu_s -= time.process_time()
        runs.append(solid := simulate(site, bags, settings, options))
        cpu_s += time.process_time()
        ratios.append(solid.running_time_s / free.running_time_s)
        is_troubled = solid.incidents and not options.breakdowns
        if solid.failed or is_troubled or contacts_in(solid) or ratios[-1] > case.greatest_ratio:
            holds = False
            print(f"{case.name}, {policy}, seed {seed}: {solid.summary()} {solid.incidents[:3]}", file=sys.stderr)
    bags_in_all = case.bags * len(runs)
    cells = (
        case.name,
        len(site.robots),
        f"{bags_in_all - sum(run.failed for run in runs)} of {bags_in_all}",
        sum(map(contacts_in, runs)),
        sum(len(run.incidents) for run in runs),
        *(f"{min(run.figures[gap] for run in runs):.3f}" for gap in ("closest_approach_m", "closest_wall_m")),
        f"{sum(run.figures['giving_way_s'] for run in runs) / bags_in_all:.1f}",
        f"{sum(sum(run.queued_s.values()) for run in runs) / bags_in_all:.1f}",
        f"{np.mean(ratios):.2f} ({max(ratios):.2f})",
        f"{sum(run.simulated_s for run in runs) / cpu_s:.0f}",
    )
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return holds


def contacts_in(run: Result) -> float:
    return run.figures["robot_contacts"] + run.figures["wall_contacts"]


def draw_tracks(cases: list[tuple[Case, Site]], seed: int, path: Path) -> None:
    from matplotlib.figure import Figure

    shapes = [site.floor.map.width / site.floor.map.height for _, site in cases]
    figure = Figure((6 * sum(shapes), 6), layout="constrained")
    axes = figure.subplots(1, len(cases), squeeze=False, gridspec_kw={"width_ratios": shapes})[0]
    for plot, (case, site) in zip(axes, cases, strict=True):
        bags = in_window(site, case.bags, WINDOW_S, seed, mix=case.mix)
        plot.imshow(site.floor.map.cells != 0, cmap="Greys", origin="lower", extent=site.floor.map.extent_m)
        for track in simulate(site, bags, options=replace(case.options(site, seed), track_every_s=0.5)).tracks.values():
            plot.plot(track[:, 1], track[:, 2], linewidth=0.5)
        plot.set(title=f"{case.name}: {len(site.robots)} robots, {case.bags} bags", xlabel="m")
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=[case.name for case in CASES])
    parser.add_argument("--policy", nargs="+", choices=POLICY_NAMES, default=[Settings().policy])
    parser.add_argument("--png", type=Path, help="draw the first seed's tracks")
    args = parser.parse_args()
    cases = []
    for case in CASES:
        if not args.only or case.name in args.only:
            with tempfile.TemporaryDirectory() as folder:
                site = case.site(Path(folder))
            if site is None:
                print(f"{case.name} was not run: AMR_REFERENCE_DATA is not set", file=sys.stderr)
            else:
                cases.append((case, site))
    print("| site | robots | bags arrived | contacts | warnings | closest robot, m | closest wall, m", end=" ")
    print(
        "| giving way, s a bag | queueing, s a bag | running time ÷ free (worst) | × real time |\n" + "|---" * 11 + "|"
    )
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    holds = [run_case(case, site, seeds, args.policy) for case, site in cases]
    if args.png and cases:
        draw_tracks(cases, args.first_seed, args.png)
    return 0 if holds and all(holds) else 1


if __name__ == "__main__":
    sys.exit(main())
