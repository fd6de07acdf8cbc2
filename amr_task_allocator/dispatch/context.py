"""What the dispatcher's parts share: the site, the time, the fleet, and the step that they are writing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from amr_task_allocator.dispatch.agenda import Agenda, in_order
from amr_task_allocator.dispatch.assignment.estimates import Estimates
from amr_task_allocator.dispatch.clock import Clock
from amr_task_allocator.dispatch.commands import Command, Notice, Step
from amr_task_allocator.dispatch.fleet.homes import choose_homes
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.neighbours import Neighbours
from amr_task_allocator.dispatch.reasons import Reason
from amr_task_allocator.dispatch.saved import OperatorOverrides
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.forecast import Forecast
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose

TIME_TOLERANCE_S = 1e-6  # so that rounding cannot make a driver wake just short of a deadline
LARGE_FLEET = 32
LARGE_FLEET_PLANS_EVERY_S = 2.0


class DispatchContext:
    def __init__(self, costs: CostTable, settings: Settings, longest_step_s: float, exclusive_spots: bool) -> None:
        self.costs, self.site, self.settings = costs, costs.site, settings
        self.exclusive_spots = exclusive_spots
        self.has_right_of_way = exclusive_spots and settings.right_of_way
        self.clock = Clock(longest_step_s)
        self.now_s = self.started_s = 0.0  # steady time, as are all times in the dispatcher's own state
        self.resumed_s = -math.inf
        self.overrides = OperatorOverrides()
        homes = choose_homes(self.site)
        self.fleet = [Robot(name, index, homes.get(name)) for index, name in enumerate(sorted(self.site.robots))]
        self.robots = {robot.name: robot for robot in self.fleet}
        self.agenda = Agenda(self.fleet)
        # Plans for the whole fleet, such as staging and charging, cost as much as the fleet is large.
        self.plans_every_s = LARGE_FLEET_PLANS_EVERY_S if len(self.fleet) > LARGE_FLEET else 0.0
        self.neighbours: Neighbours[Robot] = Neighbours()  # kept only while there is right of way
        self.spots_in_the_way: frozenset[str] = frozenset()  # a robot that waited on one would close a passage
        self.forecast = Forecast(self.site.counters, settings.forecast_window_s, 0.0)
        self.estimates = Estimates(costs, settings, {}, self.fleet)
        self.is_starting = True  # goals from before a restart may still be running
        self.step = Step()

    def start(self) -> None:
        self.started_s = self.now_s
        self.forecast = Forecast(self.site.counters, self.settings.forecast_window_s, self.now_s)

    @property
    def starts_by_s(self) -> float:
        return self.started_s + self.settings.goal_response_timeout_s if self.is_starting else math.inf

    def review_start(self) -> None:
        """The fleet sets off when every robot has answered, or has had the time to."""
        if self.has_passed(self.starts_by_s) or all(robot.is_online for robot in self.fleet):
            self.is_starting = False
            self.agenda.mark_all()

    def begin_step(self, now_s: float) -> None:
        self.clock.advance(now_s)
        self.now_s = self.clock.steady_s
        self.step = Step()
        self.agenda.begin_step(self.now_s + TIME_TOLERANCE_S)

    def has_passed(self, time_s: float) -> bool:
        return time_s <= self.now_s + TIME_TOLERANCE_S

    @property
    def is_halted(self) -> bool:
        return self.is_starting or self.overrides.paused

    def robots_within(self, centre: Pose, radius_m: float) -> list[Robot]:
        return in_order(self.neighbours.within(centre, radius_m))

    def emit(self, command: Command) -> None:
        self.step.commands.append(command)

    def warn(self, text: str) -> None:
        self.emit(Notice(text))

    def inform(self, text: str) -> None:
        self.emit(Notice(text, is_warning=False))

    def override(self, **changes: Any) -> None:
        """Change fields of `overrides`, and have them stored before any robot is sent on."""
        was_paused = self.overrides.paused
        self.overrides = self.step.changes.switches = replace(self.overrides, **changes)
        self.step.goals_before_commit = False
        self.agenda.request_round()
        if was_paused != self.overrides.paused:
            self.resumed_s = self.now_s if was_paused else self.resumed_s
            self.agenda.mark_all()

    def restore_overrides(self, saved: OperatorOverrides) -> None:
        self.overrides = saved.limited_to(self.site)

    def store_pose(self, robot: Robot) -> None:
        if robot.location.pose is not None:
            self.step.changes.last_poses[robot.name] = robot.location.pose

    def change_settings(self, settings: Settings) -> None:
        self.settings, self.forecast.window_s = settings, settings.forecast_window_s
        self.has_right_of_way = self.exclusive_spots and settings.right_of_way
        for robot in self.fleet:
            self.neighbours.move(robot, robot.location.pose)
        self.agenda.mark_all()

    def change_floor(self, costs: CostTable) -> None:
        self.costs = costs
        self.renew_estimates(self.estimates.out_of_use)

    def renew_estimates(self, out_of_use: Mapping[str, Reason]) -> None:
        self.estimates = Estimates(self.costs, self.settings, out_of_use, self.fleet)
        self.agenda.request_round()
        self.agenda.mark_all()
