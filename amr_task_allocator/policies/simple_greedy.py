"""Baseline: every robot bids on each arrival."""

from amr_task_allocator.policies.fleet import FleetView, RobotId, Ticket
from amr_task_allocator.policies.policy import OneByOne


class SimpleGreedy(OneByOne):
    def choose(self, bag: Ticket, fleet: FleetView) -> RobotId | None:
        return fleet.cheapest(bag)
