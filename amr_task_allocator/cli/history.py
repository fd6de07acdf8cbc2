"""`amr-fleet history`: one bag's story, from a journal."""

import argparse
import dataclasses
from datetime import datetime
from pathlib import Path

from amr_task_allocator.cli.output import emit
from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.errors import InputError, JobFailed
from amr_task_allocator.journal.location import default_path
from amr_task_allocator.journal.reader import History, read_history, read_ids
from amr_task_allocator.text import did_you_mean, one_line, quoted

_WALL_CLOCK_S = (1e9, 1e11)  # a simulated clock starts near zero


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", help="the bag's id")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--journal", type=Path, metavar="FILE", help="the allocator's journal, or a file from simulate --out"
    )
    where.add_argument("--namespace", default="/", help="read the default journal of the node in this namespace")


def run(args: argparse.Namespace) -> int:
    path = args.journal or default_path(args.namespace)
    if not args.journal and not path.exists():
        raise InputError(f"{path}: no node has kept a journal here; give --journal FILE or --namespace NAME")
    history = read_history(path, args.id)
    if history is None:
        hint = did_you_mean(args.id, read_ids(path)) or "; it never arrived, or finished long enough ago to be pruned"
        raise JobFailed(f"{path}: there is no bag {quoted(args.id)}{hint}")
    latest = history.task or history.events[-1]
    data = {"id": args.id, "state": latest.state.value, "robot": latest.robot, "reason": latest.reason}
    data["code"] = latest.code.value
    if history.task:
        details = dataclasses.asdict(history.task)
        data = {**details.pop("bag"), **details, **data}
    events = [
        {"time": e.time_s, "state": e.state.value, "robot": e.robot, "reason": e.reason, "at_risk": e.at_risk}
        | {"code": e.code.value}
        for e in history.events
    ]
    emit(args, {**data, "events": events}, "\n".join(map(one_line, _story(args.id, history))))
    return 0


def _story(task_id: str, history: History) -> list[str]:
    task = history.task
    lines = [f"Bag {task_id}: {_heading(task) if task else 'rejected'}"]
    lines += [f"  {_when(event.time_s)}  {_what(event)}" for event in history.events]
    if task and task.reached_s is not None:
        lines.append(f"It waited {task.reached_s - task.arrived_s:.1f} s for its robot.")
    return lines


def _heading(task: Task) -> str:
    bag = task.bag
    parts = [task.state.value, f"from {bag.counter} to {bag.port}"]
    if bag.flight:
        parts.append(f"flight {bag.flight}")
    if bag.closes_s is not None:
        parts.append(f"closing at {_when(bag.closes_s).strip()}")
    if bag.priority:
        parts.append(f"priority {bag.priority}")
    return ", ".join(parts)


def _what(event: TaskChanged) -> str:
    parts = (f"{event.state.value:<9}", event.robot, event.reason, "(at risk)" if event.at_risk else None)
    return "  ".join(part for part in parts if part).rstrip()


def _when(time_s: float) -> str:
    if _WALL_CLOCK_S[0] < time_s < _WALL_CLOCK_S[1]:
        return datetime.fromtimestamp(time_s).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")
    return f"{time_s:8.1f} s"
