"""One-lane passages admit one direction at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from amr_task_allocator.dispatch.snapshot import PassageStatus
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Spot


class Gates:
    def __init__(self, costs: CostTable) -> None:
        self.spots: Mapping[str, Spot] = {}  # holding spots of its own, clear of the mouths

    def review(
        self,
        now_s: float,
        poses: Mapping[str, Pose],
        bound_for: Mapping[str, Spot],
        is_free: Callable[[Spot, str], bool],
    ) -> Mapping[str, Spot]:
        """Say which robots must wait, and where, instead of driving to the spot they are bound for.

        `poses` has every located robot, dead ones too; `bound_for` only those under way.
        `is_free(spot, robot)` tells whether that robot may be sent to a spot. Called on every step.
        """
        return {}

    def status(self) -> tuple[PassageStatus, ...]:
        return ()
