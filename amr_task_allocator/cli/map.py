"""`amr-fleet map`: a map's size and cell counts."""

import argparse

from amr_task_allocator.cli.output import emit, warn
from amr_task_allocator.grid.map_file import load_map
from amr_task_allocator.grid.occupancy import FREE, OCCUPIED, UNKNOWN


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", metavar="MAP.yaml", help="a Nav2 map")


def run(args: argparse.Namespace) -> int:
    floor_map = load_map(args.map)
    for warning in floor_map.warnings:
        warn(f"warning: {warning}")
    counts = {"free": floor_map.count(FREE), "occupied": floor_map.count(OCCUPIED), "unknown": floor_map.count(UNKNOWN)}
    counts["between"] = floor_map.cells.size - sum(counts.values())
    left, right, bottom, top = floor_map.extent_m
    lines = [
        f"{floor_map.width} x {floor_map.height} cells of {floor_map.resolution_m:g} m",
        f"x from {left:.2f} to {right:.2f} m, y from {bottom:.2f} to {top:.2f} m",
        *(
            f"{kind:<9}{count:>11,}{count / floor_map.cells.size:>8.1%}"
            for kind, count in counts.items()
            if count or kind != "between"
        ),
    ]
    data = {
        "width": floor_map.width,
        "height": floor_map.height,
        "resolution": floor_map.resolution_m,
        "origin": floor_map.origin_m,
        **counts,
        "warnings": floor_map.warnings,
    }
    emit(args, data, "\n".join(lines))
    return 0
