"""A simulated run, written at one go as a journal that `report` and `history` read and that no node will resume."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.journal import database, rows
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.journal.tracks import put_tracks


def check_replaceable(path: str | Path) -> None:
    """Raise InputError unless a run may be written here. Worth asking before a long simulation."""
    path = Path(os.path.expanduser(path))
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    try:
        with database.snapshot(path) as connection:
            if rows.get_record(connection, "writer") == "simulator":
                return
        found = "a node's journal"
    except InputError:
        found = "something other than a simulated run"
    raise InputError(f"{path}: {found} is already there, and was left as it is; choose another name")


def write_run(path: str | Path, run: RunRecord, events: Iterable[TaskChanged] | None = None) -> None:
    """Replaces an earlier simulated run and nothing else. Without `events`, stories come from the tasks' times."""
    check_replaceable(path)
    path = Path(os.path.expanduser(path))
    if events is None:
        events = (event for task in run.tasks for event in _story(task))
    with database.writing(path), tempfile.TemporaryDirectory(dir=path.resolve().parent, prefix=".run-") as folder:
        draft = Path(folder) / "run"
        draft.touch()
        with closing(database.connect(draft, writable=True)) as connection, database.transaction(connection):
            database.create_tables(connection)
            rows.put_record(connection, "writer", "simulator")
            rows.put_site(connection, run)
            rows.put_tasks(connection, run.tasks)
            rows.put_events(connection, (event for event in events if not event.repeat))
            rows.put_incidents(connection, run.incidents)
            put_tracks(connection, run.tracks)
        draft.replace(path.resolve())


def _story(task: Task) -> Iterator[TaskChanged]:
    if task.state is not TaskState.REJECTED:
        yield TaskChanged(task.id, TaskState.ACCEPTED, None, "", task.arrived_s)
    for state, time_s in ((TaskState.PICKED_UP, task.picked_up_s), (TaskState.SCREENED, task.screened_s)):
        if time_s is not None:
            yield TaskChanged(task.id, state, task.robot, "", time_s)
    if task.ended_s is not None:
        yield TaskChanged(task.id, task.state, task.robot, task.reason, task.ended_s, task.at_risk)
