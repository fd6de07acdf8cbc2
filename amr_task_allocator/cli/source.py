"""`amr-fleet source`: run a node that checks bags in."""

import argparse

from amr_task_allocator.cli.output import emit
from amr_task_allocator.ros.demo.source.node import PARAMETERS, serve
from amr_task_allocator.ros.transport.base_node import parameter_help


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --ros-args -p site:=SITE.yaml [-p NAME:=VALUE]"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = parameter_help(PARAMETERS)


def run(args: argparse.Namespace) -> int:
    summary, succeeded = serve(args.ros_args)
    others = [f"{count} {name}" for name, count in summary.items() if count and name not in ("submitted", "started_s")]
    emit(args, summary, ", ".join([f"{summary['submitted']} bags checked in", *others]))
    return 0 if succeeded else 1
