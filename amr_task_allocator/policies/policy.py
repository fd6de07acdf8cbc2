"""The interface of a policy: it decides which robot gets which bag, and where idle robots wait."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from amr_task_allocator._moved import old_names
from amr_task_allocator.policies.fleet import FleetView, RobotId, TaskRequest
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot, posts_by_rate

Choose = TypeVar("Choose", bound=Callable[..., Any])


class Policy(ABC):
    """Decides which robot gets which bag. Subclass it and write `allocate`, or subclass the simpler `OneByOne`.

    Attributes:
        period_s: Rounds run only on multiples of this time. With 0, a round runs whenever the work changes.
        revise_every_s: Set it to take assignments back. The policy is then also shown the bags that are assigned but
            not yet reached, and the robots as if they did not have those bags. It must award them all again, on every
            change and at least this often. A bag that it leaves out goes back to waiting.
        bags_shown_per_robot: A policy that revises sees at most this many waiting bags for each available robot.
        is_baseline: Marks a method that is only here for comparison. Its idle robots park, and `place` is not called,
            unless the setting `baseline_pre_departure` is on.
    """

    period_s = 0.0
    revise_every_s: float | None = None
    bags_shown_per_robot = 3
    is_baseline = False

    @abstractmethod
    def allocate(self, bags: Sequence[TaskRequest], fleet: FleetView) -> None:
        """Call `fleet.award` for each bag that should get a robot now. The most urgent bag comes first in `bags`.

        A bag that is left out waits, and is shown again in the next round.
        """

    @old_names(spares="idle_robots", outlook="forecast")
    def place(self, idle_robots: Sequence[IdleRobot], forecast: DemandForecast, fleet: FleetView) -> dict[RobotId, str]:
        """Name the counter by which each idle robot should wait. A robot that is left out parks.

        By default, robots wait by the counters in proportion to the bags expected there.
        """
        return posts_by_rate(idle_robots, forecast, fleet.travel)


class OneByOne(Policy):
    """A policy that picks a robot for each bag in turn. Subclass it and write `choose`."""

    @abstractmethod
    def choose(self, bag: TaskRequest, fleet: FleetView) -> RobotId | None:
        """The robot that gets this bag, or None to leave the bag waiting until the next round."""

    def allocate(self, bags: Sequence[TaskRequest], fleet: FleetView) -> None:
        refused_trips = set()
        for bag in bags:
            if (bag.counter, bag.port) in refused_trips:
                continue
            if (robot := self.choose(bag, fleet)) is not None:
                fleet.award(bag, robot)
            elif not bag.excluded_robots and hasattr(self.choose, "skips_like_bags"):
                refused_trips.add((bag.counter, bag.port))


def skips_like_bags(choose: Choose) -> Choose:
    """Mark a `choose` that returns None only when no robot can make the trip.

    The round then skips later bags with the same counter and port, which keeps a long queue cheap. The mark is on the
    method, so a subclass that overrides `choose` does not inherit it.
    """
    choose.skips_like_bags = True  # type: ignore[attr-defined]
    return choose
