"""A baseline: all robots bid for each bag as it arrives, and the lowest bidder wins."""

from amr_task_allocator.policies.fleet import FleetView, RobotId, TaskRequest
from amr_task_allocator.policies.policy import OneByOne, skips_like_bags


class SimpleGreedy(OneByOne):
    is_baseline = True

    @skips_like_bags
    def choose(self, bag: TaskRequest, fleet: FleetView) -> RobotId | None:
        return fleet.cheapest(bag)
