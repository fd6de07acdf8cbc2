"""A node's log that a flood of bad messages cannot fill or slow down."""

from __future__ import annotations

import time
from typing import Any

from amr_task_allocator.text import one_line

_WINDOW_S = 10.0
_LINES_A_WINDOW = 200
_COMPLAINTS_A_WINDOW = 20


class Log:
    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._window_end_s = 0.0
        self._lines = 0
        self._left_out = 0
        self._complaints: set[str] = set()

    def info(self, text: str) -> None:
        if self._has_room():
            self._logger.info(one_line(text))

    def warn(self, text: str) -> None:
        if self._has_room():
            self._logger.warning(one_line(text))

    def error(self, text: str) -> None:
        self._logger.error(text)

    def complain(self, text: str) -> None:
        """A warning about input, which may come a thousand times a second. It never crowds out other lines."""
        self._roll_window()
        if text in self._complaints or len(self._complaints) >= _COMPLAINTS_A_WINDOW:
            self._left_out += 1
        else:
            self._complaints.add(text)
            self._logger.warning(one_line(text))

    def _has_room(self) -> bool:
        self._roll_window()
        self._lines += 1
        self._left_out += self._lines > _LINES_A_WINDOW
        return self._lines <= _LINES_A_WINDOW

    def _roll_window(self) -> None:
        if (now_s := time.monotonic()) >= self._window_end_s:
            if self._left_out:
                self._logger.warning(f"{self._left_out} more lines were left out of the log")
            self._window_end_s, self._lines, self._left_out = now_s + _WINDOW_S, 0, 0
            self._complaints.clear()
