"""The same site with another number of robots."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.model import Pose, RobotEntry, RobotLinks, Site
from amr_task_allocator.text import counted


def largest_fleet(site: Site) -> int:
    return min(len(site.parking), len(site.robots) + len(_free_parking(site)))


def with_fleet(site: Site, count: int) -> Site:
    """The first `count` robots. Any more are numbered on from the last, and start on free parking places."""
    if count == len(site.robots):
        return site
    if count < 1:
        raise InputError(f"a fleet needs at least 1 robot, not {count}")
    if count > max(len(site.robots), most := largest_fleet(site)):
        raise InputError(
            f"{site.path or 'the site'}: there is parking for {counted(most, 'robot')}, not {count}; "
            "add places under 'parking'"
        )
    added = (
        RobotEntry(name, start, RobotLinks.standard(name))
        for name, start in zip(_further_names(site), _free_parking(site), strict=False)
    )
    robots = itertools.islice(itertools.chain(site.robots.values(), added), count)
    return replace(site, robots={robot.name: robot for robot in robots})


def _free_parking(site: Site) -> list[Pose]:
    starts = [robot.start for robot in site.robots.values()]
    return [
        spot.pose
        for spot in site.parking.values()
        if all(spot.pose.distance_m(start) >= 2 * site.robot.radius_m - 1e-6 for start in starts)
    ]


def _further_names(site: Site) -> Iterator[str]:
    numbered = re.fullmatch(r"(.*?)([0-9]+)", next(reversed(list(site.robots)), ""))
    stem, digits = numbered.groups() if numbered else ("amr", "00")
    names = (f"{stem}{number:0{len(digits)}}" for number in itertools.count(int(digits) + 1))
    return (name for name in names if name not in site.robots)
