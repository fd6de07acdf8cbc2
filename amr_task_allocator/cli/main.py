"""The `amr-fleet` command: finds a subcommand by name, runs it, and turns errors into exit statuses."""

import argparse
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from amr_task_allocator.cli.output import emit, warn
from amr_task_allocator.errors import InputError, JobFailed
from amr_task_allocator.text import terminal_safe


class Command(NamedTuple):
    summary: str
    needs_ros: bool = False


# Each is the module of that name in this folder, imported only when it runs.
COMMANDS = {
    "demo": Command("deliver bags with simulated robots over real ROS 2", needs_ros=True),
    "map": Command("describe a Nav2 map"),
    "route": Command("find the shortest route between two points of a map"),
    "check": Command("find the mistakes in a site file"),
    "simulate": Command("run bags through a site, without ROS"),
    "compare": Command("compare the allocation policies"),
    "size": Command("find the smallest fleet that meets a target"),
    "report": Command("write an HTML page about a run"),
    "faults": Command("test the dispatcher against seeded faults"),
    "world": Command("write a Gazebo world for a site"),
    "nav2-params": Command("write a robot's Nav2 parameter file"),
    "allocator": Command("run the allocator node", needs_ros=True),
    "submit": Command("hand a bag to a running allocator", needs_ros=True),
    "status": Command("show the robots and bags of a running allocator", needs_ros=True),
    "operate": Command("give a running allocator an operator's order", needs_ros=True),
    "history": Command("tell one bag's story from a journal"),
    "doctor": Command("say what each robot of a live ROS graph is missing", needs_ros=True),
    "source": Command("run a node that checks bags in", needs_ros=True),
    "loopback": Command("run a node that stands in for a site's robots", needs_ros=True),
    "navigator": Command("run the built-in NavigateToPose server", needs_ros=True),
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    args = argparse.Namespace(json="--json" in words, emitted=False)
    _show_warnings_plainly()
    try:
        return _run(words, args)
    except InputError as error:
        return _fail(args, str(error), 2)
    except JobFailed as error:
        return _fail(args, str(error), 1)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        if error.filename is None:
            raise
        return _fail(args, f"{error.filename}: {error.strerror}", 2)


def _run(words: list[str], args: argparse.Namespace) -> int:
    name = next((word for word in words if not word.startswith("-")), "")
    if name not in COMMANDS:
        _parse(_overview(), words, args)  # exits, with the help or a complaint
    command = COMMANDS[name]
    words.remove(name)
    parser = _Parser(prog=f"amr-fleet {name}", description=command.summary)
    args.ros_args = []
    if command.needs_ros:
        from amr_task_allocator.ros.interfaces import require_ros

        require_ros()
        words, args.ros_args = _split_ros_arguments(words)
    module = importlib.import_module(f"amr_task_allocator.cli.{name.replace('-', '_')}")
    module.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    return int(module.run(_parse(parser, words, args)))


class _Parser(argparse.ArgumentParser):
    complaint = ""

    def error(self, message: str) -> NoReturn:
        self.complaint = message
        super().error(message)


def _parse(parser: _Parser, words: list[str], args: argparse.Namespace) -> argparse.Namespace:
    try:
        return parser.parse_args(words, args)
    except SystemExit:
        if args.json and parser.complaint:
            emit(args, {"error": parser.complaint}, "")
        raise


def _overview() -> _Parser:
    from importlib.metadata import version

    parser = _Parser(
        prog="amr-fleet",
        description="Run the robot fleet of an airport check-in island.",
        epilog="Exit status: 0 done, 1 the job failed, 2 bad input. `amr-fleet COMMAND --help` tells more.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('amr_task_allocator')}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        commands.add_parser(name, help=command.summary)
    return parser


def _split_ros_arguments(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Separate our words from ROS's, which run from `--ros-args` to `--` and keep both marks."""
    ours: list[str] = []
    theirs: list[str] = []
    for_ros = False
    for word in words:
        for_ros = for_ros or word == "--ros-args"
        (theirs if for_ros and word != "--json" else ours).append(word)
        for_ros = for_ros and word != "--"
    return ours, theirs


def _fail(args: argparse.Namespace, message: str, status: int) -> int:
    warn(f"amr-fleet: {message}")
    if args.json and not args.emitted:
        emit(args, {"error": message}, "")
    return status


class _WarningFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return terminal_safe(f"{record.levelname.lower()}: {record.getMessage()}")


def _show_warnings_plainly() -> None:
    """Warnings are for the user: one line each, without the source line that raised them."""
    warnings.formatwarning = lambda message, *_, **__: terminal_safe(f"warning: {message}\n")
    handler = logging.StreamHandler()
    handler.setFormatter(_WarningFormatter())
    logging.basicConfig(handlers=[handler])
