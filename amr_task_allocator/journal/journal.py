"""A node's journal: what it must not forget in a crash, written before the world hears of it."""

from __future__ import annotations

import math
import os
import sqlite3
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from amr_task_allocator.dispatch.commands import Notice, Step, TaskChanged
from amr_task_allocator.dispatch.saved import Changes, OperatorOverrides, SavedState
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.journal import database, resuming, rows
from amr_task_allocator.journal.database import JournalFailed
from amr_task_allocator.journal.live_grids import LiveGrid, get_live_grids, put_live_grids
from amr_task_allocator.journal.lock import WriterLock
from amr_task_allocator.journal.rescue import rescue
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.journal.tracks import TrackSampler, put_tracks
from amr_task_allocator.site.model import Pose, Site

# Notes are what a restart does not need: tracks, warnings and rejections. They are written in batches, without
# waiting for the disk, and the oldest give way. A row of tracks is one robot's part of one batch.
NOTES_PERIOD_S = 10.0
MAX_NOTES = {"tracks": 200_000, "incidents": 10_000, "rejections": 10_000}
_MAX_NOTE_CHARS = 500
_MAX_LOG_BYTES = 8 * 1024 * 1024  # what the write-ahead log shrinks to, after a slow reader has let it grow


class Journal:
    """For one thread at a time. Use `Journal.open`."""

    def __init__(self, path: Path, site: Site, lock: WriterLock, connection: sqlite3.Connection) -> None:
        self.path = path
        self.retention_s = Settings.retention_s  # of notes; finished tasks go when the dispatcher forgets them
        self._real_path = path.resolve()
        self._site = site
        self._lock = lock
        self._connection = connection
        self._is_open = True
        self._now_s = 0.0
        self._noted_s = -math.inf
        self._sampler = TrackSampler()
        self._batteries: dict[str, float] = {}
        self._incidents: deque[tuple[float, str]] = deque(maxlen=MAX_NOTES["incidents"])
        self._rejections: deque[TaskChanged] = deque(maxlen=MAX_NOTES["rejections"])

    @classmethod
    def open(cls, path: str | Path, site: Site, facts: Mapping[str, str | float] | None = None) -> Journal:
        """Create or resume. A file that is refused, with InputError, is not changed. `facts` are for the report."""
        path = Path(os.path.expanduser(path))
        with ExitStack() as undo:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                existed = path.exists()
                lock = WriterLock(path)
            except OSError as error:
                raise InputError(f"{path}: a journal cannot be kept here: {error.strerror}") from None
            undo.callback(lock.release)
            if existed:
                resuming.check_file(path, lock.descriptor)
            is_new = resuming.check_contents(path, site)
            with database.writing(path):
                connection = database.connect(path, writable=True)
                undo.callback(connection.close)
                _prepare(connection, site, dict(facts or {}), is_new)
            undo.pop_all()
        return cls(path, site, lock, connection)

    def load(self) -> SavedState:
        with database.reading(self.path):
            return resuming.fitted_to(self._site, rows.get_state(self._connection))

    def change_site(self, site: Site) -> None:
        with self._transaction() as connection:
            rows.put_site(connection, _run_on(site, rows.get_record(connection, "facts")))
        self._site = site

    def load_grids(self) -> dict[str, LiveGrid]:
        with database.reading(self.path):
            return get_live_grids(self._connection)

    def store_grids(self, grids: Mapping[str, LiveGrid]) -> None:
        """They replace all that were stored, and are on disk when this returns."""
        with self._transaction() as connection:
            put_live_grids(connection, grids)

    def write(self, step: Step, time_s: float | None = None) -> None:
        """The step is on disk when this returns. After JournalFailed none of it is.

        `time_s` dates the step's warnings; by default they take the latest time that the journal has heard of.
        """
        announced = [command for command in step.commands if isinstance(command, TaskChanged) and not command.repeat]
        events = [event for event in announced if event.state is not TaskState.REJECTED]
        if step.changes or events:
            self._store(step.changes, events)
        if time_s is not None:
            self._now_s = time_s
        elif announced:
            self._now_s = announced[-1].time_s
        self._rejections.extend(event for event in announced if event.state is TaskState.REJECTED)
        for command in step.commands:
            if isinstance(command, Notice) and command.is_warning:
                self._incidents.append((self._now_s, command.text[:_MAX_NOTE_CHARS]))

    def note_poses(
        self, time_s: float, poses: Mapping[str, Pose], batteries: Mapping[str, float] | None = None
    ) -> None:
        """Call at every tick, with whatever is new, if anything. It never fails: notes that do not fit are dropped."""
        self._now_s = time_s
        self._batteries.update(batteries or {})
        self._sampler.note(time_s, poses, self._batteries)
        if abs(time_s - self._noted_s) >= NOTES_PERIOD_S or self._rejections or self._incidents:
            self._store_notes()

    def close(self) -> None:
        if not self._is_open:
            return
        self._is_open = False
        self._sampler.finish(self._now_s, self._batteries)
        self._store_notes()
        # Leave one plain file, which can be copied alone and read from a read-only folder. A reader prevents that.
        with suppress(sqlite3.Error):
            self._connection.execute("PRAGMA busy_timeout = 0")
            self._connection.execute("PRAGMA journal_mode = DELETE").fetchall()
        self._connection.close()
        self._lock.release()

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        if not self._lock.holds(self._real_path):
            outcome = rescue(self._connection, self._real_path)
            self._is_open = False
            self._connection.close()
            self._lock.release()
            raise JournalFailed(f"{self.path}: the journal was deleted or moved while in use; {outcome}")
        with database.writing(self.path), database.transaction(self._connection):
            yield self._connection

    def _store(self, changes: Changes, events: list[TaskChanged]) -> None:
        with self._transaction() as connection:
            if forgotten := [(rows.to_column(task_id),) for task_id in changes.forgotten]:
                connection.executemany("DELETE FROM tasks WHERE id = ?", forgotten)
                connection.executemany("DELETE FROM events WHERE id = ?", forgotten)
            rows.put_tasks(connection, changes.tasks.values())
            rows.put_events(connection, events)
            for robot, pose in changes.last_poses.items():
                connection.execute("REPLACE INTO last_poses VALUES (?, ?, ?, ?)", (robot, *map(float, pose)))
            if changes.switches is not None:
                rows.put_switches(connection, changes.switches)

    def _store_notes(self) -> None:
        self._noted_s = self._now_s
        tracks, connection = self._sampler.take(), self._connection
        if not (tracks or self._incidents or self._rejections):
            return
        connection.execute("PRAGMA synchronous = NORMAL")
        try:
            with suppress(sqlite3.Error), database.transaction(connection):
                put_tracks(connection, tracks)
                rows.put_incidents(connection, self._incidents)
                rows.put_rejections(connection, self._rejections, _MAX_NOTE_CHARS)
                for table, most in MAX_NOTES.items():
                    _prune(connection, table, most, self._now_s - self.retention_s)
        finally:
            connection.execute("PRAGMA synchronous = FULL")
            self._incidents.clear()
            self._rejections.clear()


def _prepare(connection: sqlite3.Connection, site: Site, facts: dict[str, str | float], is_new: bool) -> None:
    # With a write-ahead log, a commit costs one sync, and readers and the writer never wait for each other.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA journal_mode = WAL").fetchall()
    connection.execute(f"PRAGMA journal_size_limit = {_MAX_LOG_BYTES}").fetchall()
    with database.transaction(connection):
        if is_new:
            database.create_tables(connection)
            rows.put_record(connection, "writer", "node")
            rows.put_switches(connection, OperatorOverrides())
        else:
            database.migrate(connection)
        rows.put_site(connection, _run_on(site, facts))
    # A person who has opened the file for writing must not be able to stall the fleet for long.
    connection.execute("PRAGMA busy_timeout = 200").fetchall()


def _run_on(site: Site, facts: dict[str, str | float]) -> RunRecord:
    title = site.path.stem if site.path else "site"
    tracks = {robot: np.empty((0, 5)) for robot in site.robots}
    return RunRecord(title, site.floor.map, list(site.spots.values()), site.robot.radius_m, [], tracks, facts)


def _prune(connection: sqlite3.Connection, table: str, most: int, oldest_s: float) -> None:
    """Rows go from the old end only, so the cost is that of the rows that go."""
    connection.execute(
        f"DELETE FROM {table} WHERE number < max("
        f" (SELECT max(number) FROM {table}) + 1 - ?,"
        f" coalesce((SELECT number FROM {table} WHERE time_s >= ? ORDER BY number LIMIT 1), 1 << 62))",
        (most, oldest_s),
    )
