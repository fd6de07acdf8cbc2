"""What the simulator needs of a model of moving robots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from amr_task_allocator.site.model import Pose

SMALL_FLEET = 32  # robots. A fleet up to this size is brought wholly up to date in every step of a simulation.


class Motion(Protocol):
    """Built from a Site, with every robot at its start, at time 0. Orders apply at the last time advanced to."""

    def go_to(self, robot: str, goal: Pose) -> bool:
        """Replace the robot's goal. False, and the robot stands, when there is no route."""

    def stop(self, robot: str) -> None:
        """Drop the robot's goal."""

    def next_event_s(self) -> float:
        """The latest time to which the simulator may advance in one go; infinite when all stand."""

    def advance(self, to_s: float) -> list[tuple[str, bool]]:
        """Move on, and return the goals that ended: the robot, and whether it arrived."""

    def poses(self) -> Mapping[str, Pose]:
        """Of every robot. A robot that has not moved keeps the same Pose object."""

    def pose(self, robot: str) -> Pose:
        """Of one robot, at a cost that does not grow with the fleet."""

    def driven_s(self, robot: str) -> float:
        """Its total time on the move."""

    def figures(self) -> dict[str, float]:
        """Whatever this model measures beyond bags, such as closest_approach_m."""
