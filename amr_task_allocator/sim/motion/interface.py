"""What the simulator needs of a model of moving robots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from amr_task_allocator.site.model import Pose

SMALL_FLEET = 32  # robots. A fleet up to this size is brought wholly up to date in every step of a simulation.


class Motion(Protocol):
    """A model of moving robots.

    It starts at time 0 with every robot at its start. `go_to` and `stop` take effect at the time of the last `advance`.
    """

    def go_to(self, robot: str, goal: Pose) -> bool:
        """Replace the robot's goal. If there is no route, stop the robot and return False."""

    def stop(self, robot: str) -> None:
        """Drop the robot's goal."""

    def next_event_s(self) -> float:
        """The latest time to which the simulator may advance in one go; infinite when all stand."""

    def advance(self, to_s: float) -> list[tuple[str, bool]]:
        """Move on, and return the goals that ended: the robot, and whether it arrived."""

    def poses(self) -> Mapping[str, Pose]:
        """Every robot's pose. A robot that has not moved keeps the same Pose object."""

    def pose(self, robot: str) -> Pose:
        """One robot's pose, at a cost that does not grow with the fleet."""

    def driven_s(self, robot: str) -> float:
        """The total time for which the robot has been moving."""

    def figures(self) -> dict[str, float]:
        """Whatever this model measures beyond bags, such as closest_approach_m."""
