"""One writer a journal. The kernel holds the lock, so it ends with its process, however that ends."""

from __future__ import annotations

import fcntl
import os
import stat
from contextlib import suppress
from pathlib import Path

from amr_task_allocator.errors import InputError

# Closing any descriptor of a file drops all of this process's POSIX locks on it, SQLite's among them. So a file that
# this process has locked must be recognised without opening it again.
_held_here: set[tuple[int, int]] = set()


class WriterLock:
    """On the journal itself, which is created if need be: a lock file could be deleted, or bypassed by a link."""

    def __init__(self, path: Path) -> None:
        in_use = InputError(
            f"{path}: another allocator is using this journal; stop that one, or give this one a journal of its own"
        )
        with suppress(FileNotFoundError):
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{path}: this is not a file, so it cannot be a journal")
            if (status.st_dev, status.st_ino) in _held_here:
                raise in_use
        self.descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(self.descriptor)
            if isinstance(error, BlockingIOError):
                raise in_use from None
            raise
        status = os.fstat(self.descriptor)
        self._file = (status.st_dev, status.st_ino)
        _held_here.add(self._file)

    def holds(self, path: Path) -> bool:
        """False once the file has been deleted, moved or replaced."""
        try:
            status = path.stat()
        except OSError:
            return False
        return (status.st_dev, status.st_ino) == self._file

    def release(self) -> None:
        os.close(self.descriptor)
        _held_here.discard(self._file)
