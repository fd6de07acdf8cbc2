"""Robot bodies for Nav2 to drive: discs on two wheels, with noisy odometry and a lidar. Needs no ROS."""

import math

import numpy as np

from amr_task_allocator.grid.occupancy import OCCUPIED
from amr_task_allocator.grid.rectangles import rectangles
from amr_task_allocator.site.carrier import ACCELERATION_MPS2, TURN_ACCELERATION_RADPS2, Carrier
from amr_task_allocator.site.model import Pose

BEAMS_RAD = np.linspace(-math.pi, math.pi, 360, endpoint=False)
RANGE_NOISE_M = 0.01
# Standard deviations of a robot's lasting odometry errors: shares of distance and of turn, and radians a metre.
CALIBRATION_ERRORS = (0.01, 0.02, 0.005)
# And of its random ones, after a metre or a radian: metres, and radians.
SLIP_ERRORS = (0.01, 0.015)


def compose(frame, pose):
    """A pose that is given in a frame, as seen from that frame's parent."""
    cos, sin = math.cos(frame.yaw), math.sin(frame.yaw)
    x, y = frame.x + cos * pose.x - sin * pose.y, frame.y + sin * pose.x + cos * pose.y
    return Pose(x, y, math.remainder(frame.yaw + pose.yaw, math.tau))


def driven(pose, distance_m, turn_rad):
    return compose(pose, Pose(distance_m * math.cos(turn_rad / 2), distance_m * math.sin(turn_rad / 2), turn_rad))


class Body:
    def __init__(self, pose, chance):
        self.pose = pose  # the truth
        self.command = self.velocity = (0.0, 0.0)  # m/s, rad/s
        self.driven_m = 0.0
        self.topic_drift_rad_per_m = 0.0
        self._chance = chance
        self._calibration = chance.normal(0, CALIBRATION_ERRORS).tolist()
        self.reset_odometry()

    def reset_odometry(self):
        self.odometry = self.topic_odometry = Pose(0.0, 0.0)  # for tf, and for the odom topic

    def roll(self, step_s):
        """Turn the wheels, and return the pose to which they would take the body."""
        limits = (ACCELERATION_MPS2 * step_s, TURN_ACCELERATION_RADPS2 * step_s)
        self.velocity = tuple(
            now + max(-limit, min(limit, wanted - now))
            for now, wanted, limit in zip(self.velocity, self.command, limits, strict=True)
        )
        distance_m, turn_rad = (speed * step_s for speed in self.velocity)
        self.driven_m += abs(distance_m)
        scale, turn_scale, veer = self._calibration
        slip, turn_slip = self._chance.normal(0, SLIP_ERRORS).tolist()
        counted_m = distance_m * (1 + scale) + slip * math.sqrt(abs(distance_m))
        counted_rad = turn_rad * (1 + turn_scale) + veer * distance_m
        counted_rad += turn_slip * math.sqrt(abs(distance_m) + abs(turn_rad))
        self.odometry = driven(self.odometry, counted_m, counted_rad)
        drift_rad = self.topic_drift_rad_per_m * distance_m
        self.topic_odometry = driven(self.topic_odometry, counted_m, counted_rad + drift_rad)
        return driven(self.pose, distance_m, turn_rad)


class World:
    def __init__(self, site, seed):
        carrier = Carrier(site.robot)
        self.radius_m, self.lidar_range_m = carrier.body_radius_m, carrier.lidar_range_m
        self._chance, *chances = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(len(site.robots) + 1))
        self.bodies = {name: Body(robot.start, chances.pop(0)) for name, robot in site.robots.items()}
        self.obstacles = {}  # name: (x, y, radius_m); discs that the map does not show
        self.contacts = set()  # (robot, what it ran into)
        self.closest_m = math.inf  # between two robots' bodies
        boxes = np.array(rectangles(site.floor.map, site.floor.map.cells == OCCUPIED))
        self._low, self._high = boxes[:, [0, 2]], boxes[:, [1, 3]]

    def step(self, step_s):
        """A body that runs into something stays where it is, while its wheels go on counting."""
        for name, body in self.bodies.items():
            pose = body.roll(step_s)
            if pose[:2] != body.pose[:2]:
                gaps_m = self._gaps_m(name, pose)
                self.closest_m = min([self.closest_m, *(gaps_m[other] for other in self.bodies if other != name)])
                if touched := {(name, other) for other, gap_m in gaps_m.items() if gap_m <= 0}:
                    self.contacts |= touched
                    pose = body.pose._replace(yaw=pose.yaw)
            body.pose = pose

    def scan(self, name):
        """The range along each of BEAMS_RAD."""
        x, y, yaw = self.bodies[name].pose
        cos, sin = np.cos(BEAMS_RAD + yaw + 1e-9), np.sin(BEAMS_RAD + yaw + 1e-9)  # never exactly along a wall
        across = [np.outer(edge[:, 0] - x, 1 / cos) for edge in (self._low, self._high)]
        along = [np.outer(edge[:, 1] - y, 1 / sin) for edge in (self._low, self._high)]
        enters = np.maximum(np.minimum(*across), np.minimum(*along))
        leaves = np.minimum(np.maximum(*across), np.maximum(*along))
        ranges_m = np.where((enters > 0) & (enters <= leaves), enters, np.inf).min(axis=0)
        for disc_x, disc_y, radius_m in self._discs(name).values():
            ahead_m = (disc_x - x) * cos + (disc_y - y) * sin
            half_chord_m2 = radius_m**2 - ((disc_x - x) * sin - (disc_y - y) * cos) ** 2
            hit = (ahead_m > 0) & (half_chord_m2 > 0)
            ranges_m[hit] = np.minimum(ranges_m[hit], ahead_m[hit] - np.sqrt(half_chord_m2[hit]))
        ranges_m += self._chance.normal(0, RANGE_NOISE_M, len(ranges_m))
        return np.where(ranges_m < self.lidar_range_m, ranges_m, np.inf)

    def _discs(self, seen_by):
        others = {name: (*body.pose[:2], self.radius_m) for name, body in self.bodies.items() if name != seen_by}
        return others | self.obstacles

    def _gaps_m(self, name, pose):
        outside_m = np.maximum(np.maximum(self._low - pose[:2], pose[:2] - self._high), 0)
        reach_m = {other: math.dist(pose[:2], disc[:2]) - disc[2] for other, disc in self._discs(name).items()}
        reach_m["wall"] = float(np.hypot(*outside_m.T).min())
        return {other: distance_m - self.radius_m for other, distance_m in reach_m.items()}
