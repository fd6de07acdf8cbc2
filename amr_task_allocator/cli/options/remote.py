"""The options shared by the commands that talk to a running allocator."""

import argparse


def add_remote_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="", help="the allocator's ROS namespace")
    parser.add_argument(
        "--timeout", type=float, default=10.0, metavar="S", help="how long to wait for an answer (default: 10)"
    )
