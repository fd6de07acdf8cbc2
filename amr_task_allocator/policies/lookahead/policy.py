"""Plans every robot's next few bags afresh on each change, and hands out only the first of each."""

from collections.abc import Sequence

import numpy as np

from amr_task_allocator._moved import old_names
from amr_task_allocator.policies.fleet import FleetView, RobotId, TaskRequest
from amr_task_allocator.policies.lookahead.plan import AssignmentPlan, Times, match
from amr_task_allocator.policies.lookahead.staging import posts_by_expected_wait
from amr_task_allocator.policies.policy import Policy
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot

KEEP_MARGIN_S = 1.0  # a bag changes robots only for more than this, so that none dithers
AGEING_S = 60.0  # a bag that ranks this far ahead of the newest counts double, so that none starves
BACKLOG_FROM_S = 60.0  # as the bags' mean age passes this, clearing them all begins to matter more than any one wait
BACKLOG_SCALE_S = 2.0
MOST_PRESSURE = 100.0
MOST_PLANNED = 120  # bags; the search for swaps grows with the square


class Lookahead(Policy):
    revise_every_s = 5.0

    def allocate(self, bags: Sequence[TaskRequest], fleet: FleetView) -> None:
        robots, travel = fleet.available(), fleet.travel
        if not robots.size or not bags:
            return
        bags = bags[: max(MOST_PLANNED, robots.size)]
        bids_s = np.array([fleet.bids_s(bag, robots) - KEEP_MARGIN_S * (robots == bag.assignee) for bag in bags]).T
        ranks_s = np.array([bag.rank_s for bag in bags])
        weights = 1 + (ranks_s.max() - ranks_s) / AGEING_S
        age_s = fleet.now_s - sum(bag.arrived_s for bag in bags) / len(bags)
        if age_s > BACKLOG_FROM_S and len(bags) <= MOST_PLANNED:
            trips_s = np.array([travel.trip_s(bag.counter, bag.port) for bag in bags])
            plan = AssignmentPlan(bids_s, trips_s, _returns_s(bags, fleet), weights)
            pressure = min((age_s - BACKLOG_FROM_S) / BACKLOG_SCALE_S, MOST_PRESSURE)
            plan.improve(pressure, is_pinned=np.array([bag.lead_s > 0 for bag in bags]))
            first_bags = plan.first_bags
        else:  # without swaps, a plan's later bags do not change its first ones
            first_bags = match(bids_s, weights)
        for row, column in zip(*first_bags, strict=True):
            fleet.award(bags[column], int(robots[row]))

    @old_names(spares="idle_robots", outlook="forecast")
    def place(self, idle_robots: Sequence[IdleRobot], forecast: DemandForecast, fleet: FleetView) -> dict[RobotId, str]:
        return posts_by_expected_wait(idle_robots, forecast, fleet)


def _returns_s(bags: Sequence[TaskRequest], fleet: FleetView) -> Times:
    """From each bag's port to each bag's counter."""
    ports = np.array([fleet.travel.cell_of(bag.port) for bag in bags], dtype=np.intp)
    drives_s = {counter: fleet.travel.drives_s(ports, counter) for counter in {bag.counter for bag in bags}}
    return np.array([drives_s[bag.counter] for bag in bags]).T
