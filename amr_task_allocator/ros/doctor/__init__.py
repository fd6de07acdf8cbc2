"""Says what each robot of a live ROS graph lacks. It sends no goal and changes nothing.

`survey` and `questions` gather `facts`; `checks`, `pose_checks` and `nav2_checks` judge them, and need no ROS.
"""

from __future__ import annotations

from collections.abc import Sequence

from amr_task_allocator.ros.doctor.checks import findings, map_difference
from amr_task_allocator.ros.doctor.facts import ACTION_STATUS, DoctorFinding, GraphFacts, RobotFacts
from amr_task_allocator.site.model import Site

__all__ = ["ACTION_STATUS", "DoctorFinding", "GraphFacts", "RobotFacts", "examine", "findings", "map_difference"]


def examine(
    site: Site, patience_s: float, namespace: str, ros_args: Sequence[str], arrival_tolerance_m: float | None = None
) -> tuple[GraphFacts, list[DoctorFinding]]:
    """Returns once all is well, or else after `patience_s`. With no tolerance, it takes the allocator's."""
    from amr_task_allocator.ros.doctor.survey import open_survey

    with open_survey(site, namespace, ros_args, arrival_tolerance_m) as survey:
        return survey.facts, survey.run(patience_s)
