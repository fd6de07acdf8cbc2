"""Checks a site's spots and robots against its map: a robot must be able to stand at each, and drive between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OCCUPIED, UNKNOWN
from amr_task_allocator.site.config.findings import Findings
from amr_task_allocator.site.config.site_file import Draft
from amr_task_allocator.site.model import Pose
from amr_task_allocator.text import quoted

_ROUNDING_M = 1e-6


class _Place(NamedTuple):
    title: str
    where: str
    pose: Pose
    is_exact: bool  # a goal must be passable itself, while a robot may start close to a wall


def check_overlaps(draft: Draft, radius_m: float, findings: Findings) -> None:
    for places in (_spots(draft), _starts(draft)):
        points = np.array([place.pose[:2] for place in places])
        for index, place in enumerate(places[1:], 1):
            with np.errstate(over="ignore"):
                gaps_m = np.hypot(*(points[:index] - points[index]).T)
            nearest = int(gaps_m.argmin())
            if gaps_m[nearest] < 2 * radius_m - _ROUNDING_M:
                findings.problem(
                    place.where,
                    f"{place.title} overlaps {places[nearest].title}: they are {gaps_m[nearest]:.2f} m apart, "
                    f"and two robots need {2 * radius_m:g} m",
                )


def check_on_floor(draft: Draft, bare: Floor, masked: Floor, findings: Findings) -> None:
    """Check every spot and start.

    `masked` is the floor `bare` with the keepout mask applied. A mask can be lifted later, so what only the mask cuts
    off gets a warning.
    """
    places = []
    for place in [*_spots(draft), *_starts(draft), *_mouths(draft), *_stagings(draft)]:
        if _cell_of(place, bare) is None:
            findings.problem(place.where, f"{_described(place)} {_why_blocked(place.pose, bare)}")
        else:
            places.append(place)
    joined = _largest_joined_group(places, bare)
    for place in _without(places, joined):
        findings.problem(
            place.where,
            f"{_described(place)} is unreachable: no route {2 * bare.radius_m:g} m wide joins it to {joined[0].title}",
        )
    if masked is not bare:
        for place in _without(joined, _largest_joined_group(joined, masked)):
            findings.warn(place.where, f"{_described(place)} is cut off by the keepout mask")


def _spots(draft: Draft) -> list[_Place]:
    return [
        _Place(f"{spot.kind.noun} {quoted(name)}", draft.lines[spot.kind.noun, name], spot.pose, True)
        for name, spot in draft.spots.items()
    ]


def _stagings(draft: Draft) -> list[_Place]:
    return [
        _Place(f"the staging pose of {quoted(name)}", draft.lines[spot.kind.noun, name], spot.dock.staging, True)
        for name, spot in draft.spots.items()
        if spot.dock is not None
    ]


def _starts(draft: Draft) -> list[_Place]:
    return [
        _Place(f"the start of robot {quoted(name)}", draft.lines["robot", name], robot.start, False)
        for name, robot in draft.robots.items()
    ]


def _mouths(draft: Draft) -> list[_Place]:
    return [
        _Place(f"a mouth of passage {quoted(passage.name)}", draft.lines["passage", passage.name], Pose(*mouth), False)
        for passage in draft.passages
        for mouth in passage.mouths_m
    ]


def _described(place: _Place) -> str:
    return f"{place.title} at ({place.pose.x:g}, {place.pose.y:g})"


def _without(places: Sequence[_Place], others: Sequence[_Place]) -> list[_Place]:
    left_out = set(others)
    return [place for place in places if place not in left_out]


def _cell_of(place: _Place, floor: Floor) -> int | None:
    x, y, _ = place.pose
    cell = floor.map.cell_at(x, y)
    if cell is None or floor.is_passable(x, y):
        return cell
    return None if place.is_exact or floor.map.cells.item(cell) == OCCUPIED else floor.locate(x, y)


def _largest_joined_group(places: Sequence[_Place], floor: Floor) -> list[_Place]:
    left = [(place, cell) for place in places if (cell := _cell_of(place, floor)) is not None]
    largest: list[_Place] = []
    while len(left) > len(largest):
        lengths_m = floor.field_to(*floor.centre_of(left[0][1])).lengths_m
        group = [place for place, cell in left if lengths_m[cell] < math.inf]
        left = [(place, cell) for place, cell in left if lengths_m[cell] == math.inf]
        largest = max(largest, group, key=len)
    return largest


def _why_blocked(pose: Pose, floor: Floor) -> str:
    cell = floor.map.cell_at(pose.x, pose.y)
    if cell is None:
        return "is off the map, which spans x from {:g} to {:g} and y from {:g} to {:g}".format(*floor.map.extent_m)
    if floor.map.cells.item(cell) == OCCUPIED:
        cause = "is in a wall"
    elif floor.map.cells.item(cell) == UNKNOWN and not floor.allow_unknown:
        return "is in unknown space; move it, or set 'allow_unknown: true'"
    else:
        cause = f"is too close to a wall for a robot of radius {floor.radius_m:g} m"
    if (nearest := floor.locate(pose.x, pose.y)) is None:
        return cause
    return "{}; the nearest free point is ({:.2f}, {:.2f})".format(cause, *floor.centre_of(nearest))
