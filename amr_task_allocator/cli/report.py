"""`amr-fleet report`: one HTML page about a run."""

import argparse
from pathlib import Path

from amr_task_allocator.cli.output import emit
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.journal.location import default_path
from amr_task_allocator.journal.reader import read_run
from amr_task_allocator.views.report.page import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "run", nargs="?", type=Path, metavar="RUN", help="the allocator's journal, or a file from simulate --out"
    )
    where.add_argument(
        "--namespace", default="/", help="without RUN: read the default journal of this namespace's node"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PAGE.html",
        help="the page to write (default: RUN's name with .html, in this folder)",
    )


def run(args: argparse.Namespace) -> int:
    source = args.run or default_path(args.namespace)
    if not args.run and not source.exists():
        raise InputError(f"{source}: no node has kept a journal here; give RUN or --namespace NAME")
    record = read_run(source)
    page = args.out or Path(f"{source.stem}.html")
    figures = write_report(record, page)
    data = {
        "report": page,
        "bags": len(figures.tasks),
        **{state.value: figures.states[state] for state in (TaskState.DELIVERED, TaskState.DIVERTED, TaskState.FAILED)},
        "stranded": figures.states[TaskState.STRANDED],
        "running_time_s": figures.running_time_s,
        "wait_mean_s": figures.waits and figures.waits.mean_s,
        "wait_p95_s": figures.waits and figures.waits.p95_s,
    }
    emit(args, data, f"Wrote {page}: {data['delivered']} of {data['bags']} bags delivered.")
    return 0
