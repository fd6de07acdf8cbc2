"""Options shared by the commands that simulate: the dispatcher's settings, and how robots are modelled."""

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
from amr_task_allocator.ros.node.parameters.files import read_parameter_file
from amr_task_allocator.ros.node.parameters.table import SPECS
from amr_task_allocator.sim.options import MOTIONS, Breakdown, Options
from amr_task_allocator.site.model import Site
from amr_task_allocator.text import did_you_mean, parse_number, quoted

MOTION_HELP = (
    "how robots move. free: they pass through each other and never queue; queued: they pass through each other, but "
    "queue at stations; solid: they steer round each other; nav2: they see each other only as obstacles, as Nav2's do"
)
HANDOVER_HELP = (
    "whether loading and unloading take the site's fixed time, or a random time with that mean (default: fixed)"
)


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "allocation", "A flag below overrides --set, and --set overrides --params."
    ).add_argument
    add("--policy", type=_policy, help=f"decides which robot gets which bag: {POLICY_FORMS} (default: improved_greedy)")
    add(
        "--pre-departure",
        action=argparse.BooleanOptionalAction,
        help="send idle robots to wait by the counters where bags are expected "
        "(default: on, except for simple_greedy, time_slice and contract_net)",
    )
    add(
        "--park-first",
        action=argparse.BooleanOptionalAction,
        help="make a robot park after each delivery, before its next bag (default: off)",
    )
    add_right_of_way_option(add)
    add(
        "--costs",
        choices=("field", "search", "straight"),
        help="how a drive is estimated. field: looked up in a distance field; search: the same by A*, but slower; "
        "straight: a straight line (default: field)",
    )
    add("--params", type=Path, metavar="ALLOCATOR.yaml", help="take the settings from this parameter file of the node")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set one of the node's parameters, such as backoff_s=5; may be repeated",
    )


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
        help=f"{MOTION_HELP} (default: %(default)s)",
    )
    add("--handover", choices=("fixed", "exponential"), default="fixed", help=HANDOVER_HELP)
    add(
        "--alarm-share",
        type=_share,
        default=0.0,
        metavar="SHARE",
        help="the share of bags that screening sends to inspection, 0 to 1 (default: 0)",
    )
    add(
        "--start-battery",
        type=_share,
        default=1.0,
        metavar="SHARE",
        help="every battery's level at the start, 0 to 1 (default: 1)",
    )
    add(
        "--breakdown",
        type=_breakdown,
        action="append",
        default=[],
        metavar="ROBOT@SECONDS[+SECONDS]",
        help="stop a robot dead: amr03@600 at 600 s for good, amr03@600+1800 for 1800 s; may be repeated",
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
