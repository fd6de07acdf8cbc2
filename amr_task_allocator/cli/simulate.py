"""Run a site's fleet through its bags without ROS."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from amr_task_allocator.cli.options.demand import add_demand_arguments, arrivals_from, demand_facts
from amr_task_allocator.cli.options.settings import (
    add_model_arguments,
    add_settings_arguments,
    options_from,
    settings_from,
)
from amr_task_allocator.cli.options.site import add_site_option, site_from
from amr_task_allocator.cli.output import emit
from amr_task_allocator.dispatch.tasks import FINAL_STATES, TaskState
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.journal.writer import check_replaceable, write_run
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.result import Result, bag_row
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.text import counted

TRACK_EVERY_S = 1.0
BAGS_LISTED = 10
GAPS = {"closest_approach_m": "between bodies", "closest_wall_m": "to a wall"}  # absent if nothing came near


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_option(parser)
    parser.add_argument("--robots", type=int, metavar="N", help="the size of the fleet (default: the site's)")
    parser.add_argument(
        "--seed", type=int, default=0, help="fixes all that is random, so that a run can be repeated (default: 0)"
    )
    parser.add_argument(
        "--out", type=Path, metavar="RUN.db", help="save the run to this file, for `report` and `history`"
    )
    add_demand_arguments(parser)
    add_settings_arguments(parser)
    add_model_arguments(parser, default_motion="free")


def run(args: argparse.Namespace) -> int:
    site = site_from(args)
    if args.robots is not None:
        site = with_fleet(site, args.robots)
    settings, options = settings_from(args), options_from(args, site, args.seed)
    arrivals = arrivals_from(args, site, args.seed)
    if args.out:
        check_replaceable(args.out)
        options = replace(options, track_every_s=TRACK_EVERY_S, keep_events=True)
    with tqdm(total=len(arrivals), unit="bag", delay=2, leave=False, disable=None) as progress:
        result = simulate(site, arrivals, settings, options, progress.update)
    facts = {"policy": settings.policy, "motion": options.motion, "seed": args.seed}
    if args.out:
        facts |= demand_facts(args) | result.figures | {"queueing_s": sum(result.queued_s.values())}
        spots, radius_m = list(site.spots.values()), site.robot.radius_m
        record = RunRecord(
            args.site.stem, site.floor.map, spots, radius_m, result.tasks, result.tracks, facts, result.incidents
        )
        write_run(args.out, record, result.events)
    data = {**facts, **result.summary(), "bags": [bag_row(task) for task in result.tasks]}
    emit(args, data, _text(result, f"{settings.policy}, {options.motion} motion"))
    return 1 if result.failed else 0


def _text(result: Result, model: str) -> str:
    figures = result.summary()
    figures["unfinished"] = sum(task.state not in (*FINAL_STATES, TaskState.STRANDED) for task in result.tasks)
    figures["failed"] -= result.stranded + figures["unfinished"]
    counts = ", ".join(
        f"{figures[name]} {name}" for name in ("diverted", "late", "stranded", "failed", "unfinished") if figures[name]
    )
    lines = [
        f"{result.delivered} of {result.submitted} bags delivered by {counted(result.robots, 'robot')} ({model})"
        + (f"; {counts}" if counts else ""),
        f"running time      {result.running_time_s:.1f} s",
    ]
    if result.wait_mean_s is not None:
        lines.append(f"wait              mean {result.wait_mean_s:.1f} s, 95th percentile {result.wait_p95_s:.1f} s")
    lines.append(f"fleet busy        {result.busy_share:.0%}")
    lines.append(f"allocation time   {result.allocation_time_s * 1000:.1f} ms")
    if result.queued_s:
        lines.append(f"lost to queues    {figures['queueing_s']:.0f} robot-seconds at stations")
    if "giving_way_s" in figures:
        lines.append(f"lost giving way   {figures['giving_way_s']:.0f} robot-seconds")
    if "recoveries" in figures:
        lines.append(f"Nav2 recoveries   {figures['recoveries']}")
    if figures.get("frozen_robots"):
        lines.append(f"frozen for good   {counted(figures['frozen_robots'], 'robot')}, too near something to move")
    if "robot_contacts" in figures:
        contacts = figures["robot_contacts"] + figures["wall_contacts"]
        gaps = [f"{figures[name]:.2f} m {to_what}" for name, to_what in GAPS.items() if name in figures]
        lines.append(f"closest approach  {', '.join([*gaps, f'{contacts:.0f} contacts'])}")
    if "lowest_battery" in figures:
        lines.append(f"lowest battery    {figures['lowest_battery']:.0%}")
    missing = [task for task in result.tasks if task.state not in (TaskState.DELIVERED, TaskState.DIVERTED)]
    for task in missing[:BAGS_LISTED]:
        why = "the policy gave it to no robot" if task.robot is None else f"{task.robot} did not finish with it"
        lines.append(f"bag {task.id} is {task.state.value}: {task.reason or why}")
    if len(missing) > BAGS_LISTED:
        lines.append(f"and {len(missing) - BAGS_LISTED} more; --json lists them all")
    return "\n".join(lines)
