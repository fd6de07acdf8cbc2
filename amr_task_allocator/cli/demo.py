"""`amr-fleet demo`: deliver bags with the real allocator node and stand-in robots, over real DDS."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from amr_task_allocator.cli.output import emit, warn
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.journal.reader import read_run
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.ros.demo.launch_plan import OPTIONS, DemoPlan, plan_demo
from amr_task_allocator.ros.demo.runner import Ending, run_demo
from amr_task_allocator.ros.transport.base_node import FleetState
from amr_task_allocator.sim.result import Result, bag_row
from amr_task_allocator.text import counted
from amr_task_allocator.views.report.page import check_page_path, write_report

_REPORT_NAME = "demo-report.html"
_METAVARS = {"site": "SITE.yaml", "bags": "N|BAGS.csv", "policy": "POLICY", "rate": "BAGS_PER_H"}
_UNMEASURED = ("allocation_time_s", "busy_share", "queueing_s")
_LOG_PERIOD_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for spec in OPTIONS:
        parser.add_argument(
            f"--{spec.name.replace('_', '-')}",
            default=spec.default,
            metavar=_METAVARS.get(spec.name, "N"),
            help=f"{spec.description} {f'It is {spec.allowed}. ' if spec.choices else ''}Default: %(default)s.",
        )
    parser.add_argument("--report", type=Path, metavar="PAGE.html", help=f"The report's file. Default: {_REPORT_NAME}.")
    parser.add_argument("--journal", type=Path, metavar="FILE", help="Keep the run's journal in this new file.")


def run(args: argparse.Namespace) -> int:
    if args.ros_args:
        raise InputError("the demo takes no --ros-args; start allocator, loopback and source yourself to give them any")
    if args.journal and args.journal.exists():
        raise InputError(f"{args.journal}: the file exists, and the demo never adds to another run's journal")
    check_page_path(report := _report_path(args.report))
    with tempfile.TemporaryDirectory(prefix="amr-demo-") as folder:
        plan = plan_demo(vars(args), Path(folder), args.journal)
        for warning in plan.site.warnings:
            warn(f"warning: {warning}")
        with _Progress(plan) as progress:
            ending = run_demo(plan, progress.start, progress.show)
        if not ending.submitted:
            emit(args, {"submitted": 0, "delivered": 0, "failed": 0, "interrupted": True}, "Stopped before any bag.")
            return 130
        record = read_run(plan.journal)
    result = _result(plan, record, ending)
    _write_report(plan, record, report)
    data = {name: value for name, value in result.summary().items() if name not in _UNMEASURED}
    data |= {"policy": plan.options["policy"], "interrupted": ending.interrupted, "report": report}
    emit(args, data | {"bags": [bag_row(task) for task in result.tasks]}, _text(data, result.tasks))
    if ending.interrupted:
        return 130
    return 1 if result.failed or result.submitted < len(plan.arrivals) else 0


class _Progress:
    """A bar on a terminal, and a line now and then anywhere else."""

    def __init__(self, plan: DemoPlan) -> None:
        self._plan = plan
        self._bar: Any = None
        self._logged_s = time.monotonic() - _LOG_PERIOD_S / 2

    def __enter__(self) -> _Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def start(self, domain_id: int) -> None:
        plan = self._plan
        warn(
            f"Delivering {counted(len(plan.arrivals), 'bag')} with {counted(len(plan.site.robots), 'robot')} "
            f"under {plan.options['policy']}, at up to {plan.options['speedup']:g} times real time.\n"
            f"The nodes talk on this machine alone, with ROS_DOMAIN_ID={domain_id}."
        )

    def show(self, state: FleetState) -> None:
        figures, total = state.figures, len(self._plan.arrivals)
        ended = sum(figures[final.value] for final in FINAL_STATES)
        minutes, seconds = divmod(int(state.time_s), 60)
        now = f"{figures['waiting']} waiting, {figures['aboard']} aboard, clock {minutes}:{seconds:02}"
        now = now if figures["accepted"] else f"{state.available} of {state.robots} robots ready"
        if sys.stderr.isatty():
            if self._bar is None:
                self._bar = tqdm(total=total, leave=False, bar_format="{n}/{total} bags done |{bar:24}| {desc}")
            self._bar.n = ended
            self._bar.set_description_str(now)
        elif time.monotonic() - self._logged_s >= _LOG_PERIOD_S:
            self._logged_s = time.monotonic()
            warn(f"{ended}/{total} bags done, {now}")


def _report_path(given: Path | None) -> Path:
    if given is None:
        return Path(Path.cwd() if os.access(".", os.W_OK) else tempfile.mkdtemp(prefix="amr-report-"), _REPORT_NAME)
    if given.is_dir() or not os.access(given.parent, os.W_OK):
        raise InputError(f"--report {given}: cannot write a file there")
    return given.absolute()


def _write_report(plan: DemoPlan, record: RunRecord, path: Path) -> None:
    write_report(replace(record, facts={**record.facts, "seed": plan.options["seed"]}), path)


def _result(plan: DemoPlan, record: RunRecord, ending: Ending) -> Result:
    """The listed bags as the journal has them, timed from the start of the list."""
    listed = {arrival.bag.id for arrival in plan.arrivals}
    tasks = [_since(ending.started_s, task) for task in record.tasks if task.id in listed]
    return Result(
        len(plan.site.robots),
        ending.submitted,
        Counter(task.state for task in tasks),
        sorted(tasks, key=lambda task: task.arrived_s),
        running_time_s=max((task.ended_s or 0.0 for task in tasks), default=0.0),
    )


def _since(zero_s: float, task: Task) -> Task:
    def moved(time_s: float | None) -> float | None:
        return None if time_s is None else time_s - zero_s

    return replace(
        task,
        bag=replace(task.bag, closes_s=moved(task.bag.closes_s)),
        arrived_s=task.arrived_s - zero_s,
        reached_s=moved(task.reached_s),
        ended_s=moved(task.ended_s),
    )


def _text(data: dict[str, Any], tasks: list[Task]) -> str:
    lines = ["Stopped early."] * data["interrupted"]
    inspected = f", and took {data['diverted']} to inspection," if data["diverted"] else ""
    lines.append(
        f"Delivered {data['delivered']} of {data['submitted']} bags{inspected} "
        f"in {data['running_time_s']:.0f} s of simulated time."
    )
    if data["wait_mean_s"] is not None:
        lines.append(f"Wait for a robot: mean {data['wait_mean_s']:.1f} s, 95th percentile {data['wait_p95_s']:.1f} s.")
    if not data["interrupted"]:
        missed = [task for task in tasks if task.state not in (TaskState.DELIVERED, TaskState.DIVERTED)]
        lines += [f"  {task.id} is {task.state.value}: {task.reason or 'it never moved on'}" for task in missed[:20]]
    return "\n".join([*lines, f"Watch the replay: {data['report']}"])
