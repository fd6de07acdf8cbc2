"""The options with which a simulating command is told the dispatcher's settings and the model to run."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from amr_task_allocator.cli.output import warn
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.errors import InputError
from amr_task_allocator.policies.catalogue import POLICY_FORMS, check_policy_name
from amr_task_allocator.ros.parameter_files import read_parameter_file
from amr_task_allocator.ros.parameter_table import SPECS
from amr_task_allocator.sim.options import MOTIONS, Breakdown, Options
from amr_task_allocator.site.model import Site
from amr_task_allocator.text import did_you_mean, parse_number, quoted


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("allocation", "Flags beat --set, which beats --params.").add_argument
    add("--policy", type=_policy, help=f"decides which robot gets which bag: {POLICY_FORMS} (default: improved_greedy)")
    add(
        "--pre-departure",
        action=argparse.BooleanOptionalAction,
        help="send idle robots ahead (default: on for improved_greedy and lookahead, off for the baselines)",
    )
    add("--park-first", action=argparse.BooleanOptionalAction, help="park after each delivery, before the next task")
    add_right_of_way_option(add)
    add("--costs", choices=("field", "search", "straight"), help="cost bids by look-up, one A* each, or straight line")
    add("--params", type=Path, metavar="ALLOCATOR.yaml", help="the node's parameter file")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="any of the node's tunable parameters")


def add_right_of_way_option(add: Callable[..., object]) -> None:
    add(
        "--right-of-way",
        action=argparse.BooleanOptionalAction,
        help="with --motion nav2, have one robot wait or step aside where two would meet (default: on)",
    )


def settings_from(args: argparse.Namespace) -> Settings:
    names = [setting.name for setting in fields(Settings)]
    in_file = read_parameter_file(str(args.params), "/amr_task_allocator", warn) if args.params else {}
    values: dict[str, Any] = {name: value for name, value in in_file.items() if name in names}
    for assignment in args.set:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if name not in names or not equals:
            hint = did_you_mean(name, names) if equals else ""
            raise InputError(f"--set {quoted(assignment)}: write NAME=VALUE, with a setting of the dispatcher{hint}")
        values[name] = SPECS[name].check(text)
    flags = {
        "policy": args.policy,
        "park_first": args.park_first,
        "costs": args.costs,
        "right_of_way": args.right_of_way,
    }
    flags["pre_departure"] = flags["baseline_pre_departure"] = args.pre_departure
    return Settings(**{**values, **{name: value for name, value in flags.items() if value is not None}})


def add_model_arguments(parser: argparse.ArgumentParser, default_motion: str) -> None:
    add = parser.add_argument_group("model").add_argument
    add(
        "--motion",
        choices=MOTIONS,
        default=default_motion,
        help="free: points, no queues; queued: points, one at a spot; solid: bodies that steer round each other; "
        "nav2: bodies that see each other only as obstacles, as Nav2's do (default: %(default)s)",
    )
    add("--handover", choices=("fixed", "exponential"), default="fixed", help="hand-over times (default: fixed)")
    add("--alarm-share", type=_share, default=0.0, metavar="SHARE", help="of bags that screening does not clear")
    add("--start-battery", type=_share, default=1.0, metavar="SHARE", help="every battery's level at time 0")
    add(
        "--breakdown",
        type=_breakdown,
        action="append",
        default=[],
        metavar="ROBOT@SECONDS[+SECONDS]",
        help="a robot dies at that time, for good or for so long",
    )


def options_from(args: argparse.Namespace, site: Site, seed: int) -> Options:
    if args.alarm_share and not site.screening.verdicts:
        warn("warning: --alarm-share has no effect: the site file has no 'verdicts: true' under 'screening'")
    if args.start_battery < 1 and site.battery is None:
        warn("warning: --start-battery has no effect: the site file has no 'battery'")
    return Options(
        motion=args.motion,
        seed=seed,
        exponential_handover=args.handover == "exponential",
        alarm_share=args.alarm_share,
        start_battery=args.start_battery,
        breakdowns=tuple(args.breakdown),
    )


def _policy(text: str) -> str:
    try:
        return check_policy_name(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _share(text: str) -> float:
    share = parse_number(text)
    if share is None or not 0 <= share <= 1:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number from 0 to 1")
    return share


def _breakdown(text: str) -> Breakdown:
    robot, _, times = text.partition("@")
    start, plus, length = times.partition("+")
    at_s, lasts_s = parse_number(start), parse_number(length) if plus else math.inf
    if at_s is None or lasts_s is None or at_s < 0 or lasts_s <= 0:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not like amr03@600 or amr03@600+1800")
    return Breakdown(robot, at_s, lasts_s)
