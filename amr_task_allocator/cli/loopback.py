"""`amr-fleet loopback`: run a node that stands in for a site's robots."""

import argparse

from amr_task_allocator.cli.output import emit
from amr_task_allocator.ros.demo.loopback.node import FAULTS, PARAMETERS, serve
from amr_task_allocator.ros.transport.base_node import parameter_help


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --ros-args -p site:=SITE.yaml [-p NAME:=VALUE]"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = parameter_help([*PARAMETERS, FAULTS])


def run(args: argparse.Namespace) -> int:
    serve(args.ros_args)
    if args.json:
        emit(args, {}, "")
    return 0
