"""Rounds of the policy: show it the fleet, and carry out its awards and its posts for spare robots."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from amr_task_allocator.dispatch.batteries import range_s
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger, by_rank
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.policies.catalogue import make_policy
from amr_task_allocator.policies.fleet import Duty, FleetView, Ticket
from amr_task_allocator.policies.policy import Policy
from amr_task_allocator.policies.staging import Outlook, Spare
from amr_task_allocator.site.model import Kind

RETRY_EVERY_S = 5.0  # for bags that no robot could take
REPOST_EVERY_S = 10.0
ROBOTS_BY_A_COUNTER = 2  # more would fill the waiting spots that working robots need


class Allocation:
    def __init__(self, island: Island, ledger: Ledger, stopwatch: AbstractContextManager[object]) -> None:
        self._island, self._ledger, self._stopwatch = island, ledger, stopwatch
        self.policy: Policy
        self._round_s = self._repost_s = math.inf
        self._unserved_since_s: dict[str, float] = {}
        self.choose_policy()

    def choose_policy(self) -> None:
        settings = self._island.settings
        self.policy = make_policy(settings.policy, time_slice_s=settings.time_slice_s, beat_s=settings.beat_s)
        self._round_s = math.inf

    def run(self) -> None:
        island = self._island
        if island.halted:
            return
        changed, island.work_changed = island.work_changed, False
        if changed and (self._ledger.waiting or self.policy.revise_every_s is not None):
            self._round_s = min(self._round_s, self._next_beat_s(island.now_s))
        if island.is_due(self._round_s):
            with self._stopwatch:
                self._round()
            island.work_changed, changed = False, True
        if changed or island.is_due(self._repost_s):
            self._post_spare_robots()

    def _next_beat_s(self, earliest_s: float) -> float:
        period_s, started_s = self.policy.period_s, self._island.started_s
        return started_s + math.ceil((earliest_s - started_s) / period_s - 1e-9) * period_s if period_s else earliest_s

    def _round(self) -> None:
        island, ledger = self._island, self._ledger
        self._lift_bars()
        if self.policy.revise_every_s is None:
            self._allocate()
            again_s = RETRY_EVERY_S if ledger.waiting else None
        else:
            self._revise()
            has_bags = ledger.waiting or any(robot.queue for robot in island.fleet)
            again_s = self.policy.revise_every_s if has_bags else None
        self._round_s = math.inf if again_s is None else self._next_beat_s(island.now_s + again_s)
        island.is_due(self._round_s)

    def _lift_bars(self) -> None:
        """A robot that failed a bag may try again once no other could, or none has for a while."""
        island, since_s = self._island, {}
        for ticket in self._ledger.waiting:
            if ticket.barred:
                since_s[ticket.id] = self._unserved_since_s.get(ticket.id, island.now_s)
                others = (robot for robot in island.fleet if robot.index not in ticket.barred)
                has_hope = any(robot.in_service and not robot.silent for robot in others)
                if not has_hope or (
                    island.now_s - since_s[ticket.id] > island.settings.max_backoff_s and not self._has_taker(ticket)
                ):
                    ticket.barred.clear()
        self._unserved_since_s = since_s

    def _has_taker(self, ticket: Ticket) -> bool:
        return self.view(first_bags=0).cheapest(ticket) is not None

    def _allocate(self) -> None:
        ledger, fleet = self._ledger, self._island.fleet
        if not ledger.waiting or not any(robot.can_bid for robot in fleet):
            return
        if urgent := [ticket for ticket in ledger.waiting if ticket.lead_s > 0]:
            self._allocate_urgent(urgent)
        if ordinary := [ticket for ticket in ledger.waiting if ticket.lead_s <= 0]:
            view = self.view()
            self.policy.allocate(ordinary, view)
            self._hand_out(view, by_urgency=False)

    def _allocate_urgent(self, tickets: list[Ticket]) -> None:
        """Each is bid for against only the work that it cannot overtake, which grows from one to the next."""
        island, view = self._island, self.view(first_bags=0)
        bags_counted = dict.fromkeys((island.fleet[index] for index in view.available()), 0)
        for ticket in tickets:
            for robot, counted in bags_counted.items():
                if robot.queue and (ahead := self._ledger.bags_ahead(robot, ticket)) > counted:
                    cell, tasks = int(view.cell[robot.index]), robot.queue[counted:ahead]
                    work_s, view.cell[robot.index] = island.estimates.work_through(robot, tasks, cell)
                    view.busy_s[robot.index] += work_s
                    bags_counted[robot] = ahead
            self.policy.allocate([ticket], view)
            self._hand_out(view, by_urgency=True)
            if view.awards:
                bags_counted[island.fleet[view.awards.pop()[1]]] += 1

    def _revise(self) -> None:
        ledger, fleet = self._ledger, self._island.fleet
        assigned = [ledger.tickets[task.id] for robot in fleet for task in robot.queue]
        if not assigned and not ledger.waiting:
            return
        view = self.view(first_bags=0)
        self.policy.allocate(sorted([*assigned, *self._head_of_queue(view)], key=by_rank), view)
        for robot in fleet:
            robot.queue, robot.queue_estimate = [], None
        self._hand_out(view, by_urgency=False)
        awarded = {ticket for ticket, _ in view.awards}
        for ticket in assigned:
            if ticket not in awarded:
                ledger.offer(ledger.open[ticket.id])

    def _head_of_queue(self, view: FleetView) -> list[Ticket]:
        """Bags that no robot can take must not fill the policy's window."""
        waiting, room = self._ledger.waiting, self.policy.bags_shown_per_robot * view.available().size
        if len(waiting) <= room:
            return waiting
        head: list[Ticket] = []
        has_taker: dict[tuple[str, str], bool] = {}
        for ticket in waiting:
            if len(head) >= room:
                break
            if not ticket.barred and (trip := (ticket.counter, ticket.port)) not in has_taker:
                has_taker[trip] = view.cheapest(ticket) is not None
            if ticket.barred or has_taker[ticket.counter, ticket.port]:
                head.append(ticket)
        return head

    def _hand_out(self, view: FleetView, by_urgency: bool) -> None:
        ledger = self._ledger
        for ticket, robot in view.awards:
            if ticket.holder is None:
                ledger.waiting.remove(ticket)
            ledger.enqueue(ledger.open[ticket.id], self._island.fleet[robot], by_urgency)

    def view(self, first_bags: int | None = None) -> FleetView:
        """The fleet, counting so many bags of each robot's queue as work that it already holds; None counts all."""
        island = self._island
        duties = [robot.duty if robot.can_bid else Duty.UNAVAILABLE for robot in island.fleet]
        battery = island.site.battery
        view = FleetView(
            island.estimates,
            np.array(duties, dtype=np.int8),
            np.array([robot.cell or 0 for robot in island.fleet], dtype=np.intp),
            np.zeros(len(duties)),
            None if battery is None else np.array([range_s(battery, robot) for robot in island.fleet]),
            island.now_s,
        )

        def estimate(robots: Iterable[Robot]) -> None:
            for robot in robots:
                free_s, view.cell[robot.index] = island.estimates.free_after(robot, island.now_s, first_bags)
                if free_s < math.inf:
                    view.busy_s[robot.index] = free_s
                else:
                    view.duty[robot.index] = Duty.UNAVAILABLE

        estimate(robot for robot in island.fleet if robot.must_park and duties[robot.index] < Duty.EXECUTING)
        view.estimate_executing = partial(
            estimate, (robot for robot in island.fleet if duties[robot.index] is Duty.EXECUTING)
        )
        return view

    def _post_spare_robots(self) -> None:
        island, settings = self._island, self._island.settings
        spares = [
            Spare(robot.index, robot.cell, robot.post)
            for robot in island.fleet
            if robot.cell is not None and not robot.has_work and not robot.must_park and robot.can_bid
        ]
        posts = {}
        if spares and settings.pre_departure and (settings.baseline_pre_departure or not self.policy.is_baseline):
            rates = island.forecast.rates_per_s(island.now_s)
            counters = island.estimates.usable(Kind.COUNTER)
            outlook = Outlook(
                {counter.name: rates[counter.name] for counter in counters if counter.name not in island.in_the_way},
                settings.staging_horizon_s,
                ROBOTS_BY_A_COUNTER if island.exclusive_spots else len(spares),
                island.forecast.steady_shares(),
            )
            if outlook.robots_wanted > 0:
                posts = self.policy.place(spares, outlook, self.view())
        for robot in island.fleet:
            robot.post = posts.get(robot.index)
        self._repost_s = island.now_s + REPOST_EVERY_S if posts else math.inf
        island.is_due(self._repost_s)
