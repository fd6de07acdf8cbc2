"""The fleet's health: one verdict for people, and statuses for `/diagnostics`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from enum import Enum

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from amr_task_allocator.dispatch.snapshot import RobotStatus, Snapshot

LONG_WAIT_S = 60.0
OVERDUE_S = 120.0
LOW_BATTERY = 0.2
_ALARMS_LISTED = 10


class Verdict(str, Enum):
    KEEPING_UP = "keeping up"
    BUSY = "busy"
    FALLING_BEHIND = "falling behind"
    PAUSED = "paused"
    NO_ROBOTS = "no robot available"


def verdict(snapshot: Snapshot) -> Verdict:
    """Whether the island keeps up, judged by the longest wait and by the bags waiting for each usable robot."""
    figures = snapshot.figures
    usable = sum(robot.duty != "unavailable" for robot in snapshot.robots)
    if snapshot.paused:
        return Verdict.PAUSED
    if not usable:
        return Verdict.NO_ROBOTS
    if figures.oldest_wait_s >= OVERDUE_S or figures.waiting > 2 * usable:
        return Verdict.FALLING_BEHIND
    if figures.oldest_wait_s >= LONG_WAIT_S or figures.waiting > usable:
        return Verdict.BUSY
    return Verdict.KEEPING_UP


def diagnostics(snapshot: Snapshot, stamp: Time, node_name: str, faults: Sequence[str] = ()) -> DiagnosticArray:
    """A status for the allocator, then one for each robot. `faults` are the node's own, such as a failing journal."""
    prefix = node_name.lstrip("/")
    array = DiagnosticArray()
    array.header.stamp = stamp
    array.status = [
        _allocator_status(snapshot, prefix, faults),
        *(_robot_status(robot, prefix) for robot in snapshot.robots),
    ]
    return array


def _allocator_status(snapshot: Snapshot, prefix: str, faults: Sequence[str]) -> DiagnosticStatus:
    judged = verdict(snapshot)
    errors = [*faults, *snapshot.alarms]
    if errors or (judged is Verdict.NO_ROBOTS and snapshot.figures.waiting):
        level = DiagnosticStatus.ERROR
    elif judged not in (Verdict.KEEPING_UP, Verdict.BUSY):
        level = DiagnosticStatus.WARN
    else:
        level = DiagnosticStatus.OK
    if len(errors) > _ALARMS_LISTED:
        errors[_ALARMS_LISTED:] = [f"and {len(errors) - _ALARMS_LISTED} more"]
    values = {
        "policy": snapshot.policy,
        "paused": snapshot.paused,
        **asdict(snapshot.figures),
        "closed_stations": ", ".join(snapshot.closed_stations),
        "cut_off_stations": ", ".join(snapshot.cut_off_stations),
    }
    return _status(level, f"{prefix}: allocator", "; ".join([judged.value, *errors]), prefix, values)


def _robot_status(robot: RobotStatus, prefix: str) -> DiagnosticStatus:
    if robot.trouble:
        # A robot that an operator has taken out of service may well be switched off.
        level = DiagnosticStatus.ERROR if robot.in_service or robot.bag else DiagnosticStatus.WARN
        message = robot.trouble
    elif not robot.in_service:
        level, message = DiagnosticStatus.WARN, "out of service"
    elif robot.pose is None:
        level, message = DiagnosticStatus.STALE, "no position yet"
    elif robot.battery is not None and robot.battery < LOW_BATTERY:
        level, message = DiagnosticStatus.WARN, f"battery at {robot.battery:.0%}; {robot.activity}"
    else:
        level, message = DiagnosticStatus.OK, robot.activity
    values = {
        "duty": robot.duty,
        "goal": robot.goal,
        "bag": robot.bag,
        "queued": len(robot.queue),
        "position": robot.pose and f"{robot.pose.x:.2f}, {robot.pose.y:.2f}",
        "battery": robot.battery,
        "silent_s": robot.silent_s,
    }
    return _status(level, f"{prefix}: robot {robot.name}", message, robot.name, values)


def _status(level: bytes, name: str, message: str, hardware: str, values: Mapping[str, object]) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=f"{value:.2f}" if isinstance(value, float) else str(value))
        for key, value in values.items()
        if value is not None
    ]
    return DiagnosticStatus(level=level, name=name, message=message, hardware_id=hardware, values=pairs)
