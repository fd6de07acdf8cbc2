"""Run the paper's six sweeps with every policy, and put its claims to the test."""

from __future__ import annotations

import argparse
import itertools
import os
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from amr_task_allocator.cli.options.settings import HANDOVER_HELP, MOTION_HELP, add_right_of_way_option
from amr_task_allocator.cli.options.site import add_site_option, site_from
from amr_task_allocator.cli.output import emit
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.errors import InputError, JobFailed
from amr_task_allocator.limits import MAX_RUN_S
from amr_task_allocator.policies.catalogue import UserPolicy, find_policy
from amr_task_allocator.sim.options import MOTIONS, Options
from amr_task_allocator.site.fleet import largest_fleet, with_fleet
from amr_task_allocator.site.model import Site
from amr_task_allocator.studies.compare.backends import BACKENDS, backend
from amr_task_allocator.studies.compare.claims import findings
from amr_task_allocator.studies.compare.plan import BASELINES, StudyPlan, contender
from amr_task_allocator.studies.compare.runner import Interval, Study, run_study
from amr_task_allocator.studies.compare.switches import MEASURES, switch_shares
from amr_task_allocator.studies.compare.tables import tables, write_csv
from amr_task_allocator.text import parse_number, quoted
from amr_task_allocator.views.plots.comparison import save_study_plots

MOST_SEEDS = 10_000
MOST_BAGS = 2000  # the lower bound's matching grows with the cube
FLEET_STEPS = (-4, -2, 0, 2, 4)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, plan = parser.add_argument, StudyPlan()
    add_site_option(parser)
    add(
        "--out",
        type=Path,
        default=Path("comparison"),
        metavar="FOLDER",
        help="where to write the CSV files and plots (default: %(default)s)",
    )
    add(
        "--seeds",
        type=int,
        default=len(plan.seeds),
        metavar="N",
        help="how many random sets of bags to try in each case (default: %(default)s)",
    )
    add(
        "--seed",
        type=int,
        default=plan.seeds.start,
        help="the first random seed; the others follow it (default: %(default)s)",
    )
    add(
        "--policy",
        action="append",
        default=[],
        help="also run this policy of your own: FILE.py:Class, or an installed policy's name; may be repeated",
    )
    add = parser.add_argument_group(
        "sweeps", "The study varies the fleet, the number of bags and their time window, one at a time."
    ).add_argument
    add("--robots", type=int, metavar="N", help="the fleet's size while the other two vary (default: the site's)")
    add(
        "--fleets",
        type=_whole_numbers(10_000),
        metavar="N,N",
        help="the fleet sizes to try (default: from 4 fewer to 4 more than --robots)",
    )
    add(
        "--counts",
        type=_whole_numbers(MOST_BAGS),
        default=plan.counts,
        metavar="N,N",
        help="the numbers of bags to try",
    )
    add(
        "--windows",
        type=_whole_numbers(MAX_RUN_S),
        default=plan.windows_s,
        metavar="S,S",
        help="the times over which the bags arrive, in seconds",
    )
    add = parser.add_argument_group("model").add_argument
    add("--motion", choices=MOTIONS, default="free", help=f"{MOTION_HELP} (default: free)")
    add_right_of_way_option(add)
    add("--handover", choices=("fixed", "exponential"), default="fixed", help=HANDOVER_HELP)
    add(
        "--time-slice",
        type=float,
        default=plan.settings.time_slice_s,
        metavar="SECONDS",
        help="how long the policy time_slice collects bags (default: %(default)g)",
    )
    add(
        "--beat",
        type=float,
        default=plan.settings.beat_s,
        metavar="SECONDS",
        help="the time between the rounds of the policy contract_net (default: %(default)g)",
    )
    add = parser.add_argument_group("workers").add_argument
    add(
        "--jobs",
        type=int,
        default=-1,
        metavar="N",
        help="how many simulations to run at once (default: one for each core or worker)",
    )
    add(
        "--backend",
        choices=BACKENDS,
        default="local",
        help="run on this machine, or on a Dask or Ray cluster (default: local)",
    )
    add("--address", help="the address of the Dask scheduler or Ray cluster (default: start one on this machine)")


def run(args: argparse.Namespace) -> int:
    site = site_from(args)
    plan = _plan(args, site)
    if args.jobs < 1 and args.jobs != -1:
        raise InputError(f"--jobs must be 1 or more, or -1 for all, not {args.jobs}")
    total = len(plan.seeds) * sum(map(len, plan.variants().values()))
    with backend(args.backend, args.address):
        args.out.mkdir(parents=True, exist_ok=True)
        if not os.access(args.out, os.W_OK):
            raise InputError(f"--out {args.out}: the folder cannot be written to")
        with tqdm(total=total, unit="run", leave=False, disable=None) as bar:
            study = run_study(site, plan, args.jobs, bar.update)
    if spoilt := [run for run in study.runs if run.failed]:
        point, variant, seed = spoilt[0][:3]
        raise JobFailed(
            f"{len(spoilt)} runs left bags undelivered, so running times cannot be compared. To see why: amr-fleet "
            f"simulate --policy {variant.policy} --robots {point.robots} --count {point.bags} "
            f"--window {point.window_s:g} --seed {seed} --motion {args.motion}"
            f"{'' if plan.settings.right_of_way else ' --no-right-of-way'}, with the same --site"
        )
    results = tables(study)
    for name, rows in results.items():
        write_csv(args.out / f"{name}.csv", rows)
    files = [*(args.out / f"{name}.csv" for name in results), *save_study_plots(study, args.out)]
    emit(args, {**results, "runs": total, "files": files}, _text(study, args.out))
    return 0


def _plan(args: argparse.Namespace, site: Site) -> StudyPlan:
    if not 2 <= args.seeds <= MOST_SEEDS:
        raise InputError(f"--seeds must be from 2 to {MOST_SEEDS}, not {args.seeds}")
    robots = len(site.robots) if args.robots is None else args.robots
    most = max(largest_fleet(site), len(site.robots))
    fleets = args.fleets or tuple(robots + step for step in FLEET_STEPS if 1 <= robots + step <= most)
    for count in (robots, *fleets):
        with_fleet(site, count)  # refuses now, and not in the middle of the study
    return StudyPlan(
        robots,
        fleets,
        args.counts,
        tuple(map(float, args.windows)),
        range(args.seed, args.seed + args.seeds),
        Settings(time_slice_s=args.time_slice, beat_s=args.beat, right_of_way=args.right_of_way is not False),
        Options(motion=args.motion, exponential_handover=args.handover == "exponential"),
        tuple(dict.fromkeys(policy for policy in map(find_policy, args.policy) if isinstance(policy, UserPolicy))),
    )


def _text(study: Study, folder: Path) -> str:
    lines = ["The paper's claims, and what was found here:"]
    for claim, readings in itertools.groupby(findings(study), key=lambda finding: finding.claim):
        lines.append(f"  {claim}")
        for _, reading, figure, verdict in readings:
            lines.append(f"    {reading + ':':22}{verdict}" + (f" ({figure})" if figure else ""))
    policies = (*BASELINES, "improved_greedy", "lookahead", *study.plan.own_policies)
    width = max(map(len, policies)) + 2
    for point in study.plan.switch_points:
        lines += ["", f"{point.robots} robots, {point.bags} bags in {point.window_s / 60:g} min:"]
        if any(point in points for points in study.plan.sweeps.values()):
            for policy in policies:
                figures = (
                    f"{title} {_seconds(study.interval(point, contender(policy), measure))}"
                    for measure, title in MEASURES.items()
                )
                lines.append(f"  {policy:{width}}{', '.join(figures)}")
        for shares in (shares for shares in switch_shares(study) if shares.point == point):
            lines.append(
                f"  {MEASURES[shares.measure]} saved, from {shares.all_off_s:.0f} s to {shares.all_on_s:.0f} s:"
            )
            lines += [f"    {switch:17}{_seconds(saved)}" for switch, saved in shares.saved_s.items()]
    return "\n".join([*lines, "", f"{len(study.runs)} runs, {len(study.plan.seeds)} seeds. CSV and plots: {folder}"])


def _seconds(interval: Interval) -> str:
    return f"{interval.mean:6.1f} ± {interval.margin:4.1f} s"


def _whole_numbers(most: float) -> Callable[[str], tuple[int, ...]]:
    def checked(text: str) -> tuple[int, ...]:
        numbers = [parse_number(part.strip()) or 0.0 for part in text.split(",")]
        if not all(1 <= number <= most and number.is_integer() for number in numbers):
            raise argparse.ArgumentTypeError(f"{quoted(text)} is not whole numbers from 1 to {most:.0f}, with commas")
        return tuple(sorted(set(map(int, numbers))))

    return checked
