"""Runs the demo's nodes in a DDS domain of their own, and watches them until every bag has ended."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from amr_task_allocator.errors import JobFailed
from amr_task_allocator.ros.demo.launch_plan import DemoPlan
from amr_task_allocator.ros.demo.processes import Child, children_running
from amr_task_allocator.ros.transport.base_node import FleetState, StateFeed, running_node
from amr_task_allocator.ros.transport.isolation import confine, private_domain
from amr_task_allocator.ros.transport.startup import stop_on_signal

_POLL_S = 0.2
_LONGEST_SILENCE_S = 180.0  # of wall time; a large site on a busy machine is slow to start


class Ending(NamedTuple):
    interrupted: bool
    submitted: int
    started_s: float  # the simulated time at which the bag list began


def run_demo(plan: DemoPlan, on_start: Callable[[int], None], on_state: Callable[[FleetState], None]) -> Ending:
    """Run the demo to its end.

    `on_start` is called with the DDS domain id. This process joins that domain by changing its own environment.
    """
    folder = plan.folder
    with stop_on_signal() as stop, private_domain() as domain_id:
        confine(os.environ, domain_id)
        os.environ["ROS_LOG_DIR"] = str(folder)
        on_start(domain_id)
        with children_running(plan.nodes, folder) as children, running_node("demo", []) as node:
            _watch(StateFeed(node), children, stop, on_state)
        sent = children["source"].result()
        return Ending(stop.is_set(), sent.get("submitted", 0), sent.get("started_s") or 0.0)


def _watch(
    states: StateFeed, children: Mapping[str, Child], stop: threading.Event, on_state: Callable[[FleetState], None]
) -> None:
    silent_polls, time_s = 0, -1.0  # counted, not timed, so that a laptop may sleep
    while not stop.is_set():
        time.sleep(_POLL_S)
        silent_polls += 1
        if (state := states.poll()) is not None:
            on_state(state)
            silent_polls, time_s = (0, state.time_s) if state.time_s > time_s else (silent_polls, time_s)
        for name, child in children.items():
            if child.has_ended and not stop.is_set():
                if name == "source" and "submitted" in child.result():
                    return
                raise JobFailed(f"the demo's {name} node ended early, with {child.last_words()}")
        if silent_polls * _POLL_S > _LONGEST_SILENCE_S:
            raise JobFailed(
                f"the demo's nodes did not hear each other for {_LONGEST_SILENCE_S:g} s; "
                "check that the loopback interface is up, and that no firewall blocks UDP on it"
            )
