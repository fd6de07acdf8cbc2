"""`amr-fleet status`: show the robots and bags of a running allocator."""

import argparse
from collections.abc import Sequence
from typing import Any

from amr_task_allocator.cli.options.remote import add_remote_options
from amr_task_allocator.cli.output import emit
from amr_task_allocator.text import one_line

_BAGS_SHOWN = 20
_RARE_FIGURES = ("diverted", "stranded", "failed", "cancelled", "rejected", "at_risk")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--all", action="store_true", help=f"list every unfinished bag, not only the first {_BAGS_SHOWN}"
    )
    add_remote_options(parser)


def run(args: argparse.Namespace) -> int:
    from amr_task_allocator.ros.node.remote import connect

    with connect(args.ros_args, args.namespace, args.timeout) as allocator:
        state = allocator.state()
    emit(args, state, describe(state, args.all))
    return 0


def describe(state: dict[str, Any], every_bag: bool = False) -> str:
    parts = (_summary(state), _robots(state["robots"]), _bags(state, every_bag))
    return "\n\n".join("\n".join(map(one_line, lines)) for lines in parts if lines)


def _summary(state: dict[str, Any]) -> list[str]:
    figures = state["figures"]
    counts = ["waiting", "aboard", "delivered", *(name for name in _RARE_FIGURES if figures[name])]
    lines = [
        f"Fleet: {'PAUSED' if state['paused'] else 'running'}, policy {state['policy']}",
        "Bags: " + ", ".join(f"{figures[name]} {name.replace('_', ' ')}" for name in counts),
    ]
    if figures["wait_mean_s"] is not None:
        lines.append(
            f"Wait: mean {figures['wait_mean_s']:.1f} s, 95% within {figures['wait_p95_s']:.1f} s; "
            f"{figures['arrivals_per_h']:.0f} bags/h in, {figures['deliveries_per_h']:.0f} out"
        )
    for label, key in (("Closed", "closed_stations"), ("Cut off", "cut_off_stations")):
        if state[key]:
            lines.append(f"{label}: {', '.join(state[key])}")
    for passage in state["passages"]:
        if passage["admitted"] or passage["waiting"]:
            admitted, waiting = (", ".join(passage[key]) or "nobody" for key in ("admitted", "waiting"))
            lines.append(f"Passage {passage['name']}: {admitted} admitted, {waiting} waiting")
    return [*lines, *(f"ALARM: {alarm}" for alarm in state["alarms"])]


def _robots(robots: list[dict[str, Any]]) -> list[str]:
    rows = [
        (
            robot["name"],
            robot["duty"] if robot["in_service"] else "out of service",
            "{:.1f}, {:.1f}".format(*robot["pose"]) if robot["pose"] else "unknown",
            "" if robot["battery"] is None else f"{robot['battery']:.0%}",
            robot["bag"] or "",
            str(len(robot["queue"]) or ""),
            robot["activity"],
            robot["trouble"],
        )
        for robot in robots
    ]
    return _table(("ROBOT", "DUTY", "AT", "BATTERY", "BAG", "TO FETCH", "DOING", "TROUBLE"), rows)


def _bags(state: dict[str, Any], every_bag: bool) -> list[str]:
    troubled_first = sorted(state["queue"], key=lambda bag: (bag["state"] != "stranded", not bag["at_risk"]))
    shown = troubled_first if every_bag else troubled_first[:_BAGS_SHOWN]
    rows = [
        (
            bag["id"],
            bag["state"],
            f"{bag['counter']} > {bag['port']}",
            bag["robot"] or "",
            f"{bag['age_s']:.0f} s",
            str(bag["priority"] or ""),
            "" if bag["closes_s"] is None else f"{(bag['closes_s'] - state['time']) / 60:.1f} min",
            "; ".join(filter(None, ("AT RISK" * bag["at_risk"], bag["reason"]))),
        )
        for bag in shown
    ]
    more = len(state["queue"]) + state["unlisted"] - len(shown)
    lines = _table(("BAG", "STATE", "TRIP", "ROBOT", "AGE", "PRIORITY", "CLOSES IN", "NOTE"), rows)
    return [*lines, f"and {more} more"] if more else lines


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out rows as text, leaving out empty columns."""
    columns = [list(map(one_line, column)) for column in zip(headings, *rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
