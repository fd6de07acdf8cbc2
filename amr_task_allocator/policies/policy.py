"""The plug-in that decides who gets which bag, and where spare robots wait."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from amr_task_allocator.policies.fleet import FleetView, RobotId, Ticket
from amr_task_allocator.policies.staging import Outlook, Spare, posts_by_rate


class Policy(ABC):
    period_s = 0.0  # rounds run on multiples of this; 0 is on every arrival
    is_baseline = True
    # A policy that revises is shown the bags not yet reached, assigned ones too, and robots without those bags.
    # It awards them all afresh, on every change and at least this often; what it leaves out goes back to waiting.
    revise_every_s: float | None = None
    bags_shown_per_robot = 3  # when revising: the head of the queue is enough, and keeps an overload cheap

    @abstractmethod
    def allocate(self, bags: Sequence[Ticket], fleet: FleetView) -> None:
        """Award bags, which come in order of rank, through `fleet.award`."""

    def place(self, spares: Sequence[Spare], outlook: Outlook, fleet: FleetView) -> dict[RobotId, str]:
        """Name the counter by which each spare robot should wait; the rest park."""
        return posts_by_rate(spares, outlook, fleet.travel)


class OneByOne(Policy):
    """A policy that settles each bag before it looks at the next."""

    @abstractmethod
    def choose(self, bag: Ticket, fleet: FleetView) -> RobotId | None:
        """The winner, or None to leave the bag waiting."""

    def allocate(self, bags: Sequence[Ticket], fleet: FleetView) -> None:
        unserved_trips = set()
        for bag in bags:
            if (bag.counter, bag.port) in unserved_trips:
                continue
            if (robot := self.choose(bag, fleet)) is not None:
                fleet.award(bag, robot)
            elif not bag.barred:
                unserved_trips.add((bag.counter, bag.port))
