"""Rounds of the policy: show it the fleet, and carry out its awards and its places for idle robots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager

from amr_task_allocator.dispatch.assignment.bidders import Bidders
from amr_task_allocator.dispatch.assignment.fallback import WithFallback
from amr_task_allocator.dispatch.assignment.staging import Staging
from amr_task_allocator.dispatch.bags.store import TaskStore, by_rank
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.policies.catalogue import make_policy
from amr_task_allocator.policies.fleet import FleetView, TaskRequest
from amr_task_allocator.policies.policy import Policy

RETRY_EVERY_S = 5.0  # for bags that no robot could take
TAKE_OVER_MARGIN_S = 10.0


class Allocation:
    def __init__(
        self,
        context: DispatchContext,
        tasks: TaskStore,
        stopwatch: AbstractContextManager[object],
        survives_policy_errors: bool,
    ) -> None:
        self._context, self._tasks, self._stopwatch = context, tasks, stopwatch
        self._survives_policy_errors = survives_policy_errors
        self.bidders = Bidders(context)
        self._staging = Staging(context, self.bidders)
        self.policy: Policy
        self._round_s, self._last_round_s = math.inf, -math.inf
        self._unserved_since_s: dict[str, float] = {}
        self._newcomers: set[Robot] = set()  # they have joined, recovered or left a charger since the last round
        self.choose_policy()

    def choose_policy(self) -> None:
        settings = self._context.settings

        def make() -> Policy:
            return make_policy(settings.policy, time_slice_s=settings.time_slice_s, beat_s=settings.beat_s)

        self.policy = WithFallback(self._context, make) if self._survives_policy_errors else make()
        self._round_s = math.inf

    @property
    def wake_s(self) -> float:
        context = self._context
        if context.is_halted:
            return math.inf
        return context.now_s if context.agenda.needs_round else min(self._round_s, self._staging.wake_s)

    def run(self) -> None:
        context = self._context
        if context.is_halted:
            return
        if has_changed := context.agenda.take_round():
            self._newcomers.update(self.bidders.take_joined())
            if self._tasks.pending:
                self._round_s = min(self._round_s, self._next_beat_s(context.now_s))
            elif self._newcomers or self.policy.revise_every_s is not None:
                soonest_s = max(context.now_s, self._last_round_s + context.plans_every_s)
                self._round_s = min(self._round_s, self._next_beat_s(soonest_s))
        if context.has_passed(self._round_s):
            with self._stopwatch:
                self._round()
            context.agenda.take_round()  # its own awards call for no other
            has_changed = True
        self._staging.review(self.policy, has_changed)

    def _next_beat_s(self, earliest_s: float) -> float:
        period_s, started_s = self.policy.period_s, self._context.started_s
        return started_s + math.ceil((earliest_s - started_s) / period_s - 1e-9) * period_s if period_s else earliest_s

    def _round(self) -> None:
        context, tasks = self._context, self._tasks
        self._lift_exclusions()
        if self.policy.revise_every_s is None:
            reoffered = self._reoffer() if self._newcomers else ()
            self._allocate()
            for task in reoffered:
                tasks.end_reoffer(task)
            again_s = RETRY_EVERY_S if tasks.pending else None
        else:
            self._revise()
            has_bags = tasks.pending or any(robot.work.queue for robot in context.fleet)
            again_s = self.policy.revise_every_s if has_bags else None
        self._last_round_s = context.now_s
        self._newcomers.clear()
        self._round_s = math.inf if again_s is None else self._next_beat_s(context.now_s + again_s)

    def _reoffer(self) -> list[Task]:
        """Offer queued bags again. A robot keeps the one that it is driving to, unless a newcomer is much nearer."""
        costs, reoffered = self._context.costs, []
        cells = [robot.location.cell or 0 for robot in self._newcomers if robot.can_bid and not robot.has_work]
        for robot in self._context.fleet:
            if robot.work.queue:
                counter, keeps_first = robot.work.queue[0].bag.counter, False
                if robot.work.load is None and (cell := robot.location.cell) is not None:
                    too_near_s = costs.drive_s(cell, counter) - TAKE_OVER_MARGIN_S
                    keeps_first = not any(costs.drive_s(other, counter) < too_near_s for other in cells)
                reoffered += self._tasks.reoffer(robot, keep=int(keeps_first))
        return reoffered

    def _lift_exclusions(self) -> None:
        """A robot that failed to fetch a bag may try again once no other could, or none has for a while."""
        context, since_s = self._context, {}
        for request in self._tasks.pending:
            if request.excluded_robots:
                since_s[request.id] = self._unserved_since_s.get(request.id, context.now_s)
                others = (robot for robot in context.fleet if robot.index not in request.excluded_robots)
                has_hope = any(robot.condition.in_service and not robot.location.is_silent for robot in others)
                is_overdue = context.now_s - since_s[request.id] > context.settings.max_backoff_s
                if not has_hope or (is_overdue and self.bidders.view(first_bags=0).cheapest(request) is None):
                    request.excluded_robots.clear()
        self._unserved_since_s = since_s

    def _allocate(self) -> None:
        pending = self._tasks.pending
        if not pending or not any(robot.can_bid for robot in self._context.fleet):
            return
        if urgent := [request for request in pending if request.lead_s > 0]:
            self._allocate_urgent(urgent)
        if ordinary := [request for request in pending if request.lead_s <= 0]:
            view = self.bidders.view()
            self.policy.allocate(ordinary, view)
            self._hand_out(view, by_urgency=False)

    def _allocate_urgent(self, requests: Sequence[TaskRequest]) -> None:
        """Robots bid for an urgent bag with only the work that it cannot overtake. That grows from bag to bag."""
        context, view = self._context, self.bidders.view(first_bags=0)
        bags_counted = dict.fromkeys((context.fleet[index] for index in view.available()), 0)
        for request in requests:
            for robot, counted in bags_counted.items():
                if robot.work.queue and (ahead := self._tasks.bags_ahead(robot, request)) > counted:
                    cell, tasks = int(view.cell[robot.index]), robot.work.queue[counted:ahead]
                    work_s, view.cell[robot.index] = context.estimates.work_through(robot, tasks, cell)
                    view.busy_s[robot.index] += work_s
                    bags_counted[robot] = ahead
            self.policy.allocate([request], view)
            self._hand_out(view, by_urgency=True)
            if view.awards:
                bags_counted[context.fleet[view.awards.pop()[1]]] += 1

    def _revise(self) -> None:
        tasks, robots = self._tasks, [robot for robot in self._context.fleet if robot.work.queue]
        assigned = [tasks.requests[task.id] for robot in robots for task in robot.work.queue]
        if not assigned and not tasks.pending:
            return
        view = self.bidders.view(first_bags=0)
        self.policy.allocate(sorted([*assigned, *self._head_of_queue(view)], key=by_rank), view)
        for robot in robots:
            tasks.empty_queue(robot)
        self._hand_out(view, by_urgency=False)
        awarded = {request for request, _ in view.awards}
        for request in assigned:
            if request not in awarded:
                tasks.add_pending(tasks.open[request.id])

    def _head_of_queue(self, view: FleetView) -> list[TaskRequest]:
        """Bags that no robot can take must not fill the policy's window."""
        pending, room = self._tasks.pending, self.policy.bags_shown_per_robot * view.available().size
        if len(pending) <= room:
            return pending
        head: list[TaskRequest] = []
        has_taker: dict[tuple[str, str], bool] = {}
        for request in pending:
            if len(head) >= room:
                break
            if not request.excluded_robots and (trip := (request.counter, request.port)) not in has_taker:
                has_taker[trip] = view.cheapest(request) is not None
            if request.excluded_robots or has_taker[request.counter, request.port]:
                head.append(request)
        return head

    def _hand_out(self, view: FleetView, by_urgency: bool) -> None:
        for request, robot in view.awards:
            self._tasks.award(request, self._context.fleet[robot], by_urgency)
