"""Sites for tests: tiny ones drawn as text, and seeded random ones."""

import math
import random
import textwrap
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.config.waiting import derive_waiting_spots
from amr_task_allocator.site.model import Pose, RobotEntry, RobotLinks, RobotModel, Screening, Site, Spot, SpotKind

CONFIG = Path(__file__).parents[2] / "config"
LETTERS = {
    "C": SpotKind.COUNTER,
    "S": SpotKind.LANE,
    "P": SpotKind.PORT,
    "I": SpotKind.INSPECTION,
    "E": SpotKind.CHARGER,
    "K": SpotKind.PARKING,
    "W": SpotKind.WAITING,
}


@cache
def shipped_site(name):
    """'island', 'small', 'pier' or 'shift'."""
    return load_site(CONFIG / f"{name}.yaml")


def site_from_ascii(
    drawing, *, cell_m=1.0, pixels=5, radius_m=0.3, speed_mps=1.0, handover_s=4.0, derive_waiting=False, **fields
):
    """One character is `cell_m` square and `pixels` map cells wide. The lower left corner is (0, 0).

    '#' wall, '?' unknown, '.' floor, C counter, S lane, P port, I inspection, E charger, K parking, W waiting spot,
    R a robot on a parking place, r a robot on bare floor. Spots are C1, C2... and robots r1, r2... in reading order,
    each at the centre of its character. `fields` go to Site: screening=, battery=, flights=, passages=.
    """
    lines = textwrap.dedent(drawing).strip("\n").rstrip().splitlines()
    cells = np.full((len(lines), max(map(len, lines))), FREE, np.int8)
    spots, robots = {}, {}
    for index, line in enumerate(lines):
        row = len(lines) - 1 - index
        for column, char in enumerate(line):
            assert char in "#?. Rr" or char in LETTERS, f"unknown character {char!r}"
            cells[row, column] = {"#": OCCUPIED, "?": UNKNOWN}.get(char, FREE)
            pose = Pose((column + 0.5) * cell_m, (row + 0.5) * cell_m)
            if char in "Rr":
                name = f"r{len(robots) + 1}"
                robots[name] = RobotEntry(name, pose, RobotLinks.standard(name))
            if (letter := "K" if char == "R" else char) in LETTERS:
                name = f"{letter}{1 + sum(spot.kind is LETTERS[letter] for spot in spots.values())}"
                spots[name] = Spot(name, LETTERS[letter], pose)
    floor = Floor(OccupancyMap(cells.repeat(pixels, 0).repeat(pixels, 1), cell_m / pixels), radius_m)
    if derive_waiting:
        spots |= derive_waiting_spots(floor, spots)
    return Site(floor, RobotModel(radius_m, speed_mps), handover_s, spots, robots, **fields)


def random_site(seed, *, robots=None, lanes=None, inspection=0, chargers=0, **fields):
    """A hall of 16 to 26 m with spots along its walls, 2 m apart, and obstacles that leave all of them joined.

    It has 1-4 counters, 0-2 lanes, 1-3 ports, 1-6 robots, and waiting spots that are absent, listed or derived.
    """
    rng = random.Random(f"site {seed}")
    robots = rng.randint(1, 6) if robots is None else robots
    lanes = rng.choice([0, 1, 2] if not inspection else [1, 2]) if lanes is None else lanes
    waiting = rng.choice(["none", "listed", "derived"])
    letters = "C" * rng.randint(1, 4) + "S" * lanes + "P" * rng.randint(1, 3) + "I" * inspection + "E" * chargers
    letters += "R" * robots + "K" * rng.randint(0, 2) + "W" * (rng.randint(1, 3) if waiting == "listed" else 0)
    width, height = rng.randint(16, 26) + len(letters) // 20 * len(letters), rng.randint(16, 20)
    grid = np.full((height, width), "#")
    grid[1:-1, 1:-1] = "."
    slots = {(row, column): yaw for column in range(3, width - 3, 2) for row, yaw in ((1, 90), (height - 2, -90))}
    slots |= {(row, column): yaw for row in range(3, height - 3, 2) for column, yaw in ((1, 180), (width - 2, 0))}
    for letter, slot in zip(letters, rng.sample(sorted(slots), len(letters)), strict=True):
        grid[slot] = letter
    for _ in range(rng.randint(0, 6)):
        rows, columns = rng.choice([(1, 1), (2, 2), (1, rng.randint(2, 6)), (rng.randint(2, 6), 1)])
        top, left = rng.randint(4, height - 4 - rows), rng.randint(4, width - 4 - columns)
        if "#" not in grid[top - 2 : top + rows + 2, left - 2 : left + columns + 2]:
            grid[top : top + rows, left : left + columns] = "#"
    site = site_from_ascii(
        "\n".join(map("".join, grid)),
        radius_m=rng.choice([0.25, 0.3, 0.35]),
        speed_mps=rng.choice([0.7, 1.0, 1.5]),
        handover_s=rng.choice([0.5, 2.0, 4.0]),
        **{"screening": Screening(rng.choice([0.0, 2.0, 5.0]), verdicts=inspection > 0), **fields},
    )
    spots = dict(site.spots)
    for name, spot in site.spots.items():
        if spot.is_station:
            yaw = math.radians(slots[height - 1 - int(spot.pose.y), int(spot.pose.x)])
            spots[name] = replace(spot, pose=spot.pose._replace(yaw=yaw))
    if waiting == "derived":
        spots |= derive_waiting_spots(site.floor, spots)
    return replace(site, spots=spots)


def write_site(site, folder, **more_keys):
    """Save a site and its map for a test that needs files, and give the site file's path."""
    floor_map = site.floor.map
    shades = np.select([floor_map.cells == OCCUPIED, floor_map.cells == UNKNOWN], [0, 205], 254).astype(np.uint8)
    Image.fromarray(shades[::-1]).save(folder / "hall.png")
    map_keys = {"image": "hall.png", "resolution": floor_map.resolution_m, "origin": [*floor_map.origin_m, 0.0]}
    map_keys |= {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "hall.yaml").write_text(yaml.safe_dump(map_keys))

    def listed(kind):
        return {
            name: {"pose": list(spot.pose), **({"confirm": True} if spot.confirms else {})}
            for name, spot in site.of_kind(kind).items()
        }

    keys = {
        "map": "hall.yaml",
        "robot": {"radius": site.robot.radius_m, "speed": site.robot.speed_mps},
        "handover_s": site.handover_s,
        "counters": listed(SpotKind.COUNTER),
        "ports": listed(SpotKind.PORT),
        "parking": listed(SpotKind.PARKING),
        "waiting": listed(SpotKind.WAITING),
        "inspection": listed(SpotKind.INSPECTION),
        "chargers": listed(SpotKind.CHARGER),
        "robots": {name: {"start": list(robot.start)} for name, robot in site.robots.items()},
    }
    if site.lanes:
        keys["screening"] = {**vars(site.screening), "lanes": listed(SpotKind.LANE)}
    if battery := site.battery:
        hours = {f"{key}_h": getattr(battery, f"{key}_s") / 3600 for key in ("driving", "standing", "charge")}
        keys["battery"] = {**hours, "reserve": battery.reserve}
    path = folder / "site.yaml"
    path.write_text(yaml.safe_dump(keys | more_keys, sort_keys=False, default_flow_style=None))
    return path
