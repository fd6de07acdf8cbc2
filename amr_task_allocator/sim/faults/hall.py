"""Small halls that between them use every feature of a site."""

from __future__ import annotations

import random
from dataclasses import dataclass
from functools import cache

import numpy as np

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import FREE, OCCUPIED, OccupancyMap
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import (
    BatteryModel,
    Pose,
    RobotEntry,
    RobotLinks,
    RobotModel,
    Screening,
    Site,
    Spot,
    SpotKind,
)

LAYOUTS = 48
WIDTH_M, HEIGHT_M, CELLS_PER_M = 18, 12, 10
ROBOT = RobotModel(radius_m=0.35, speed_mps=1.5)
BATTERY = BatteryModel(driving_s=600.0, standing_s=20_000.0, charge_s=120.0, reserve=0.15)


@dataclass(frozen=True)
class Hall:
    site: Site
    costs: CostTable
    costs_with_keepout: CostTable  # one station is fenced off


@cache
def hall(layout: int) -> Hall:
    rng = random.Random(f"hall {layout}")
    cells = np.full((HEIGHT_M * CELLS_PER_M, WIDTH_M * CELLS_PER_M), OCCUPIED, np.int8)
    cells[2:-2, 2:-2] = FREE
    if layout % 4 == 0:  # a wall across the hall, with a one-lane door
        cells[:54, 88:92] = cells[66:, 88:92] = OCCUPIED
    else:
        cells[50:70, 85:95] = OCCUPIED
    floor = Floor(OccupancyMap(cells, 1 / CELLS_PER_M), ROBOT.radius_m)
    has_verdicts, has_batteries, fleet_size = layout % 3 == 0, layout % 5 < 2, rng.randint(1, 5)
    counts = {
        SpotKind.COUNTER: rng.randint(1, 3),
        SpotKind.LANE: rng.randint(has_verdicts, 2),
        SpotKind.PORT: rng.randint(1, 2),
        SpotKind.INSPECTION: int(has_verdicts),
        SpotKind.CHARGER: rng.randint(1, 2) * has_batteries,
        SpotKind.PARKING: fleet_size + rng.randint(0, 1),
        SpotKind.WAITING: rng.choice((0, 2, 4)),
    }
    places = [Pose(x, y) for x in (1.0, 3.0, 5.0, 7.0, 11.0, 13.0, 15.0, 17.0) for y in (1.0, 11.0)]
    places += [Pose(x, y) for x in (1.0, 17.0) for y in (3.5, 6.0, 8.5)]
    rng.shuffle(places)
    spots = {}
    for kind, count in counts.items():
        for number in range(1, count + 1):
            confirms = kind in (SpotKind.COUNTER, SpotKind.PORT, SpotKind.INSPECTION) and rng.random() < 0.4
            spots[f"{kind.value}{number}"] = Spot(f"{kind.value}{number}", kind, places.pop(), confirms)
    starts = rng.sample([spot.pose for spot in spots.values()], fleet_size)  # some on stations, in the way
    robots = {f"r{n}": RobotEntry(f"r{n}", start, RobotLinks.standard(f"r{n}")) for n, start in enumerate(starts, 1)}
    site = Site(floor, ROBOT, 2.0, spots, robots, Screening(1.0, has_verdicts), BATTERY if has_batteries else None)
    fenced = rng.choice([spot for spot in spots.values() if spot.is_station and spot.kind is not SpotKind.CHARGER])
    return Hall(site, CostTable(site), CostTable(site, _fence_off(floor, fenced.pose)))


def _fence_off(floor: Floor, centre: Pose) -> Floor:
    mask = np.full_like(floor.map.cells, FREE)
    row, column = round(centre.y * CELLS_PER_M), round(centre.x * CELLS_PER_M)
    mask[row - 5 : row + 5, column - 5 : column + 5] = OCCUPIED
    return Floor(floor.map, floor.radius_m, keepout=OccupancyMap(mask, floor.map.resolution_m))
