"""Bursts of bags on solid robots: contacts, deadlocks, and running time beside that of free motion.

    ./run exec python benchmarks/solid_traffic.py [--seeds 100] [--only island] [--png tracks.png]

Exits 1 if a robot touched anything, a goal failed, a bag was not delivered, or the island's ratio is above its bound.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import Mix, in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.loader import load_site
from amr_task_allocator.site.model import Site

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "test"))

from support.traffic import door_site  # noqa: E402

WINDOW_S = 60.0


@dataclass(frozen=True)
class Case:
    name: str
    site: Callable[[Path], Site | None]  # given a folder to write in
    bags: int
    mix: Mix | None = None
    greatest_ratio: float = float("inf")


def island(_: Path) -> Site:
    return with_fleet(load_site(share_path("config/island.yaml")), 14)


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
)


def run_case(case: Case, site: Site, seeds: range) -> bool:
    """Prints its row of the table, and returns whether it holds."""
    runs, ratios, cpu_s = [], [], 0.0
    for seed in tqdm(seeds, case.name, leave=False, disable=None):
        bags = in_window(site, case.bags, WINDOW_S, seed, mix=case.mix)
        free = simulate(site, bags, options=Options("free"))
        cpu_s -= time.process_time()
        runs.append(solid := simulate(site, bags, options=Options("solid")))
        cpu_s += time.process_time()
        ratios.append(solid.running_time_s / free.running_time_s)
        if solid.failed or solid.incidents or solid.figures["robot_contacts"] or solid.figures["wall_contacts"]:
            print(f"{case.name}, seed {seed}: {solid.summary()} {solid.incidents[:3]}", file=sys.stderr)
    bags_in_all = case.bags * len(runs)
    delivered, incidents = sum(run.delivered for run in runs), sum(len(run.incidents) for run in runs)
    contacts = sum(run.figures["robot_contacts"] + run.figures["wall_contacts"] for run in runs)
    cells = (
        case.name,
        len(site.robots),
        f"{delivered} of {bags_in_all}",
        contacts,
        incidents,
        *(f"{min(run.figures[gap] for run in runs):.3f}" for gap in ("closest_approach_m", "closest_wall_m")),
        f"{sum(run.figures['giving_way_s'] for run in runs) / bags_in_all:.1f}",
        f"{sum(sum(run.queued_s.values()) for run in runs) / bags_in_all:.1f}",
        f"{np.mean(ratios):.2f} ({max(ratios):.2f})",
        f"{sum(run.simulated_s for run in runs) / cpu_s:.0f}",
    )
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return delivered == bags_in_all and not contacts and not incidents and max(ratios) <= case.greatest_ratio


def draw_tracks(cases: list[tuple[Case, Site]], seed: int, path: Path) -> None:
    from matplotlib.figure import Figure

    shapes = [site.floor.map.width / site.floor.map.height for _, site in cases]
    figure = Figure((6 * sum(shapes), 6), layout="constrained")
    axes = figure.subplots(1, len(cases), squeeze=False, gridspec_kw={"width_ratios": shapes})[0]
    for plot, (case, site) in zip(axes, cases, strict=True):
        bags = in_window(site, case.bags, WINDOW_S, seed, mix=case.mix)
        plot.imshow(site.floor.map.cells != 0, cmap="Greys", origin="lower", extent=site.floor.map.extent_m)
        for track in simulate(site, bags, options=Options("solid", track_every_s=0.5)).tracks.values():
            plot.plot(track[:, 1], track[:, 2], linewidth=0.5)
        plot.set(title=f"{case.name}: {len(site.robots)} robots, {case.bags} bags", xlabel="m")
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=[case.name for case in CASES])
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
    print("| site | robots | delivered | contacts | failed goals | closest robot, m | closest wall, m", end=" ")
    print(
        "| giving way, s a bag | queueing, s a bag | running time ÷ free (worst) | × real time |\n" + "|---" * 11 + "|"
    )
    holds = [run_case(case, site, range(args.first_seed, args.first_seed + args.seeds)) for case, site in cases]
    if args.png and cases:
        draw_tracks(cases, args.first_seed, args.png)
    return 0 if holds and all(holds) else 1


if __name__ == "__main__":
    sys.exit(main())
