"""Starts and ends ROS, turning its complaints about arguments into one plain message."""

from __future__ import annotations

import re
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rclpy.context import Context
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy

from amr_task_allocator.errors import InputError


@contextmanager
def ros_errors_as_input(place: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # rclpy has no common class for bad arguments and names
        cause = re.sub(r", at \S+:\d+", "", " ".join(str(error).rstrip(" ^\n").split()))
        raise InputError(f"{place}: {cause}") from None


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[Context]:
    """Start ROS without rclpy's signal handlers, which would end the context in the middle of a callback."""
    context = Context()
    with ros_errors_as_input("--ros-args"):
        try:
            context.init(args=list(arguments))
        except _rclpy.UnknownROSArgsError as error:  # its text is only the list of them
            raise ValueError(f"ROS does not know {error}; write a parameter as -p NAME:=VALUE") from None
    try:
        yield context
    finally:
        context.try_shutdown()


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """Ctrl-C, SIGTERM and a closed terminal set the event, and so never cut a callback or a clean-up short."""
    stop = threading.Event()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            # Once one has come, a second is ignored: ros2 launch repeats the terminal's Ctrl-C.
            signal.signal(number, signal.SIG_IGN if stop.is_set() else handler)
