"""What a simulation found."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.tasks import Task, TaskState


@dataclass(eq=False)
class Result:
    """What `simulate` found. Times are simulated seconds; `summary()` has the main figures as a dict."""

    robots: int
    submitted: int = 0
    ended: Counter[TaskState] = field(default_factory=Counter)
    tasks: list[Task] = field(default_factory=list)  # in order of arrival
    events: list[TaskChanged] = field(default_factory=list)
    running_time_s: float = 0.0  # from time 0 to the end of the last hand-over
    simulated_s: float = 0.0
    allocation_time_s: float = 0.0  # processor time; the one figure that a seed does not fix
    busy_s: float = 0.0  # robot-seconds with a bag assigned or aboard
    queued_s: dict[str, float] = field(default_factory=dict)  # robot-seconds standing in each station's queue
    figures: dict[str, float] = field(default_factory=dict)  # of the motion model and the batteries
    incidents: list[tuple[float, str]] = field(default_factory=list)
    tracks: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    @property
    def delivered(self) -> int:
        return self.ended[TaskState.DELIVERED]

    @property
    def failed(self) -> int:
        """How many bags reached neither their port nor inspection. Unfinished bags count too."""
        return self.submitted - self.delivered - self.ended[TaskState.DIVERTED]

    @property
    def stranded(self) -> int:
        """How many of the failed bags are aboard a robot that cannot go on."""
        return sum(task.state is TaskState.STRANDED for task in self.tasks)

    @property
    def waits_s(self) -> NDArray[np.float64]:
        """Each bag's time from arrival until a robot stood at its counter. Bags that no robot reached are left out."""
        return np.array([task.reached_s - task.arrived_s for task in self.tasks if task.reached_s is not None])

    @property
    def wait_mean_s(self) -> float | None:
        return float(waits_s.mean()) if (waits_s := self.waits_s).size else None

    @property
    def wait_p95_s(self) -> float | None:
        return float(np.percentile(waits_s, 95)) if (waits_s := self.waits_s).size else None

    @property
    def busy_share(self) -> float:
        return self.busy_s / (self.robots * self.simulated_s) if self.simulated_s else 0.0

    @property
    def late(self) -> int:
        return sum(
            task.state is TaskState.DELIVERED
            and task.bag.closes_s is not None
            and (task.ended_s or 0) > task.bag.closes_s
            for task in self.tasks
        )

    def summary(self) -> dict[str, Any]:
        return {
            "robots": self.robots,
            "submitted": self.submitted,
            "delivered": self.delivered,
            "diverted": self.ended[TaskState.DIVERTED],
            "failed": self.failed,
            "stranded": self.stranded,
            "late": self.late,
            "running_time_s": self.running_time_s,
            "wait_mean_s": self.wait_mean_s,
            "wait_p95_s": self.wait_p95_s,
            "allocation_time_s": self.allocation_time_s,
            "busy_share": self.busy_share,
            "queueing_s": sum(self.queued_s.values()),
            **self.figures,
        }


def bag_row(task: Task) -> dict[str, Any]:
    return {
        "id": task.id,
        "counter": task.bag.counter,
        "port": task.bag.port,
        "state": task.state.value,
        "code": task.code.value,
        "reason": task.reason,
        "robot": task.robot,
        "arrived_s": task.arrived_s,
        "reached_s": task.reached_s,
        "delivered_s": task.ended_s if task.state is TaskState.DELIVERED else None,
    }
