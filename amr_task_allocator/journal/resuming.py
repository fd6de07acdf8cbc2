"""Whether a node may go on from a journal, and from what state. Nothing here writes to the file."""

from __future__ import annotations

import os
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from amr_task_allocator.dispatch.saved import SavedState
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.journal import database, rows
from amr_task_allocator.journal.live_grids import get_live_grids
from amr_task_allocator.site.model import Site, SpotKind
from amr_task_allocator.text import quoted

_SQLITE_HEADER = b"SQLite format 3\0"
_BAGS_NAMED = 3


def check_file(path: Path, descriptor: int) -> None:
    """Refuse what SQLite would take for an empty database, and overwrite."""
    header = os.pread(descriptor, len(_SQLITE_HEADER), 0)
    if header and header != _SQLITE_HEADER:
        raise database.not_a_journal(path)
    log = Path(f"{path.resolve()}-wal")
    if not header and log.exists() and log.stat().st_size:
        raise database.damaged(path, f"it is empty, but {log.name} holds its latest changes")


def check_contents(path: Path, site: Site) -> bool:
    """True if there is no journal in the file yet."""
    # Only a writer can undo a change that a crash cut short while the file was being created, opened or closed.
    was_cut_short = os.path.exists(f"{path.resolve()}-journal")
    with database.reading(path), closing(database.connect(path, writable=was_cut_short)) as connection:
        if database.is_blank(connection, path):
            return True
        [(verdict,)] = connection.execute("PRAGMA integrity_check(1)")
        if verdict != "ok":
            raise database.damaged(path, verdict)
        if rows.get_record(connection, "writer") != "node":
            raise InputError(f"{path}: this is the record of a simulated run; give the node a journal of its own")
        get_live_grids(connection)
        tasks = rows.get_state(connection).tasks
    if lost := _lost_from(site, tasks):
        raise InputError(
            f"{path}: unfinished bags need what {site.path or 'the site'} no longer has: {'; '.join(lost)}. Put that"
            " back until they are delivered, cancelled or resolved. The journal was left as it is"
        )
    return False


def fitted_to(site: Site, saved: SavedState) -> SavedState:
    """Without the robots and stations that have left the site. `check_contents` has seen that no bag needs them."""
    for task in saved.tasks:
        if task.state not in FINAL_STATES and task.robot is not None and task.robot not in site.robots:
            task.state, task.robot = TaskState.ACCEPTED, None
    return replace(
        saved,
        last_poses={robot: pose for robot, pose in saved.last_poses.items() if robot in site.robots},
        switches=saved.switches.limited_to(site),
    )


def carried_over(saved: SavedState, old: Site, new: Site) -> SavedState:
    """A running node's state, for a changed site. Raises InputError if a bag stands in the way of the change."""
    lost = _lost_from(new, saved.tasks)
    for task in saved.tasks:
        if task.state in FINAL_STATES or task.reached_s is None:
            continue
        station = task.unloading_at or (task.bag.counter if task.picked_up_s is None else "")
        if station in new.spots and new.spots[station].pose != old.spots[station].pose:
            lost.append(f"{quoted(station)} in its old place, where {quoted(task.id)} is being handed over")
        if task.cleared is False and not new.of_kind(SpotKind.INSPECTION):
            lost.append(f"an inspection station, for {quoted(task.id)}")
    if lost:
        raise InputError(f"unfinished bags need what {new.path or 'the site'} no longer has: {'; '.join(lost)}")
    return fitted_to(new, saved)


def _lost_from(site: Site, tasks: list[Task]) -> list[str]:
    needed_by: defaultdict[str, list[str]] = defaultdict(list)
    for task in tasks:
        if task.state in FINAL_STATES:
            continue
        if task.bag.counter not in site.counters:
            needed_by[f"counter {quoted(task.bag.counter)}, for"].append(task.id)
        if task.bag.port not in site.ports:
            needed_by[f"port {quoted(task.bag.port)}, for"].append(task.id)
        if task.unloading_at not in (None, task.bag.counter, task.bag.port, *site.spots):
            needed_by[f"station {quoted(task.unloading_at)}, which is unloading"].append(task.id)
        may_be_aboard = task.reached_s is not None or task.state not in (TaskState.ACCEPTED, TaskState.ASSIGNED)
        if may_be_aboard and task.robot is not None and task.robot not in site.robots:
            needed_by[f"robot {quoted(task.robot)}, which carries"].append(task.id)
    return [f"{need} {_some(ids)}" for need, ids in needed_by.items()]


def _some(ids: list[str]) -> str:
    more = f" and {len(ids) - _BAGS_NAMED} more" if len(ids) > _BAGS_NAMED else ""
    return ", ".join(map(quoted, ids[:_BAGS_NAMED])) + more
