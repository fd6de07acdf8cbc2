"""Batched bidding, after Xie, Xiang, Yang and Zhou (2021)."""

from amr_task_allocator.policies.fleet import Duty, FleetView, RobotId, Ticket
from amr_task_allocator.policies.policy import OneByOne


class ImprovedGreedy(OneByOne):
    is_baseline = False

    def choose(self, bag: Ticket, fleet: FleetView) -> RobotId | None:
        """Only the least busy class that can take the bag bids, and its cheapest robot wins."""
        for duty in (Duty.IDLE, Duty.RETURNING, Duty.EXECUTING):
            if (winner := fleet.cheapest(bag, duty)) is not None:
                return winner
        return None
