"""`amr-fleet doctor`: say what each robot on the live ROS graph still lacks, and how to mend it."""

import argparse
import math
from dataclasses import asdict
from typing import Any

from amr_task_allocator.cli.options.site import add_site_argument, site_from
from amr_task_allocator.cli.output import emit
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.errors import InputError
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.text import one_line

_PLACED_BY = {"map": "odometry in the map frame", "tf": "its transform", "amcl_pose": "amcl_pose", "start": "`start`"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_argument(parser)
    parser.add_argument("--robots", type=int, metavar="N", help="examine a fleet of this size (default: the site's)")
    parser.add_argument("--namespace", default="", help="the allocator's ROS namespace, if it is running")
    parser.add_argument(
        "--timeout", type=float, default=6.0, metavar="S", help="how long to listen for robots (default: 6)"
    )
    parser.add_argument(
        "--arrival-tolerance",
        type=float,
        metavar="M",
        help=f"the allocator's arrival_tolerance_m (default: the running one's, or {Settings().arrival_tolerance_m:g})",
    )


def run(args: argparse.Namespace) -> int:
    from amr_task_allocator.ros.doctor import examine

    if not 0 < args.timeout < math.inf:
        raise InputError(f"--timeout must be more than 0 seconds, not {args.timeout:g}")
    if args.arrival_tolerance is not None and not 0 < args.arrival_tolerance < math.inf:
        raise InputError(f"--arrival-tolerance must be more than 0 metres, not {args.arrival_tolerance:g}")
    site = site_from(args)
    if args.robots is not None:
        site = with_fleet(site, args.robots)
    graph, found = examine(site, args.timeout, args.namespace, args.ros_args, args.arrival_tolerance)
    blocked = {finding.robot for finding in found if finding.blocks}
    data = {
        "ok": not blocked,
        "simulated_time": graph.simulated_s is not None,
        "robots": {
            name: {"ok": name not in blocked, "pose": facts.pose, "placed_by": facts.placed_by}
            for name, facts in graph.robots.items()
        },
        "problems": [asdict(finding) for finding in found],
    }
    emit(args, data, "\n".join(map(one_line, _describe(data))))
    return 1 if blocked else 0


def _describe(data: dict[str, Any]) -> list[str]:
    def problems_of(robot: str | None) -> list[str]:
        return [
            line
            for found in data["problems"]
            if found["robot"] == robot
            for line in (f"  {'-' if found['blocks'] else '- warning:'} {found['problem']}", f"    {found['remedy']}")
        ]

    lines = ["fleet:", *shared] if (shared := problems_of(None)) else []
    for name, robot in data["robots"].items():
        pose = robot["pose"]
        place = f", at {pose.x:.1f}, {pose.y:.1f} by {_PLACED_BY[robot['placed_by']]}" if pose else ""
        lines += [f"{name}: {'ready' if robot['ok'] else 'NOT READY'}{place}", *problems_of(name)]
    ready = sum(robot["ok"] for robot in data["robots"].values())
    lines.append(f"{ready} of {len(data['robots'])} robots ready.")
    if data["simulated_time"]:
        lines.append("/clock is published: run the allocator with use_sim_time:=true.")
    return lines
