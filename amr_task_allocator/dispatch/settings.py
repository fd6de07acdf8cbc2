"""The dispatcher's tunable settings, each declared once. The node makes a ROS parameter of every one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from amr_task_allocator.errors import InputError
from amr_task_allocator.policies.catalogue import POLICY_NAMES, find_policy


def _number(default: float, low: float, high: float, description: str) -> Any:
    return field(default=default, metadata={"description": description, "range": (low, high)})


def _choice(default: str, choices: tuple[str, ...], description: str) -> Any:
    return field(default=default, metadata={"description": description, "choices": choices})


def _switch(default: bool, description: str) -> Any:
    return field(default=default, metadata={"description": description})


@dataclass(frozen=True)
class Settings:
    """How the dispatcher decides. The fields are the node's parameters, which docs/parameters.md lists.

    `policy` may be a name, "FILE.py:Class", a subclass of Policy, or a function that returns a new Policy. It reads
    back as a name. A value that is out of range, or a policy that cannot be loaded, raises InputError.
    """

    policy: Any = field(
        default="improved_greedy",
        metadata={"description": "Decides which robot gets which bag.", "choices": POLICY_NAMES},
    )
    pre_departure: bool = _switch(True, "Send idle robots to wait by the counters where bags are expected.")
    baseline_pre_departure: bool = _switch(
        False, "Apply pre_departure to simple_greedy, time_slice and contract_net too."
    )
    park_first: bool = _switch(False, "Make a robot park after each delivery, before its next task.")
    costs: str = _choice(
        "field",
        ("field", "search", "straight"),
        "How a bid is costed: a distance-field look-up, one A* search (the same value, slower), or a straight line.",
    )
    time_slice_s: float = _number(10.0, 0.1, 600, "How long time_slice collects bags before it allocates them.")
    beat_s: float = _number(5.0, 0.1, 600, "The time between contract_net's rounds.")
    forecast_window_s: float = _number(300.0, 10, 86400, "How far back each counter's arrival rate is averaged.")
    staging_horizon_s: float = _number(
        120.0, 1, 3600, "One idle robot waits by a counter for each bag expected within this time."
    )
    robot_timeout_s: float = _number(10.0, 0.1, 3600, "A robot that reports no position for this long is silent.")
    goal_response_timeout_s: float = _number(5.0, 0.1, 600, "The time that a robot has to answer a goal or a cancel.")
    stall_s: float = _number(10.0, 0.5, 3600, "A robot that has a goal but stands still for this long stops bidding.")
    progress_timeout_s: float = _number(60.0, 1, 3600, "A goal fails when its robot stands still for this long.")
    arrival_tolerance_m: float = _number(0.5, 0.05, 5, "SUCCEEDED counts only this close to the goal.")
    max_attempts: int = _number(5, 1, 100, "Failed goals after which an alarm names the robot or the bag.")
    backoff_s: float = _number(2.0, 0.1, 600, "A robot's rest after a failed goal; it doubles with each in a row.")
    max_backoff_s: float = _number(30.0, 0.1, 3600, "The longest rest after a failed goal.")
    handover_timeout_s: float = _number(30.0, 0.5, 3600, "The wait for a confirmation or verdict before the alarm.")
    priority_lead_s: float = _number(
        60.0, 0, 3600, "For each step of priority, a bag queues as if it had come this much sooner."
    )
    urgent_slack_s: float = _number(
        300.0, 0, 7200, "A bag with less time than this to spare before its flight closes moves up the queue."
    )
    max_lead_s: float = _number(600.0, 0, 7200, "No bag overtakes one that came this long before it.")
    risk_margin_s: float = _number(
        120.0, 0, 7200, "A bag expected at its port less than this before its flight closes is at risk."
    )
    max_queue: int = _number(10_000, 1, 100_000, "Unfinished bags beyond this many are rejected.")
    retention_s: float = _number(
        86_400.0, 1, 31_622_400, "How long a finished bag's id is remembered, so that a repeat is not fetched twice."
    )
    right_of_way: bool = _switch(
        True, "Have one robot wait or step aside where two would meet. Turn off for robots that do this themselves."
    )
    progress_alarm_s: float = _number(
        120.0, 1, 86400, "A bag that gets no nearer its port for this long raises an alarm."
    )

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if setting.name == "policy":
                object.__setattr__(self, "policy", find_policy(value))
            elif "range" in setting.metadata:
                low, high = setting.metadata["range"]
                is_number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
                is_count = isinstance(setting.default, int)
                if not is_number or not low <= value <= high or (is_count and value != int(value)):
                    kind = "a whole number" if is_count else "a number"
                    raise InputError(f"{setting.name} must be {kind} from {low} to {high}, not {value!r}")
                object.__setattr__(self, setting.name, int(value) if is_count else float(value))
            elif "choices" in setting.metadata:
                if value not in (choices := setting.metadata["choices"]):
                    raise InputError(f"{setting.name} must be one of {', '.join(choices)}, not {value!r}")
            elif not isinstance(value, bool):
                raise InputError(f"{setting.name} must be true or false, not {value!r}")
