"""`amr-fleet route`: the shortest route between two points of a map."""

import argparse
import math
from pathlib import Path

from amr_task_allocator.cli.output import emit, warn
from amr_task_allocator.cli.pictures import check_picture_path
from amr_task_allocator.errors import InputError, JobFailed
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.map_file import load_map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", metavar="MAP.yaml", help="a Nav2 map")
    for option, end in (("--from", "start"), ("--to", "goal")):
        parser.add_argument(
            option, dest=end, nargs=2, type=float, required=True, metavar=("X", "Y"), help=f"the {end}, in metres"
        )
    parser.add_argument(
        "--radius", type=float, default=0.0, metavar="R", help="the robot's radius, in metres (default: 0)"
    )
    parser.add_argument("--allow-unknown", action="store_true", help="let the route cross unknown cells")
    parser.add_argument("--keepout", metavar="MASK.yaml", help="a Nav2 keepout mask")
    parser.add_argument("--png", type=Path, metavar="FILE", help="draw the map and the route, or why there is none")


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.radius < math.inf:
        raise InputError(f"--radius must be 0 or more metres, but is {args.radius:g}")
    floor_map = load_map(args.map)
    keepout = load_map(args.keepout) if args.keepout else None
    warnings = floor_map.warnings + (keepout.warnings if keepout else ())
    for warning in warnings:
        warn(f"warning: {warning}")
    floor = Floor(floor_map, args.radius, args.allow_unknown, keepout)
    if args.png:
        check_picture_path(args.png, floor)
    obstacles = []
    for option, (x, y) in (("--from", args.start), ("--to", args.goal)):
        if obstacle := floor.obstacle_at(x, y):
            obstacles.append(f"{option} {x:g} {y:g} is {obstacle}")
            if floor_map.cell_at(x, y) is None:
                raise InputError(f"{args.map}: {obstacles[-1]}")
    route = None if obstacles else floor.route(args.start, args.goal)
    if args.png:
        from amr_task_allocator.views.plots.route import save_route_plot

        save_route_plot(floor, args.start, args.goal, route, args.png)
    if route is None:
        cause = "; ".join(obstacles) or f"nothing joins the two points for a robot of radius {args.radius:g} m"
        raise JobFailed(f"{args.map}: no route: {cause}")
    straight_m = math.dist(route.points_m[0], route.points_m[-1])
    data = {
        "length_m": route.length_m,
        "straight_line_m": straight_m,
        "corners": route.corners_m.round(6),
        "warnings": warnings,
    }
    emit(args, data, f"{route.length_m:.3f} m ({straight_m:.3f} m in a straight line)")
    return 0
