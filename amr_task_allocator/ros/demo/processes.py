"""The demo's nodes as child processes, none of which outlives it."""

from __future__ import annotations

import ctypes
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1
_PATIENCE_S = 15.0


class Child:
    def __init__(self, command: str, parameters: Mapping[str, Any], folder: Path) -> None:
        self._stdout, self._stderr = folder / f"{command}.json", folder / f"{command}.log"
        words = [sys.executable, "-m", "amr_task_allocator", command, "--json", "--ros-args"]
        for name, value in parameters.items():
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

        def die_with_parent() -> None:
            prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)  # for when the demo itself is killed outright
            if os.getppid() != parent:
                os._exit(1)

        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            # In its own session the child misses the terminal's Ctrl-C, so the demo can stop the nodes in order.
            self._process = subprocess.Popen(
                words,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                preexec_fn=die_with_parent,
            )

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def result(self) -> dict[str, Any]:
        """The JSON that the process printed at its end. It is empty if the process did not get that far."""
        try:
            return dict(json.loads(self._stdout.read_bytes()))
        except ValueError:
            return {}

    def last_words(self) -> str:
        lines = self._stderr.read_text(errors="replace").splitlines()
        return "\n".join([f"exit status {self._process.returncode}", *(f"    {line}" for line in lines[-12:])])

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


@contextmanager
def children_running(nodes: Mapping[str, Mapping[str, Any]], folder: Path) -> Iterator[dict[str, Child]]:
    """Enter this before starting any thread. The children are stopped last to first."""
    with ExitStack() as stack:
        children = {}
        for command, parameters in nodes.items():
            children[command] = Child(command, parameters, folder)
            stack.callback(children[command].stop)
        yield children
