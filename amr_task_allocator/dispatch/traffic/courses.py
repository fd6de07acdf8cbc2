"""Where a robot will be in the next seconds, as well as can be told without its navigator's plan."""

from __future__ import annotations

from array import array
from collections.abc import Sequence

from amr_task_allocator.dispatch.traffic import _courses
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Spot

Corners = bytes
Course = bytes  # points that the robot may pass, each with its distance along the way and its earliest and latest time


def corners_to(costs: CostTable, pose: Pose, spot: Spot) -> Corners:
    """The turns of the shortest route, if any, pulled taut: a planner's path runs at any angle, and A*'s at eight."""
    floor, grid, field = costs.floor, costs.floor.map, costs.fields.get(spot.name)
    route = field.route_from(pose.x, pose.y) if field else floor.route(pose, spot.pose)
    passable = floor.passable, grid.width, grid.height, grid.resolution_m, grid.origin_m
    return b"" if route is None else _courses.pull_taut(passable, route.points_m, costs.speed_mps)


def predict(
    costs: CostTable, pose: Pose, speed_mps: float, age_s: float, corners: Corners, standing: Sequence[Pose]
) -> Course:
    """`speed_mps` is the robot's present speed, `age_s` that of its pose, and `standing` the robots in its way."""
    model, grid = costs.site.robot, costs.floor.map
    return _courses.predict(
        (costs.floor.clearance_m, grid.width, grid.height, grid.resolution_m, grid.origin_m),
        (model.radius_m, model.speed_mps, model.turn_rate_radps),
        pose,
        speed_mps,
        age_s,
        corners,
        array("d", [metres for other in standing for metres in other[:2]]).tobytes(),
    )
