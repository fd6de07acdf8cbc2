"""`amr-fleet world`: write a site as a Gazebo world."""

import argparse
from pathlib import Path

from amr_task_allocator.cli.options.site import add_site_argument, site_from
from amr_task_allocator.cli.output import emit, warn
from amr_task_allocator.errors import InputError
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.text import counted
from amr_task_allocator.views.world.export import world_sdf

_MANY_SHAPES = 5000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_argument(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="WORLD.sdf", help="the world to write")
    parser.add_argument("--robots", type=int, metavar="N", help="the size of the fleet (default: the site's)")


def run(args: argparse.Namespace) -> int:
    site = site_from(args)
    if args.robots is not None:
        site = with_fleet(site, args.robots)
    if args.out.is_file() and args.out.stat().st_size and not _is_xml(args.out):
        raise InputError(f"{args.out}: this file exists and is not a world, so it was left as it is")
    world = world_sdf(site)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    args.out.write_text(world, encoding="utf-8")
    shapes = world.count("<collision ")
    if shapes > _MANY_SHAPES:
        warn(f"warning: {shapes} solid shapes will slow Gazebo; clean the speckles off the map, or make it coarser")
    stations = sum(spot.is_station for spot in site.spots.values())
    data = {"out": args.out, "stations": stations, "robots": len(site.robots), "shapes": shapes}
    emit(
        args,
        data,
        f"Wrote {args.out}: {stations} stations, {counted(len(site.robots), 'robot')}, {shapes} solid shapes",
    )
    return 0


def _is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(256).removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")
