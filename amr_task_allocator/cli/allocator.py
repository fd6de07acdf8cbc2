"""`amr-fleet allocator`: run the allocator node."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --ros-args -p site:=SITE.yaml [--params-file FILE] [-p NAME:=VALUE] [-r __ns:=/NAMESPACE]"
    parser.epilog = "config/allocator.yaml lists every parameter. Ctrl-C ends the node; its journal lets it resume."


def run(args: argparse.Namespace) -> int:
    from amr_task_allocator.cli.output import emit
    from amr_task_allocator.ros.node.allocator import serve

    figures = serve(args.ros_args)
    if args.json:
        emit(args, figures, "")
    return 0
