"""Robots that each run Nav2 for themselves, and know of one another only what their lidars show.

The kernel follows Nav2's own parts: senses.h, planner.h, controller.h, monitor.h, and tree.h for the behaviour tree.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.dispatch.events import Failure
from amr_task_allocator.sim.chance import uniform_for
from amr_task_allocator.sim.motion.contacts import Contacts
from amr_task_allocator.sim.motion.nav2._kernel import TICKS_PER_S, Fleet
from amr_task_allocator.sim.motion.nav2.costmap import Model, costmap_of
from amr_task_allocator.site.model import Pose, Site

REPORTS_PER_S = 4
DETOUR_M = 6.0  # the longest detour searched for when the goal is not one of the site's spots
FROZEN_FOR_GOOD_S = 10.0  # a robot that is merely brushed past comes free sooner
_TRACK_TICKS = 1024
_RECOVERING = -1
_BELIEVED, _TRUE, _TWIST = slice(0, 3), slice(3, 6), slice(6, 8)
_DRIVEN_S, _LEFT_M, _IS_FROZEN = 8, 9, 10


class ErrorCode(IntEnum):
    PATIENCE_EXCEEDED = 104
    FAILED_TO_MAKE_PROGRESS = 105
    START_OUTSIDE_MAP = 203
    GOAL_OUTSIDE_MAP = 204
    NO_VALID_PATH = 208

    @property
    def failure(self) -> Failure:
        blamed = {ErrorCode.START_OUTSIDE_MAP: Failure.ROBOT, ErrorCode.GOAL_OUTSIDE_MAP: Failure.GOAL}
        return blamed.get(self, Failure.WAY)


class Nav2Motion:
    """A Motion. Its `poses` are where the robots believe they are; contacts are judged on `true_poses`."""

    def __init__(self, site: Site, seed: int = 0, model: Model | None = None) -> None:
        model = model or Model.of(site.robot)
        self.recovering: list[str] = []  # a robot for each recovery begun in the last advance
        self.errors: dict[str, ErrorCode] = {}  # why each robot's last failed goal failed
        self._names = list(site.robots)
        self._index = {name: index for index, name in enumerate(self._names)}
        self._spots = {spot.pose[:2] for spot in site.spots.values()}
        self._costmap = costmap_of(site.floor, model)
        self._fleet = Fleet(self._costmap.clearance, self._costmap.weights, model, len(self._names))
        for index, (name, entry) in enumerate(site.robots.items()):
            self._fleet.place(index, entry.start, int(uniform_for(seed, name, "nav2") * 2**48))
        self._believed = {name: entry.start for name, entry in site.robots.items()}
        self._true = dict(self._believed)
        self._reports = np.zeros((len(self._names), _IS_FROZEN + 1))
        self._contacts = Contacts(site.floor, model.body_m, len(self._names)) if model.has_body else None
        self._track = np.empty((_TRACK_TICKS, len(self._names), 2))
        self._tick = self._tracked = self._recoveries = 0
        self._all_free_s = 0.0  # the last time that no robot was frozen
        self._is_active = False
        self._run(1)

    @property
    def now_s(self) -> float:
        return self._tick / TICKS_PER_S

    @property
    def is_frozen(self) -> bool:
        return self.now_s - self._all_free_s > FROZEN_FOR_GOOD_S

    def go_to(self, robot: str, goal: Pose) -> bool:
        """Replace the robot's goal.

        This always returns True, because Nav2 accepts any goal and reports failure later.
        """
        self._fleet.go_to(self._index[robot], goal, self._field_to(goal, self.poses()[robot]))
        self._is_active = True
        return True

    def stop(self, robot: str) -> None:
        self._fleet.stop(self._index[robot])

    def next_event_s(self) -> float:
        return (self._tick * REPORTS_PER_S // TICKS_PER_S + 1) / REPORTS_PER_S if self._is_active else math.inf

    def advance(self, to_s: float) -> list[tuple[str, bool]]:
        self.recovering = []
        ended = []
        last_tick = math.floor(to_s * TICKS_PER_S + 1e-6)
        while self._tick < last_tick:
            # While all rest, a second is enough to bring every costmap up to date.
            ticks = min(last_tick - self._tick, TICKS_PER_S)
            self._tick = self._tick + ticks if self._is_active else last_tick
            for index, code in self._run(ticks):
                robot = self._names[index]
                if code == _RECOVERING:
                    self.recovering.append(robot)
                    continue
                ended.append((robot, not code))
                if code:
                    self.errors[robot] = ErrorCode(code)
        self._recoveries += len(self.recovering)
        if not self._reports[:, _IS_FROZEN].any():
            self._all_free_s = self.now_s
        return ended

    def poses(self) -> Mapping[str, Pose]:
        self._believed = self._renewed(self._believed, _BELIEVED)
        return self._believed

    def pose(self, robot: str) -> Pose:
        return Pose._make(self._reports[self._index[robot], _BELIEVED].tolist())

    def true_poses(self) -> Mapping[str, Pose]:
        self._true = self._renewed(self._true, _TRUE)
        return self._true

    def driven_s(self, robot: str) -> float:
        return float(self._reports[self._index[robot], _DRIVEN_S])

    def remaining_m(self, robot: str) -> float:
        """The length of the robot's remaining path, or 0 while it follows none."""
        return float(self._reports[self._index[robot], _LEFT_M])

    def twist(self, robot: str) -> tuple[float, float]:
        """The robot's speed in m/s and its turn rate in rad/s."""
        speed_mps, turn_radps = self._reports[self._index[robot], _TWIST].tolist()
        return speed_mps, turn_radps

    def figures(self) -> dict[str, float]:
        """Contacts, recoveries and frozen robots.

        A robot is frozen while something is inside its footprint, because its collision monitor then allows no motion.
        """
        self._measure()
        frozen = int(self._reports[:, _IS_FROZEN].sum())
        gaps = self._contacts.figures() if self._contacts else {}
        return {**gaps, "frozen_robots": frozen, "recoveries": self._recoveries}

    def _field_to(self, goal: Pose, start: Pose) -> NDArray[np.float32]:
        field = self._costmap.fields.get(goal[:2])
        if field is None:
            is_spot = goal[:2] in self._spots
            field = np.full_like(self._costmap.weights.cells, np.inf)
            self._fleet.fill_field(field, goal[:2], start[:2], math.inf if is_spot else DETOUR_M)
            if is_spot:
                self._costmap.keep(goal[:2], field)
        return field

    def _run(self, ticks: int) -> list[tuple[int, int]]:
        if self._tracked + ticks > _TRACK_TICKS:
            self._measure()
        news, self._is_active = self._fleet.run(ticks, self._track[self._tracked :], self._reports)
        self._tracked += ticks
        return news

    def _renewed(self, poses: dict[str, Pose], columns: slice) -> dict[str, Pose]:
        latest = map(tuple, self._reports[:, columns].tolist())
        return {
            name: pose if pose == now else Pose._make(now)
            for (name, pose), now in zip(poses.items(), latest, strict=True)
        }

    def _measure(self) -> None:
        if self._contacts:
            self._contacts.measure(self._track[: self._tracked])
        self._tracked = 0
