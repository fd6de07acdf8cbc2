"""The JSON that the allocator publishes. schemas/ describes each message."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from amr_task_allocator.dispatch.commands import AskStation, TaskChanged
from amr_task_allocator.dispatch.snapshot import BagStatus, RobotStatus, Snapshot
from amr_task_allocator.dispatch.tasks import TaskState

STATE_VERSION = 1
MAX_LISTED = 500  # bags, and alarms, in one fleet/state; its figures count them all

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def task_event(change: TaskChanged) -> str:
    return _encode(
        {
            "id": change.id,
            "state": change.state.value,
            "robot": change.robot,
            "code": change.code.value,
            "reason": change.reason,
            "time": change.time_s,
            "at_risk": change.at_risk,
            "repeat": change.repeat,
        }
    )


def handover_request(ask: AskStation, now_s: float) -> str:
    return _encode(
        {"station": ask.station, "action": ask.action.value, "id": ask.id, "robot": ask.robot, "time": now_s}
    )


def fleet_state(snapshot: Snapshot, now_s: float, faults: Sequence[str] = ()) -> str:
    return _encode(
        {
            "version": STATE_VERSION,
            "time": now_s,
            "policy": snapshot.policy,
            "paused": snapshot.paused,
            "evacuated": snapshot.evacuated,
            "robots": [_robot(robot) for robot in snapshot.robots],
            "queue": [_bag(bag) for bag in _listed(snapshot.bags)],
            "unlisted": max(len(snapshot.bags) - MAX_LISTED, 0),
            "held": snapshot.held,
            "closed_stations": snapshot.closed_stations,
            "cut_off_stations": snapshot.cut_off_stations,
            "passages": [
                {"name": passage.name, "admitted": passage.admitted, "waiting": passage.waiting}
                for passage in snapshot.passages
            ],
            "alarms": [*faults, *snapshot.alarms[:MAX_LISTED]],
            "alarm_details": [
                {"code": alarm.code.value, "subject": alarm.subject, "text": alarm.text, "since": alarm.since_s}
                for alarm in snapshot.alarm_details
            ],
            "figures": {name: _rounded(figure) for name, figure in asdict(snapshot.figures).items()},
        }
    )


def _listed(bags: Sequence[BagStatus]) -> Sequence[BagStatus]:
    """The bags to list, oldest first. If there are too many, bags aboard or in trouble are kept before waiting ones."""
    if len(bags) <= MAX_LISTED:
        return bags
    rank = [(bag.state is not TaskState.STRANDED, bag.at_counter, not bag.at_risk) for bag in bags]
    return [bags[index] for index in sorted(sorted(range(len(bags)), key=rank.__getitem__)[:MAX_LISTED])]


def _robot(robot: RobotStatus) -> dict[str, Any]:
    return {
        "name": robot.name,
        "pose": robot.pose and [round(value, 3) for value in robot.pose],
        "duty": robot.duty,
        "activity": robot.activity,
        "goal": robot.goal,
        "bag": robot.bag,
        "queue": robot.queue[:MAX_LISTED],
        "trouble": robot.trouble,
        "in_service": robot.in_service,
        "held": robot.held,
        "battery": _rounded(robot.battery),
        "charge_state": robot.charge_state,
        "silent_s": _rounded(robot.silent_s),
    }


def _bag(bag: BagStatus) -> dict[str, Any]:
    return {
        "id": bag.id,
        "state": bag.state.value,
        "counter": bag.counter,
        "port": bag.port,
        "robot": bag.robot,
        "code": bag.code.value,
        "reason": bag.reason,
        "age_s": _rounded(bag.age_s),
        "at_counter": bag.at_counter,
        "priority": bag.priority,
        "closes_s": _rounded(bag.closes_s),
        "at_risk": bag.at_risk,
    }


def _rounded(value: float | None) -> float | None:
    return round(value, 3) if value is not None and math.isfinite(value) else None
