"""`amr-fleet submit`: hand a bag to a running allocator."""

import argparse
import json
from typing import Any

from amr_task_allocator.cli.options.remote import add_remote_options
from amr_task_allocator.cli.output import emit, warn
from amr_task_allocator.dispatch.tasks import FINAL_STATES, TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.text import one_line, parse_number

_BAD_ENDS = (TaskState.REJECTED, TaskState.FAILED, TaskState.CANCELLED)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", help="the bag's tag; submitting it again only asks for its state")
    parser.add_argument("counter", help="the counter at which the bag waits")
    parser.add_argument("port", nargs="?", help="the port to take it to; may be left out with --flight")
    parser.add_argument("--flight", help="a flight of the site's table, which gives the port and the closing time")
    parser.add_argument("--priority", type=int, help="0 to 9; higher goes sooner")
    closing = parser.add_mutually_exclusive_group()
    closing.add_argument("--closes", metavar="TIME", help="when the flight closes, such as 2030-02-05T14:30+01:00")
    closing.add_argument("--closes-in", type=float, metavar="S", help="when the flight closes, in seconds from now")
    parser.add_argument("--wait", action="store_true", help="follow the bag until it is delivered or given up")
    add_remote_options(parser)


def run(args: argparse.Namespace) -> int:
    from amr_task_allocator.protocol.intake import check_task
    from amr_task_allocator.ros.node.remote import connect

    if args.port is None and args.flight is None:
        raise InputError("give the bag's port, or --flight")
    closes = args.closes if args.closes is None or (seconds := parse_number(args.closes)) is None else seconds
    given = {"id": args.id, "counter": args.counter, "port": args.port, "flight": args.flight}
    given |= {"priority": args.priority, "closes": closes, "closes_in_s": args.closes_in}
    task = {key: value for key, value in given.items() if value is not None}
    check_task(json.dumps(task).encode())
    with connect(args.ros_args, args.namespace, args.timeout) as allocator:
        for event in allocator.follow(task):
            if not args.wait or event["state"] in FINAL_STATES:
                break
            warn(_describe(event))
    emit(args, event, _describe(event))
    return 1 if event["state"] in _BAD_ENDS else 0


def _describe(event: dict[str, Any]) -> str:
    robot = f" ({event['robot']})" if event["robot"] else ""
    remarks = [event["reason"], "at risk of missing its flight" * event["at_risk"]]
    return one_line(": ".join([f"{event['id']} {event['state']}{robot}", *filter(None, remarks)]))
