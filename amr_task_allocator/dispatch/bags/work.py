"""The bags that one robot has."""

from __future__ import annotations

from dataclasses import dataclass, field

from amr_task_allocator.dispatch.tasks import Task


@dataclass(eq=False, slots=True)
class Work:
    """Owned by the TaskStore."""

    load: Task | None = None  # aboard, or being loaded
    queue: list[Task] = field(default_factory=list)  # still to fetch, in order
    queue_version: int = 0  # counts changes to the queue, so that estimates of it can be kept

    @property
    def next_bag(self) -> Task | None:
        return self.load or (self.queue[0] if self.queue else None)
