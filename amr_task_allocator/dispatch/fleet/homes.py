"""Each robot's own parking place."""

from __future__ import annotations

from amr_task_allocator.dispatch.neighbours import Neighbours
from amr_task_allocator.site.model import Site, Spot


def choose_homes(site: Site) -> dict[str, Spot]:
    """Pair robots' starts with parking places, the closest pairs first. The search widens until all are paired."""
    places: Neighbours[str] = Neighbours()
    for name, place in site.parking.items():
        places.move(name, place.pose)
    homes: dict[str, Spot] = {}
    free, radius_m = set(site.parking), 1.0
    while free and len(homes) < len(site.robots):
        pairs = sorted(
            (entry.start.distance_m(site.parking[name].pose), robot, name)
            for robot, entry in site.robots.items()
            if robot not in homes
            for name in places.within(entry.start, radius_m)
        )
        for _, robot, name in pairs:
            if robot not in homes and name in free:
                homes[robot] = site.parking[name]
                free.remove(name)
                places.move(name, None)
        radius_m *= 2
    for robot, entry in site.robots.items():
        if robot not in homes and site.parking:  # robots that take up no room may outnumber the places
            homes[robot] = min(site.parking.values(), key=lambda spot: (entry.start.distance_m(spot.pose), spot.name))
    return homes
