"""`amr-fleet operate`: give a running allocator an operator's order."""

import argparse

from amr_task_allocator.cli.options.remote import add_remote_options
from amr_task_allocator.cli.output import emit
from amr_task_allocator.dispatch.events import OperatorAction, Resolution
from amr_task_allocator.errors import InputError

_ORDERS = {
    OperatorAction.CANCEL: ("BAG", "stop delivering a bag; one aboard goes back to its counter, or to inspection"),
    OperatorAction.RESOLVE: ("BAG RESOLUTION", "say what was done by hand with a bag that failed or is held up aboard"),
    OperatorAction.WITHDRAW: ("ROBOT", "take a robot out of service"),
    OperatorAction.RESTORE: ("ROBOT", "put a robot back in service, and trust the position that it reports"),
    OperatorAction.TOWED: ("ROBOT", "say that a robot which no longer reports is off the floor; frees its spot"),
    OperatorAction.HOLD: ("ROBOT", "stop one robot where it is, even with a bag aboard"),
    OperatorAction.SEND: ("ROBOT SPOT", "send one robot to a spot of the site, and hold it there"),
    OperatorAction.RELEASE: ("ROBOT", "put a robot that was held or sent back to work"),
    OperatorAction.CHARGE: ("ROBOT", "have one robot charge until it is full"),
    OperatorAction.CLOSE: ("STATION", "stop sending robots to a station; its bags wait"),
    OperatorAction.OPEN: ("STATION", "put a station back in use"),
    OperatorAction.PAUSE: ("", "stop the fleet; bags are still accepted"),
    OperatorAction.EVACUATE: ("", "have every robot leave the stations and passages, and park"),
    OperatorAction.RESUME: ("", "end a pause or an evacuation"),
    OperatorAction.RELOAD: ("", "take the site file's changes, or refuse them whole"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = [f"  {f'{verb.value} {takes}':<24}{does}" for verb, (takes, does) in _ORDERS.items()]
    parser.epilog = "\n".join(["orders:", *lines])
    parser.add_argument(
        "order", choices=[verb.value for verb in OperatorAction], metavar="ORDER", help="one of the orders below"
    )
    parser.add_argument("target", nargs="?", help="a bag's id, a robot or a station")
    parser.add_argument(
        "resolution",
        nargs="?",
        metavar="RESOLUTION | SPOT",
        help="for resolve: delivered (taken to its port), removed (taken out of the system) or retry (put back at its"
        " counter); for send: the spot",
    )
    add_remote_options(parser)


def run(args: argparse.Namespace) -> int:
    from amr_task_allocator.ros.node.remote import connect

    takes = _ORDERS[OperatorAction(args.order)][0].split()
    given = {key: value for key in ("target", "resolution") if (value := getattr(args, key)) is not None}
    if len(given) != len(takes):
        raise InputError(f"write: amr-fleet operate {' '.join([args.order, *takes])}")
    if args.order == OperatorAction.SEND:
        given["spot"] = given.pop("resolution")
    elif args.resolution not in (None, *(choices := [resolution.value for resolution in Resolution])):
        raise InputError(f"the resolution must be one of {', '.join(choices)}, not {args.resolution!r}")
    with connect(args.ros_args, args.namespace, args.timeout) as allocator:
        ok, message = allocator.operate({"order": args.order, **given})
    emit(args, {"ok": ok, "message": message}, message if ok else f"Refused: {message}")
    return 0 if ok else 1
