"""Robots with bodies, driven by the built-in navigator's steering."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from amr_task_allocator.navigation.steering import Steering
from amr_task_allocator.sim.motion.contacts import Contacts
from amr_task_allocator.sim.motion.interface import SMALL_FLEET
from amr_task_allocator.site.model import Pose, Site

TICK_S = 0.125
_STRIDE_S = 0.5  # the time between two checks of whether waiting robots can go on
_REPORT_S = 1.0  # the longest that the dispatcher goes without the poses of moving robots
_TRACK_TICKS = 512


class SolidMotion:
    """Implements Motion. Only the steering keeps the bodies apart, and `figures` counts any contacts."""

    def __init__(self, site: Site) -> None:
        self._poses = {name: entry.start for name, entry in site.robots.items()}
        self._steering = Steering(site.floor, site.robot, self._poses)
        self._index = {name: index for index, name in enumerate(self._poses)}
        self._reported = self._steering.bodies.poses.tolist()
        self._now_s = 0.0
        self._contacts = Contacts(site.floor, site.robot.radius_m, len(self._poses))
        self._track = np.empty((_TRACK_TICKS, len(self._poses), 2))
        self._track[0] = self._steering.bodies.at
        self._tracked = 1

    def go_to(self, robot: str, goal: Pose) -> bool:
        return self._steering.go_to(robot, goal)

    def stop(self, robot: str) -> None:
        self._steering.stop(robot)

    def next_event_s(self) -> float:
        quiet_s = self._steering.quiet_s
        if quiet_s == math.inf:
            return math.inf
        return self._now_s + min(max(math.ceil(quiet_s / TICK_S), 1) * TICK_S, _REPORT_S)

    def advance(self, to_s: float) -> list[tuple[str, bool]]:
        if len(self._index) > SMALL_FLEET:  # its events come closer than ticks, and each tick steers every robot
            to_s = math.floor(to_s / TICK_S + 1e-6) * TICK_S
        ended = []
        while (span_s := to_s - self._now_s) > 1e-9:
            if self._steering.quiet_s == math.inf:
                self._steering.rest(span_s)
                break
            span_s = min(span_s, _STRIDE_S)
            ticks = max(1, math.ceil(span_s / TICK_S - 1e-6))
            if self._tracked + ticks > _TRACK_TICKS:
                self._measure()
            ended += self._steering.drive(span_s / ticks, self._track[self._tracked : self._tracked + ticks])
            self._tracked += ticks
            self._now_s += span_s
        self._now_s = max(self._now_s, to_s)
        return ended

    def poses(self) -> Mapping[str, Pose]:
        latest = self._steering.bodies.poses.tolist()
        if latest != self._reported:
            self._poses = {
                name: pose if now == before else Pose._make(now)
                for (name, pose), now, before in zip(self._poses.items(), latest, self._reported, strict=True)
            }
            self._reported = latest
        return self._poses

    def pose(self, robot: str) -> Pose:
        return Pose._make(self._steering.bodies.poses[self._index[robot]].tolist())

    def driven_s(self, robot: str) -> float:
        return float(self._steering.bodies.driven_s[self._index[robot]])

    def figures(self) -> dict[str, float]:
        self._measure()
        return {**self._contacts.figures(), "giving_way_s": float(self._steering.bodies.lost_s.sum())}

    def _measure(self) -> None:
        self._contacts.measure(self._track[: self._tracked])
        self._tracked = 0
