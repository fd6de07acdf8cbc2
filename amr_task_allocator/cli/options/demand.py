"""The options with which a command is told what bags come."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_BAGS, MAX_RUN_S
from amr_task_allocator.sim.arrivals import Mix, from_profile, in_window, poisson
from amr_task_allocator.site.bag import Arrival
from amr_task_allocator.site.model import Site
from amr_task_allocator.site.tables.bag_list import read_bag_list
from amr_task_allocator.site.tables.demand import HOUR_S, read_demand_profile
from amr_task_allocator.text import parse_number, quoted

_DEFAULT_WINDOW_S = HOUR_S
_GENERATED = ("weights", "priority_share", "flights")
_GOES_WITH = {
    "bags": (),
    "profile": ("peak", *_GENERATED),
    "rate": ("count", "window", *_GENERATED),
    "count": ("window", *_GENERATED),
}


def add_demand_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "demand", "Say which bags arrive: give --bags, --profile, --rate, or --count with --window."
    )
    add = group.add_argument
    add("--bags", type=Path, metavar="BAGS.csv", help="a list of bags, with the columns id,time,counter,port")
    add("--profile", type=Path, metavar="DEMAND.csv", help="random bags, at hourly rates from the columns hour,bags")
    add(
        "--peak",
        type=_number(0.001, 1e7),
        metavar="BAGS_PER_H",
        help="scale --profile so that its busiest hour has this many bags",
    )
    add(
        "--rate",
        type=_number(0.001, 1e7),
        metavar="BAGS_PER_H",
        help="random bags at this mean rate; for an hour, unless --count or --window is given",
    )
    add("--count", type=_count, metavar="N", help="how many random bags to generate")
    add("--window", type=_number(0, MAX_RUN_S), metavar="SECONDS", help="the time over which the bags arrive")
    add(
        "--weights",
        metavar="C01=3,C02=1",
        help="how busy each counter is, relative to the others; one left out gets no bags, unless you add *=WEIGHT",
    )
    add("--priority-share", type=_number(0, 1), metavar="SHARE", help="the share of priority bags, 0 to 1")
    add(
        "--flights",
        action=argparse.BooleanOptionalAction,
        help="give each bag a flight and a closing time (default: if the site has a flight table)",
    )


def has_demand(args: argparse.Namespace) -> bool:
    return any(getattr(args, name) is not None for name in _GOES_WITH)


def arrivals_from(args: argparse.Namespace, site: Site, seed: int) -> list[Arrival]:
    source = _source(args)
    if source == "bags":
        return read_bag_list(args.bags, site)
    flights = bool(site.flights) if args.flights is None else args.flights
    mix = Mix(parse_weights(args.weights, site), args.priority_share or 0.0, flights)
    if source == "profile":
        profile = read_demand_profile(args.profile)
        return from_profile(site, profile.scaled_to_peak(args.peak) if args.peak else profile, seed, mix=mix)
    if source == "count":
        return in_window(site, args.count, args.window, seed, mix=mix)
    window_s = _DEFAULT_WINDOW_S if args.count is None and args.window is None else args.window
    return poisson(site, args.rate, seed, count=args.count, duration_s=window_s, mix=mix)


def demand_facts(args: argparse.Namespace) -> dict[str, str | float]:
    """For a run's record: the demand in words and, where it is known, the time of day at time 0."""
    source = _source(args)
    if source == "profile":
        peak = f", scaled to {args.peak:g} bags/h at its peak" if args.peak else ""
        return {"demand": args.profile.name + peak, "start_of_day_s": read_demand_profile(args.profile).start_of_day_s}
    if source == "count":
        return {"demand": f"{args.count} bags in {args.window:g} s"}
    return {"demand": args.bags.name if source == "bags" else f"Poisson, {args.rate:g} bags/h"}


def parse_weights(text: str | None, site: Site) -> dict[str, float] | None:
    """'C01=3,C02=1', 'C01=3,*=1', or one number for each counter in the site's order."""
    if not text:
        return None
    parts = [part.strip().rpartition("=") for part in text.split(",")]
    names = [name.strip() for name, _, _ in parts]
    if not any(names):
        if len(parts) != len(site.counters):
            raise InputError(
                f"--weights has {len(parts)} numbers for {len(site.counters)} counters; or write C01=3,..."
            )
        names = list(site.counters)
    weights: dict[str, float] = {}
    for name, (_, _, written) in zip(names, parts, strict=True):
        if (weight := parse_number(written)) is None or not name or name in weights:
            raise InputError(f"--weights: write each counter once, as NAME=NUMBER; see {quoted(f'{name}={written}')}")
        weights[name] = weight
    return {**dict.fromkeys(site.counters, weights.pop("*", 0.0)), **weights}


def _source(args: argparse.Namespace) -> str:
    given = [name for name in (*_GOES_WITH, "peak", "window", *_GENERATED) if getattr(args, name) is not None]
    if not has_demand(args):
        raise InputError("say what bags come: --bags BAGS.csv, --profile DEMAND.csv, --rate N, or --count and --window")
    source, *others = given
    for name in others:
        if name not in _GOES_WITH[source]:
            raise InputError(f"--{name.replace('_', '-')} does not go with --{source}")
    if source == "count" and args.window is None:
        raise InputError("--count needs --window SECONDS or --rate BAGS_PER_H")
    return source


def _number(least: float, most: float) -> Callable[[str], float]:
    def checked(text: str) -> float:
        number = parse_number(text)
        if number is None or not least <= number <= most:
            raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number from {least:g} to {most:.0f}")
        return number

    return checked


def _count(text: str) -> int:
    number = _number(1, MAX_BAGS)(text)
    if number != math.floor(number):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a whole number")
    return int(number)
