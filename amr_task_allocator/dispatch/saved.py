"""The part of the dispatcher's state that survives a restart."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.site.model import Pose, Site


@dataclass(frozen=True, slots=True)
class OperatorOverrides:
    """What operators have ordered."""

    paused: bool = False
    closed_stations: frozenset[str] = frozenset()
    withdrawn_robots: frozenset[str] = frozenset()
    towed_robots: frozenset[str] = frozenset()  # their last poses no longer hold
    lost_robots: frozenset[str] = frozenset()  # what they report is doubted, until it fits or an operator accepts it
    held_robots: frozenset[str] = frozenset()
    sent_robots: frozenset[tuple[str, str]] = frozenset()  # each with its spot; on arrival it becomes held
    stowed_robots: frozenset[str] = frozenset()  # withdrawn and since parked, so that people may handle them
    charging_robots: frozenset[str] = frozenset()  # until they are full
    evacuated: bool = False

    def limited_to(self, site: Site) -> OperatorOverrides:
        """Without the robots and spots that the site lacks. A robot that was sent to such a spot is held instead."""
        sent = frozenset(pair for pair in self.sent_robots if pair[0] in site.robots and pair[1] in site.spots)
        held = self.held_robots.union(robot for robot, _ in self.sent_robots - sent)
        return replace(
            self,
            closed_stations=self.closed_stations.intersection(n for n, spot in site.spots.items() if spot.is_station),
            withdrawn_robots=self.withdrawn_robots.intersection(site.robots),
            towed_robots=self.towed_robots.intersection(site.robots),
            lost_robots=self.lost_robots.intersection(site.robots),
            held_robots=held.intersection(site.robots),
            sent_robots=sent,
            stowed_robots=self.stowed_robots.intersection(site.robots),
            charging_robots=self.charging_robots.intersection(site.robots),
        )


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
