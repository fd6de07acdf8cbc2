"""Small sites with narrow places, and a way to drive solid robots about with no dispatcher."""

import math
import random
from dataclasses import replace

import numpy as np
import yaml
from PIL import Image

from amr_task_allocator.navigation.pilot import Pilot
from amr_task_allocator.navigation.steering import Steering
from amr_task_allocator.sim.motion.contacts import Contacts
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Pose, RobotEntry, RobotLinks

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


def placed(site, **starts):
    return replace(
        site, robots={name: RobotEntry(name, Pose(*at), RobotLinks.standard(name)) for name, at in starts.items()}
    )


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
    for now_s in np.arange(0, duration_s, 0.5).tolist():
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
    return trips_s + [duration_s - since_s for since_s in left_s.values()]


class LaggingBase:
    """A robot as the navigator meets it: it obeys late, within its own limits, and its odometry is noisy."""

    def __init__(self, pose, rng, delay_s=0.15, noise_m=0.01):
        self.pose, self._rng, self._delay_s, self._noise_m = pose, rng, delay_s, noise_m
        self.speed_mps = self.turn_radps = 0.0
        self._commands = [(-math.inf, 0.0, 0.0)]

    def command(self, now_s, speed_mps, turn_radps):
        self._commands.append((now_s + self._delay_s, speed_mps, turn_radps))

    def advance(self, now_s, dt_s):
        while len(self._commands) > 1 and self._commands[1][0] <= now_s + 1e-9:
            del self._commands[0]
        _, speed_mps, turn_radps = self._commands[0]
        self.speed_mps += max(-2 * dt_s, min(speed_mps - self.speed_mps, 2 * dt_s))
        self.turn_radps += max(-8 * dt_s, min(turn_radps - self.turn_radps, 8 * dt_s))
        x, y, yaw = self.pose
        step_m, midway = self.speed_mps * dt_s, yaw + self.turn_radps * dt_s / 2
        self.pose = Pose(x + step_m * math.cos(midway), y + step_m * math.sin(midway), yaw + self.turn_radps * dt_s)

    def odometry(self):
        return Pose(*(value + self._rng.gauss(0, self._noise_m) for value in self.pose))


class LaggingFleet:
    """Enough of a Motion for `roam`: the navigator's pilot, at its default settings, driving LaggingBases at 10 Hz."""

    def __init__(self, site, seed=0, **base):
        rng, starts = random.Random(seed), {name: robot.start for name, robot in site.robots.items()}
        self.pilot = Pilot(Steering(site.floor, site.robot, starts), period_s=0.1, latency_s=0.1, stale_s=0.5)
        self.bases = {name: LaggingBase(start, rng, **base) for name, start in starts.items()}
        self.silent = set()
        self._site, self._ticks, self._track = site, 0, []

    def go_to(self, robot, goal):
        self.pilot.go_to(robot, goal)
        return True

    def next_event_s(self):
        return (self._ticks + 1) * 0.1

    def advance(self, to_s):
        ended = []
        while (now_s := self._ticks * 0.1) < to_s - 1e-6:
            seen = {name: (base.odometry(), now_s) for name, base in self.bases.items() if name not in self.silent}
            ended += self.pilot.tick(now_s, seen)
            for name, base in self.bases.items():
                base.command(now_s, *self.pilot.steering.command(name))
                base.advance(now_s, 0.05)
                base.advance(now_s + 0.05, 0.05)
            self._track.append([base.pose[:2] for base in self.bases.values()])
            self._ticks += 1
        return ended

    def poses(self):
        return {name: base.pose for name, base in self.bases.items()}

    def contacts(self):
        contacts = Contacts(self._site.floor, self._site.robot.radius_m, len(self.bases))
        contacts.measure(np.array(self._track))
        return contacts
