"""`amr-fleet navigator`: serve NavigateToPose for every robot of a site, and drive them by cmd_vel."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from amr_task_allocator.ros.navigator.node import PARAMETERS
    from amr_task_allocator.ros.transport.base_node import parameter_help

    parser.usage = "%(prog)s --ros-args -p site:=SITE.yaml [-p use_sim_time:=true] [-p NAME:=VALUE]"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = (
        "It knows the map and the fleet, and reads no lidar: it does not see people or anything else.\n"
        f"Ctrl-C stops the robots and ends the node.\n\n{parameter_help(PARAMETERS)}"
    )


def run(args: argparse.Namespace) -> int:
    from amr_task_allocator.cli.output import emit
    from amr_task_allocator.ros.navigator.node import main

    status = main(args.ros_args)
    if args.json:
        emit(args, {}, "")
    return status
