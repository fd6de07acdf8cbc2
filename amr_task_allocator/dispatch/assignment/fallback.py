"""Keeps a running fleet going when a user's policy fails: the default policy decides in its place."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.policies.fleet import FleetView, PolicyError, RobotId, TaskRequest
from amr_task_allocator.policies.improved_greedy import ImprovedGreedy
from amr_task_allocator.policies.policy import Policy
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot


class WithFallback(Policy):
    """The user's policy is not called again until the settings change, since its own state may be broken."""

    def __init__(self, context: DispatchContext, make: Callable[[], Policy]) -> None:
        self._context, self.problem = context, ""
        try:
            self._use(make())
        except PolicyError as error:
            self._fall_back(error)

    def _use(self, policy: Policy) -> None:
        self._policy, self.period_s, self.revise_every_s = policy, policy.period_s, policy.revise_every_s
        self.bags_shown_per_robot, self.is_baseline = policy.bags_shown_per_robot, policy.is_baseline

    def _fall_back(self, error: PolicyError) -> None:
        self._use(ImprovedGreedy())
        self.problem = f"{error}; improved_greedy decides until a restart or a change of settings"
        self._context.warn(self.problem)

    def allocate(self, bags: Sequence[TaskRequest], fleet: FleetView) -> None:
        try:
            self._policy.allocate(bags, fleet)
        except PolicyError as error:
            self._fall_back(error)
            awarded = {bag for bag, _ in fleet.awards}
            self._policy.allocate([bag for bag in bags if bag not in awarded], fleet)

    def place(self, idle_robots: Sequence[IdleRobot], forecast: DemandForecast, fleet: FleetView) -> dict[RobotId, str]:
        try:
            return self._policy.place(idle_robots, forecast, fleet)
        except PolicyError as error:
            self._fall_back(error)
            return {}
