"""The names by which earlier programs know the doctor's checks."""

from amr_task_allocator.ros.doctor.checks import findings, map_difference
from amr_task_allocator.ros.doctor.facts import ACTION_STATUS, ClockFacts, Finding, GraphFacts, RobotFacts

__all__ = ["ACTION_STATUS", "ClockFacts", "Finding", "GraphFacts", "RobotFacts", "findings", "map_difference"]
