"""Where a robot will be in the next seconds, as well as can be told without its navigator's plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Spot

Points = NDArray[np.float64]

AHEAD_S = 6.0
SPACING_M = 0.25
SIGHT_M = 20.0  # how much of a route is straightened
WALL_GAP_M = 0.3  # that a planner with an inflated costmap leaves
PASSING_GAP_M = 0.3  # and between two bodies
TURNS_ON_THE_SPOT_RAD = 0.8
STARTS_IN_S = 0.6
COASTS_S = 1.2  # a navigator keeps to its old path until it has planned again
SLOWEST_PACE = 0.8
EARLY_S, LATE_S = 0.3, 0.4
DWELLS_S = 1.5  # on its goal; after that, others see it as the obstacle that it is


@dataclass(frozen=True, slots=True)
class Course:
    """Points that the robot may pass, each with its distance along the way and its earliest and latest time."""

    points_m: Points
    along_m: Points
    early_s: Points
    late_s: Points


def corners_to(costs: CostTable, pose: Pose, spot: Spot) -> Points | None:
    """The turns of the shortest route, pulled taut: a planner's path runs at any angle, and A*'s at eight."""
    floor, field = costs.floor, costs.fields.get(spot.name)
    route = field.route_from(pose.x, pose.y) if field else floor.route(pose, spot.pose)
    if route is None:
        return None
    stride = max(1, round(2 * SPACING_M / floor.map.resolution_m))
    points = np.concatenate([route.points_m[::stride], route.points_m[-1:]])[: round(SIGHT_M / (2 * SPACING_M))]
    corners, length_m, at = [], 0.0, 0
    while at < len(points) - 1 and length_m < (AHEAD_S + 1) * costs.speed_mps:
        rays = points[at + 1 :] - points[at]
        shares = np.linspace(0, 1, len(rays) + 2)[:, None, None]
        is_visible = floor.passable[_cells(floor, points[at] + shares * rays)].all(axis=0)
        farthest = int(np.flatnonzero(is_visible).max(initial=0))
        at, length_m = at + 1 + farthest, length_m + math.hypot(*rays[farthest])
        corners.append(points[at])
    return np.array(corners)


def predict(
    costs: CostTable, pose: Pose, speed_mps: float, age_s: float, corners: Points, standing: Sequence[Pose]
) -> Course:
    """`speed_mps` is the robot's present speed, `age_s` that of its pose, and `standing` the robots in its way."""
    model = costs.site.robot
    line = np.concatenate([[pose[:2]], corners])
    corners_m = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])
    along_m = np.arange(0.0, min(corners_m[-1], AHEAD_S * model.speed_mps) + SPACING_M, SPACING_M)
    points = np.stack([np.interp(along_m, corners_m, line[:, axis]) for axis in (0, 1)], axis=1)
    _keep_off_walls(costs.floor, points[2:-2])
    for other in standing:
        _go_round(points[1:], other, 2 * model.radius_m + PASSING_GAP_M)
    east_m, north_m = points[min(3, len(points) - 1)] - points[0]
    turn_rad = abs(math.remainder(math.atan2(north_m, east_m) - pose.yaw, math.tau))
    turn_s = turn_rad / model.turn_rate_radps if turn_rad > TURNS_ON_THE_SPOT_RAD else 0.0
    start_s = STARTS_IN_S * max(0.0, 1 - speed_mps / model.speed_mps)
    early_s = along_m / max(model.speed_mps, speed_mps) + (start_s + turn_s) / 2 - EARLY_S
    late_s = along_m / (SLOWEST_PACE * model.speed_mps) + 1.5 * (start_s + turn_s) + LATE_S
    early_s[0] = -math.inf
    if along_m[-1] >= corners_m[-1]:
        late_s[-1] += DWELLS_S
    coast_m = np.arange(SPACING_M, COASTS_S * speed_mps, SPACING_M)
    coast = points[0] + coast_m[:, None] * (math.cos(pose.yaw), math.sin(pose.yaw))
    coast_s = coast_m / max(speed_mps, 1e-3)
    return Course(
        np.concatenate([points, coast]),
        np.concatenate([along_m, coast_m]) - speed_mps * age_s,
        np.concatenate([early_s, coast_s - EARLY_S]) - age_s,
        np.concatenate([late_s, coast_s + LATE_S]),
    )


def _cells(floor: Floor, points: Points) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Rows and columns, kept a cell inside the map's edge."""
    cells = ((points - floor.map.origin_m) / floor.map.resolution_m).astype(np.intp)
    cells = np.minimum(np.maximum(cells, 1), (floor.map.width - 2, floor.map.height - 2))
    return cells[..., 1], cells[..., 0]


def _keep_off_walls(floor: Floor, points: Points) -> None:
    clearance_m, (rows, columns) = floor.clearance_m, _cells(floor, points)
    lacking_m = floor.radius_m + WALL_GAP_M - clearance_m[rows, columns]
    if (near := lacking_m > 0).any():
        rows, columns, push = rows[near], columns[near], lacking_m[near] / (2 * floor.map.resolution_m)
        points[near, 0] += push * (clearance_m[rows, columns + 1] - clearance_m[rows, columns - 1])
        points[near, 1] += push * (clearance_m[rows + 1, columns] - clearance_m[rows - 1, columns])


def _go_round(points: Points, other: Pose, apart_m: float) -> None:
    offsets = points - other[:2]
    distances_m = np.maximum(np.hypot(*offsets.T), 1e-6)
    if (near := distances_m < apart_m).any():
        points[near] = other[:2] + offsets[near] * (apart_m / distances_m[near, None])
