"""The journal as an SQLite file: its tables, its format version, and SQLite's errors in a user's words."""

from __future__ import annotations

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from amr_task_allocator.errors import InputError, JobFailed

APPLICATION_ID = 0x414D524A  # "AMRJ"
_BUSY_TIMEOUT_S = 10.0

# The tables of format 1. `number` keeps the order of writing, since a simulated clock may start again.
_SCHEMA = (
    "CREATE TABLE records (name TEXT PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER NOT NULL) WITHOUT ROWID",
    "CREATE TABLE tasks (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, json TEXT NOT NULL,"
    " checksum INTEGER NOT NULL)",
    "CREATE TABLE events (number INTEGER PRIMARY KEY, id TEXT NOT NULL, time_s REAL NOT NULL, state TEXT NOT NULL,"
    " robot TEXT, reason TEXT NOT NULL, at_risk INTEGER NOT NULL)",
    "CREATE INDEX events_by_id ON events (id)",
    "CREATE TABLE rejections (number INTEGER PRIMARY KEY, id TEXT NOT NULL, time_s REAL NOT NULL,"
    " reason TEXT NOT NULL)",
    "CREATE TABLE incidents (number INTEGER PRIMARY KEY, time_s REAL NOT NULL, text TEXT NOT NULL)",
    "CREATE TABLE last_poses (robot TEXT PRIMARY KEY, x REAL NOT NULL, y REAL NOT NULL, yaw REAL NOT NULL)"
    " WITHOUT ROWID",
    "CREATE TABLE tracks (number INTEGER PRIMARY KEY, robot TEXT NOT NULL, time_s REAL NOT NULL,"
    " samples BLOB NOT NULL)",
    "CREATE TABLE map (cells BLOB NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    "PRAGMA user_version = 1",
)
# What leads from each format to the next. Keys that a format adds to a row's JSON have defaults, and need no step.
_MIGRATIONS = (
    (
        "ALTER TABLE events ADD COLUMN code TEXT",
        "ALTER TABLE rejections ADD COLUMN code TEXT",
    ),
)
FORMAT_VERSION = 1 + len(_MIGRATIONS)


class JournalFailed(JobFailed):
    """The journal could not be written. It holds all that it held before, and nothing of the failed write."""


class Damage(ValueError):
    """A stored value is not one that was written."""


def connect(path: Path, *, writable: bool) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode={'rw' if writable else 'ro'}"
    return sqlite3.connect(uri, _BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False, uri=True)


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")


def create_tables(connection: sqlite3.Connection) -> None:
    for statement in _SCHEMA:
        connection.execute(statement)
    migrate(connection)


def format_of(connection: sqlite3.Connection) -> int:
    [(version,)] = connection.execute("PRAGMA user_version")
    return int(version)


def migrate(connection: sqlite3.Connection) -> None:
    """Bring a journal up to the present format. Call it in a transaction, so that it happens wholly or not at all."""
    for statements in _MIGRATIONS[format_of(connection) - 1 :]:
        for statement in statements:
            connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def is_blank(connection: sqlite3.Connection, path: Path) -> bool:
    """True for a database with nothing in it yet, false for a journal that we can read; anything else is refused."""
    [(application_id,)] = connection.execute("PRAGMA application_id")
    version = format_of(connection)
    if application_id != APPLICATION_ID:
        if application_id or version or connection.execute("SELECT 1 FROM sqlite_master").fetchall():
            raise InputError(f"{path}: this is another program's SQLite database, not a journal; it was left as it is")
        return True
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: the journal has format {version}, and this version of amr_task_allocator reads formats up to"
            f" {FORMAT_VERSION}; upgrade the package. The file was left as it is"
        )
    return False


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """A journal as it stands at one instant, without changing it or holding up a node that is writing it."""
    if not os.path.isfile(path):
        raise InputError(f"{path}: {'this is not a file' if os.path.exists(path) else 'there is no such journal'}")
    with reading(path), closing(connect(path, writable=False)) as connection:
        connection.execute("BEGIN")
        if is_blank(connection, path):
            raise InputError(f"{path}: the file is empty, not a journal")
        yield connection


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError, LookupError, TypeError, AttributeError, zlib.error) as error:
        # Python 3.10 gives SQLite's error as text alone.
        if "not a database" in str(error):
            raise not_a_journal(path) from None
        if any(word in str(error) for word in ("disk is full", "disk I/O", "locked", "unable to open", "readonly")):
            raise InputError(f"{path}: the journal cannot be read: {_cause(path, error)}") from None
        raise damaged(path, str(error)) from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise JournalFailed(
            f"{path}: the journal cannot be written: {_cause(path, error)}. All that was written before is safe"
        ) from None


def not_a_journal(path: Path) -> InputError:
    return InputError(f"{path}: this is not a journal, or its beginning is damaged; it was left as it is")


def damaged(path: Path, detail: str) -> InputError:
    return InputError(
        f"{path}: the journal is damaged ({' '.join(detail.split())[:200]}), and was left as it is. Restore a copy; or"
        " find every bag that is aboard a robot, move the file and any -wal file beside it away, and start afresh"
    )


def _cause(path: Path, error: Exception) -> str:
    cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    try:
        disk = os.statvfs(path.parent)
    except OSError:
        return cause
    # SQLite reports some writes to a full disk as mere I/O errors.
    if "disk is full" in cause or (disk.f_blocks and disk.f_bavail * disk.f_frsize < 65_536):
        return "the disk is full; free some space"
    if "locked" in cause:
        return "another program has locked it"
    if "unable to open" in cause or "readonly" in cause:
        return f"{cause}; check the permissions of the file and of its folder"
    return cause
