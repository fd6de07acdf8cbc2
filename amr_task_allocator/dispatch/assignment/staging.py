"""Pre-departure: asks the policy by which counters idle robots should wait."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.assignment.bidders import Bidders
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.policies.fleet import RobotId
from amr_task_allocator.policies.policy import Policy
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot
from amr_task_allocator.site.model import SpotKind

REVIEW_EVERY_S = 10.0  # the forecast fades even when nothing happens
ROBOTS_BY_A_COUNTER = 2  # more would fill the waiting spots that working robots need


class Staging:
    def __init__(self, context: DispatchContext, bidders: Bidders) -> None:
        self._context, self._bidders = context, bidders
        self.wake_s, self._reviewed_s = math.inf, -math.inf
        self._places: dict[RobotId, str] = {}
        self._shown: dict[Robot, IdleRobot] = {}

    def review(self, policy: Policy, has_changed: bool) -> None:
        context, settings = self._context, self._context.settings
        is_on = settings.pre_departure and (settings.baseline_pre_departure or not policy.is_baseline)
        if has_changed and (is_on or self._places):
            self.wake_s = min(self.wake_s, self._reviewed_s + context.plans_every_s)
        if not context.has_passed(self.wake_s):
            return
        before, self._places = self._places, self._ask(policy) if is_on else {}
        for index in before.keys() | self._places.keys():
            robot, counter = context.fleet[index], self._places.get(index)
            if robot.mission.staging_counter != counter:
                robot.mission.stage_at(counter)
                context.agenda.mark(robot)
        self._reviewed_s, self.wake_s = context.now_s, context.now_s + REVIEW_EVERY_S if self._places else math.inf

    def _ask(self, policy: Policy) -> dict[RobotId, str]:
        context, robots = self._context, self._bidders.idle_robots()
        if not robots:
            return {}
        rates, counters = context.forecast.rates_per_s(context.now_s), context.estimates.usable(SpotKind.COUNTER)
        forecast = DemandForecast(
            {counter.name: rates[counter.name] for counter in counters if counter.name not in context.spots_in_the_way},
            context.settings.staging_horizon_s,
            ROBOTS_BY_A_COUNTER if context.exclusive_spots else len(robots),
            context.forecast.steady_shares(),
        )
        if forecast.robots_wanted <= 0:
            return {}
        return policy.place([self._as_shown(robot) for robot in robots], forecast, self._bidders.view())

    def _as_shown(self, robot: Robot) -> IdleRobot:
        """Most idle robots stand still, so their records are used again."""
        shown, cell, counter = self._shown.get(robot), robot.location.cell or 0, robot.mission.staging_counter
        if shown is None or shown.cell != cell or shown.staging_counter != counter:
            shown = self._shown[robot] = IdleRobot(robot.index, cell, counter)
        return shown
