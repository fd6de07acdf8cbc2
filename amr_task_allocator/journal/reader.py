"""Reading a journal, at any time and without changing it."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.journal import database, rows
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.journal.tracks import get_tracks


@dataclass(frozen=True)
class History:
    """One bag's story. `task` is None for a bag that was only ever rejected."""

    task: Task | None
    events: list[TaskChanged]


def read_run(path: str | Path) -> RunRecord:
    with database.snapshot(Path(os.path.expanduser(path))) as connection:
        run = rows.get_site(connection)
        incidents = connection.execute("SELECT time_s, text FROM incidents ORDER BY number")
        return replace(
            run,
            tasks=rows.get_tasks(connection),
            tracks=run.tracks | get_tracks(connection),
            incidents=[(float(time_s), rows.from_column(text)) for time_s, text in incidents],
        )


def read_history(path: str | Path, task_id: str) -> History | None:
    key = (rows.to_column(task_id),)
    with database.snapshot(Path(os.path.expanduser(path))) as connection:
        tasks = rows.get_tasks(connection, task_id)
        code = "code" if database.format_of(connection) > 1 else "NULL"
        # A known id is never rejected, so its rejections came before its events.
        found = connection.execute(
            f"SELECT 'rejected', NULL, reason, time_s, 0, {code} FROM rejections WHERE id = ? ORDER BY number", key
        ).fetchall()
        found += connection.execute(
            f"SELECT state, robot, reason, time_s, at_risk, {code} FROM events WHERE id = ? ORDER BY number", key
        )
        events = [_event(task_id, *row) for row in found]
    return History(tasks[0] if tasks else None, events) if tasks or events else None


def _event(
    task_id: str, state: str, robot: str | None, stored: str | bytes, time_s: float, at_risk: int, code: str | None
) -> TaskChanged:
    reason = rows.from_column(stored)
    return TaskChanged(
        task_id, TaskState(state), robot, reason, float(time_s), bool(at_risk), code=rows.code_of(code, reason)
    )


def read_ids(path: str | Path) -> list[str]:
    with database.snapshot(Path(os.path.expanduser(path))) as connection:
        return [rows.from_column(task_id) for (task_id,) in connection.execute("SELECT id FROM tasks")]
