"""Find the smallest fleet that meets a target for bags' waits."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from amr_task_allocator.cli.options.demand import add_demand_arguments, arrivals_from
from amr_task_allocator.cli.options.settings import (
    add_model_arguments,
    add_settings_arguments,
    options_from,
    settings_from,
)
from amr_task_allocator.cli.options.site import add_site_option, site_from
from amr_task_allocator.cli.output import emit
from amr_task_allocator.cli.pictures import check_picture_path
from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_BAGS
from amr_task_allocator.site.bag import Arrival
from amr_task_allocator.site.model import Site
from amr_task_allocator.studies.sizing.limits import limit_of
from amr_task_allocator.studies.sizing.search import Sizing, Trial, WaitTarget, size_fleet
from amr_task_allocator.text import parse_number, quoted
from amr_task_allocator.views.plots.sizing import save_sizing_plot

ENOUGH_BAGS = 1500  # a short demand is drawn several times, so that one lucky hour does not decide
MOST_DEFAULT_RUNS = 10
MOST_RUNS = 1000
_ASK_SOLID = "For robots that steer round each other, use --motion solid"
_ASK_NAV2 = "For Nav2 robots, which are slower, use --motion nav2"
ROBOT_KINDS = {
    "free": f"This is for points that never meet or queue. {_ASK_SOLID}. {_ASK_NAV2}.",
    "queued": f"This is for points that queue at stations but never meet. {_ASK_SOLID}. {_ASK_NAV2}.",
    "solid": f"This is for robots that steer round each other, as the built-in navigator's do. {_ASK_NAV2}.",
    "nav2": f"This is for Nav2 robots, which see each other only as obstacles. {_ASK_SOLID}.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_site_option(parser)
    add(
        "--wait",
        type=_seconds,
        default=30.0,
        metavar="SECONDS",
        help="the longest that a bag should wait for a robot (default: 30)",
    )
    add(
        "--share",
        type=_share,
        default=0.95,
        help="the share of bags that must wait no longer, as 0.95 or 95%% (default: 0.95)",
    )
    add(
        "--runs",
        type=int,
        metavar="N",
        help=f"how many random sets of bags to try for each fleet size (default: enough for {ENOUGH_BAGS} bags)",
    )
    add("--seed", type=int, default=0, help="the first run's random seed (default: 0)")
    add(
        "--png",
        type=Path,
        default=Path("fleet-size.png"),
        metavar="FILE",
        help="where to save the plot (default: %(default)s)",
    )
    add_demand_arguments(parser)
    add_settings_arguments(parser)
    add_model_arguments(parser, default_motion="solid")


def run(args: argparse.Namespace) -> int:
    site = site_from(args)
    settings, options = settings_from(args), options_from(args, site, args.seed)
    demands = _demands(args, site)
    if args.png.is_dir() or not args.png.parent.is_dir() or not os.access(args.png.parent, os.W_OK):
        raise InputError(f"--png {args.png}: name a file in a folder that exists and can be written to")
    check_picture_path(args.png, site.floor)
    with tqdm(total=sum(map(len, demands)), unit="bag", leave=False, disable=None) as bar:

        def show(motion: str, robots: int) -> Callable[[int], object]:
            bar.set_description(f"{robots} robots, {motion}", refresh=False)
            bar.reset()
            return bar.update

        sizing = size_fleet(site, demands, WaitTarget(args.share, args.wait), settings, options, show)
    best, limit = sizing.best, limit_of(sizing)
    data = {
        "robots": best and best.robots,
        "target": asdict(sizing.target),
        "limit": limit.kind,
        "advice": limit.text,
        "policy": settings.policy,
        "motion": options.motion,
        "robot_kind": ROBOT_KINDS[options.motion],
        "seed": args.seed,
        "runs": len(demands),
        "load": {**asdict(sizing.load), "robots": sizing.load.robots},
        "trials": [trial.summary() for trial in sizing.trials],
        "rough_trials": [trial.summary() for trial in sizing.rough_trials],
        "plot": args.png,
    }
    emit(args, data, f"{_text(sizing, settings.policy)}\n{ROBOT_KINDS[options.motion]}\n{limit.text}\nPlot: {args.png}")
    save_sizing_plot(sizing, args.png)
    return 0 if best else 1


def _demands(args: argparse.Namespace, site: Site) -> list[list[Arrival]]:
    first = arrivals_from(args, site, args.seed)
    runs = args.runs
    if runs is None:
        runs = 1 if args.bags else min(math.ceil(ENOUGH_BAGS / max(1, len(first))), MOST_DEFAULT_RUNS)
    most = max(1, min(MOST_RUNS, MAX_BAGS // max(1, len(first))))
    if not 1 <= runs <= most:
        raise InputError(f"--runs must be from 1 to {most} for this demand, not {runs}")
    return [first, *(arrivals_from(args, site, args.seed + later) for later in range(1, runs))]


def _text(sizing: Sizing, policy: str) -> str:
    target, best, load, any_trial = sizing.target, sizing.best, sizing.load, sizing.trials[0]
    runs = len(any_trial.results)
    lines = [
        f"Target: {target} ({policy}, {any_trial.motion} motion, "
        f"{any_trial.waits_s.size} bags in {runs} run{'s' * (runs > 1)})",
        f"The peak of {load.peak_per_h:.0f} bags/h, at {load.cycle_s:.0f} s a bag, "
        f"is work for {load.robots:.1f} robots.",
        "",
        f"robots  in time  mean wait  {f'{target.share * 100:g}% under':>11}",
        *map(_trial_line, sizing.trials),
        "",
        f"Smallest fleet: {best.robots}." if best else f"No fleet of up to {sizing.fleets[-1]} meets the target.",
    ]
    if best and best.robots == sizing.fleets.start > 1:
        lines.append("A smaller one would lack the robot that breaks down; name an earlier robot to try it.")
    return "\n".join(lines)


def _trial_line(trial: Trial) -> str:
    figures = trial.summary()
    notes = [trial.fault or "passes"]
    if trial.lowest_battery:
        notes.append(f"lowest battery {trial.lowest_battery:.0%}")
    if figures["late"]:
        notes.append(f"{figures['late']} after closing time")
    if trial.stranded:
        notes.append(f"{trial.stranded} stranded aboard")
    return (
        f"{trial.robots:6}  {trial.share_in_time:7.1%}  {figures['wait_mean_s']:7.1f} s  "
        f"{trial.wait_at_share_s:9.1f} s  {'; '.join(notes)}"
    )


def _seconds(text: str) -> float:
    seconds = parse_number(text)
    if seconds is None or not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number of seconds above 0")
    return seconds


def _share(text: str) -> float:
    number = parse_number(text.removesuffix("%"))
    if number is None or not 0 < (share := number / 100 if text.endswith("%") else number) <= 1:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a share like 0.95 or 95%")
    return share
