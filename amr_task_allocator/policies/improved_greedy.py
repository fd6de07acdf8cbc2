"""The default policy: robots bid in groups, the least busy first. After Xie, Xiang, Yang and Zhou (2021)."""

from amr_task_allocator.policies.fleet import Duty, FleetView, RobotId, TaskRequest
from amr_task_allocator.policies.policy import OneByOne, skips_like_bags


class ImprovedGreedy(OneByOne):
    @skips_like_bags
    def choose(self, bag: TaskRequest, fleet: FleetView) -> RobotId | None:
        """Idle robots bid first, then returning ones, then busy ones. The first group's lowest bidder wins."""
        for duty in (Duty.IDLE, Duty.RETURNING, Duty.EXECUTING):
            if (winner := fleet.cheapest(bag, duty)) is not None:
                return winner
        return None
