"""Small sites with narrow places, and a way to drive solid robots about with no dispatcher."""

import itertools
import random

import numpy as np
import yaml
from PIL import Image

from amr_task_allocator.site.loader import load_site
from amr_task_allocator.site.model import Pose

RESOLUTION_M = 0.05
EAST, NORTH, WEST, SOUTH = 0.0, 1.57, 3.14, -1.57


def write_site(folder, size_m, walls, **keys):
    """A walled hall. Each wall is a box (left, bottom, right, top); spots and robots are given as name: pose."""
    width, height = (round(side / RESOLUTION_M) for side in size_m)
    image = np.zeros((height, width), np.uint8)
    image[4:-4, 4:-4] = 254
    for box in walls:
        left, bottom, right, top = (round(edge / RESOLUTION_M) for edge in box)
        image[bottom:top, left:right] = 0
    folder.mkdir(parents=True, exist_ok=True)
    Image.fromarray(image[::-1]).save(folder / "hall.png")
    floor_map = {"image": "hall.png", "resolution": RESOLUTION_M, "origin": [0, 0, 0], "negate": 0}
    (folder / "hall.yaml").write_text(yaml.safe_dump({**floor_map, "occupied_thresh": 0.65, "free_thresh": 0.196}))
    site = {"map": "hall.yaml", "robot": {"radius": 0.35, "speed": 1.0}, "handover_s": 2.0, **keys}
    for key, word in (("counters", "pose"), ("ports", "pose"), ("parking", "pose"), ("robots", "start")):
        site[key] = {name: {word: list(pose)} for name, pose in keys[key].items()}
    (folder / "site.yaml").write_text(yaml.safe_dump(site, sort_keys=False))
    return folder / "site.yaml"


def write_door_site(folder, robots=2, door_m=1.1, thickness_m=0.4, walls=None, counters=None, **keys):
    """Two rooms of 20 x 10 m in all, and one door at (10, 5). Odd robots start in the west, even ones in the east.

    A bag from CW to PE and one from CE to PW make two robots meet at the door. Up to 8 robots.
    """
    left, right = 10 - thickness_m / 2, 10 + thickness_m / 2
    if walls is None:
        walls = [(left, 0, right, 5 - door_m / 2), (left, 5 + door_m / 2, right, 10)]
    places = [(x, y, yaw) for y in (4.2, 5.8, 2.6, 7.4) for x, yaw in ((1.0, EAST), (19.0, WEST))]
    return write_site(
        folder,
        (20, 10),
        walls,
        counters={"CW": (3.5, 9.0, NORTH), "CE": (16.5, 9.0, NORTH), **(counters or {})},
        ports={"PW": (3.5, 1.0, SOUTH), "PE": (16.5, 1.0, SOUTH)},
        parking={f"K{number}": pose for number, pose in enumerate(places, 1)},
        robots={f"amr{number:02}": pose for number, pose in enumerate(places[:robots], 1)},
        **keys,
    )


def door_site(folder, **options):
    return load_site(write_door_site(folder, **options))


def drive(motion, goals, limit_s=120.0, start_s=0.0):
    """Send each robot its goal. Returns when each ended, by robot, and every pose on the way."""
    waiting = {robot for robot, goal in goals.items() if motion.go_to(robot, Pose(*goal))}
    arrived_s, trail, now_s = {}, [], start_s
    while waiting and now_s < start_s + limit_s:
        now_s = motion.next_event_s()
        for robot, arrived in motion.advance(now_s):
            waiting.discard(robot)
            if arrived:
                arrived_s[robot] = now_s
        trail.append(dict(motion.poses()))
    return arrived_s, trail


def roam(motion, site, seed, duration_s, spots=None, on_step=None):
    """Send robots from one random free spot to the next, resting up to 3 s. Returns how long each trip took or has."""
    rng = random.Random(seed)
    spots = [spot.pose for spot in spots or site.spots.values()]
    held = {robot: entry.start for robot, entry in site.robots.items()}
    leaves_s, left_s, trips_s = dict.fromkeys(site.robots, 0.0), {}, []
    for step in itertools.count():
        if (now_s := step * 0.5) > duration_s:
            return trips_s + [now_s - since_s for since_s in left_s.values()]
        for robot, arrived in motion.advance(now_s):
            assert arrived, f"{robot} found no route at {now_s} s"
            trips_s.append(now_s - left_s.pop(robot))
            leaves_s[robot] = now_s + rng.uniform(0, 3)
        for robot in [robot for robot, time_s in leaves_s.items() if time_s <= now_s]:
            held[robot] = rng.choice([spot for spot in spots if spot not in held.values()])
            assert motion.go_to(robot, held[robot]), f"{robot} has no route to {held[robot]}"
            left_s[robot] = now_s
            del leaves_s[robot]
        if on_step:
            on_step(now_s)
