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


# Each command is the module of that name in this folder, imported only when it runs.
GROUPS = {
    "Try it": {
        "demo": Command("deliver bags with simulated robots over real ROS 2", needs_ros=True),
    },
    "Set up a site": {
        "map": Command("show a Nav2 map's size, resolution and free space"),
        "route": Command("find the shortest route between two points of a map"),
        "check": Command("find the mistakes in a site file"),
    },
    "Simulate and plan, without ROS": {
        "simulate": Command("simulate a site's robots delivering bags"),
        "size": Command("find how many robots you need to keep waits short"),
        "compare": Command("compare the policies that give bags to robots"),
    },
    "Connect robots": {
        "nav2-params": Command("write a robot's Nav2 parameter file"),
        "doctor": Command("check running robots, and say what each one lacks", needs_ros=True),
    },
    "Run a fleet": {
        "allocator": Command("run the allocator node, which commands the robots", needs_ros=True),
        "submit": Command("give a bag to the running allocator", needs_ros=True),
        "status": Command("show the running allocator's robots, bags and alarms", needs_ros=True),
        "operate": Command("pause the fleet, cancel a bag, close a station and more", needs_ros=True),
    },
    "Look back at a real or simulated run": {
        "report": Command("write an HTML page with a run's figures and a replay"),
        "history": Command("list everything that happened to one bag"),
    },
    "Test without real robots": {
        "source": Command("run a node that checks in generated or listed bags", needs_ros=True),
        "loopback": Command("run a node that acts as a site's Nav2 robots", needs_ros=True),
        "world": Command("write a Gazebo world for a site"),
        "navigator": Command("run a node that steers Gazebo robots in place of Nav2", needs_ros=True),
        "faults": Command("check that no bag is lost under random simulated faults"),
    },
}
COMMANDS = {name: command for group in GROUPS.values() for name, command in group.items()}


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
    parser = _Parser(prog=f"amr-fleet {name}", description=f"{command.summary[0].upper()}{command.summary[1:]}.")
    args.ros_args = []
    if command.needs_ros:
        from amr_task_allocator.ros.transport.interfaces import require_ros

        require_ros()
        words, args.ros_args = _split_ros_arguments(words)
    module = importlib.import_module(f"amr_task_allocator.cli.{name.replace('-', '_')}")
    module.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object, for scripts")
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

    width = max(map(len, COMMANDS)) + 2
    groups = (
        "\n".join([f"{title}:", *(f"  {name:{width}}{command.summary}" for name, command in group.items())])
        for title, group in GROUPS.items()
    )
    parser = _Parser(
        prog="amr-fleet",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description="\n\n".join(["Run the robot fleet of an airport check-in island.", *groups]),
        epilog="`amr-fleet COMMAND --help` lists a command's options.\n"
        "Exit status: 0 done, 1 the job failed, 2 bad input.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('amr_task_allocator')}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help=argparse.SUPPRESS)
    return parser


def _split_ros_arguments(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split the command line into our arguments and ROS's. ROS's run from `--ros-args` to `--`, and include both."""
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
    """Print each warning as one line, without the source line that raised it."""
    warnings.formatwarning = lambda message, *_, **__: terminal_safe(f"warning: {message}\n")
    handler = logging.StreamHandler()
    handler.setFormatter(_WarningFormatter())
    logging.basicConfig(handlers=[handler])
