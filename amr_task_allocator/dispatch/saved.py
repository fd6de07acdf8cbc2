"""The part of the dispatcher's state that survives a restart."""

from __future__ import annotations

from dataclasses import dataclass, field

from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.site.model import Pose


@dataclass(frozen=True, slots=True)
class OperatorOverrides:
    """What operators have ordered."""

    paused: bool = False
    closed_stations: frozenset[str] = frozenset()
    withdrawn_robots: frozenset[str] = frozenset()
    towed_robots: frozenset[str] = frozenset()  # their last poses no longer hold
    lost_robots: frozenset[str] = frozenset()  # what they report is doubted, until it fits or an operator accepts it


@dataclass(slots=True)
class Changes:
    """What one step changed. The tasks are live objects: copy or store them before the next step."""

    forgotten: list[str] = field(default_factory=list)  # ids to prune; apply these first, as an id may be reused
    tasks: dict[str, Task] = field(default_factory=dict)
    last_poses: dict[str, Pose] = field(default_factory=dict)  # where robots came to rest or fell silent
    switches: OperatorOverrides | None = None

    def __bool__(self) -> bool:
        return bool(self.forgotten or self.tasks or self.last_poses or self.switches)


@dataclass(slots=True)
class SavedState:
    tasks: list[Task] = field(default_factory=list)  # in order of arrival
    last_poses: dict[str, Pose] = field(default_factory=dict)
    switches: OperatorOverrides = OperatorOverrides()
