"""`amr-fleet nav2-params`: write one robot's Nav2 parameter file."""

import argparse
from pathlib import Path

from amr_task_allocator.cli.options.site import add_site_argument, site_from
from amr_task_allocator.cli.output import emit, warn
from amr_task_allocator.errors import InputError
from amr_task_allocator.resources import share_path
from amr_task_allocator.ros.gazebo.nav2_params import (
    FILE_MARK,
    installed_stock_file,
    nav2_parameters,
    parameter_file_text,
)
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.model import RobotLinks
from amr_task_allocator.text import did_you_mean, quoted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_argument(parser)
    parser.add_argument("robot", metavar="ROBOT", help="the robot's name in the site file")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the parameter file to write")
    parser.add_argument("--robots", type=int, metavar="N", help="the size of the fleet (default: the site's)")
    parser.add_argument(
        "--template",
        type=Path,
        default=share_path("config/nav2.yaml"),
        metavar="FILE",
        help="the settings to fill in (default: the shipped config/nav2.yaml)",
    )
    parser.add_argument(
        "--base",
        type=Path,
        metavar="FILE",
        help="Nav2 parameters that supply whatever the template leaves out (default: the installed nav2_bringup's)",
    )


def run(args: argparse.Namespace) -> int:
    site = site_from(args)
    if args.robots is not None:
        site = with_fleet(site, args.robots)
    if (robot := site.robots.get(args.robot)) is None:
        raise InputError(f"{args.site}: there is no robot {quoted(args.robot)}{did_you_mean(args.robot, site.robots)}")
    if args.out.is_file() and args.out.stat().st_size and not _is_ours(args.out):
        raise InputError(f"{args.out}: this file exists and was not written by nav2-params, so it was left as it is")
    base = args.base or installed_stock_file()
    text = parameter_file_text(robot, nav2_parameters(site, robot, base, args.template))
    args.out.parent.mkdir(parents=True, exist_ok=True)
    args.out.write_text(text, encoding="utf-8")
    if robot.links != RobotLinks.standard(robot.name):
        warn(f"warning: the site gives {robot.name} ROS names of its own, which are not filled in; use --template")
    laid_over = f"laid over {base}" if base else "with Nav2's built-in defaults for the rest"
    data = {"out": args.out, "robot": robot.name, "base": base}
    emit(args, data, f"Wrote {args.out} for {robot.name}: {args.template}, {laid_over}")
    return 0


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(FILE_MARK)) == FILE_MARK.encode()
