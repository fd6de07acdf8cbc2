"""The journal as the fault simulation needs it: a copy in memory, and for some seeds the real file as well."""

from __future__ import annotations

import tempfile
from copy import copy
from pathlib import Path

from amr_task_allocator.dispatch.commands import Step
from amr_task_allocator.dispatch.saved import OperatorOverrides, SavedState
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.site.model import Pose, Site


class Store:
    def __init__(self, site: Site, uses_file: bool) -> None:
        self._site = site
        self.tasks: dict[str, Task] = {}
        self._poses: dict[str, Pose] = {}
        self.switches = OperatorOverrides()
        self._folder = tempfile.TemporaryDirectory() if uses_file else None
        self._journal: Journal | None = None

    def write(self, step: Step, time_s: float) -> None:
        changes = step.changes
        for bag_id in changes.forgotten:
            del self.tasks[bag_id]
        self.tasks.update({bag_id: copy(task) for bag_id, task in changes.tasks.items()})
        self._poses.update(changes.last_poses)
        self.switches = changes.switches or self.switches
        if self._journal is not None:
            self._journal.write(step, time_s)

    def reopen(self) -> SavedState:
        if self._folder is None:
            return SavedState([copy(task) for task in self.tasks.values()], dict(self._poses), self.switches)
        if self._journal is not None:
            self._journal.close()
        self._journal = Journal.open(Path(self._folder.name) / "journal.sqlite", self._site)
        return self._journal.load()

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()
        if self._folder is not None:
            self._folder.cleanup()
