"""A journal that is deleted or moved under its node lives on in the open file, until the node ends."""

from __future__ import annotations

import sqlite3
import time
from contextlib import closing
from pathlib import Path


def rescue(connection: sqlite3.Connection, path: Path) -> str:
    """Writes the open journal out again, closes the connection, and says what to do next."""
    name = Path(f"{path}.rescued-{time.time_ns()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(connection), closing(sqlite3.connect(name)) as copy:
            connection.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE").fetchall()
        if path.exists():
            return f"another file has taken its place. All that it held is now in {name}; start the node on that"
        for leftover in ("-wal", "-shm"):
            Path(f"{path}{leftover}").unlink(missing_ok=True)
        name.rename(path)
    except (OSError, sqlite3.Error) as error:
        return f"it could not be written again ({error}). Find every bag that is aboard a robot"
    return "it has been written again from the open file. Start the node again"
