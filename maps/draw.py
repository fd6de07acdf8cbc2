"""Draw the shipped maps: ./run exec python maps/draw.py

Walls, pillars and barriers are listed here. Each station's hardware is drawn just ahead of its pose in the site file.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

MAPS = Path(__file__).parent
FREE, OCCUPIED, UNKNOWN = 254, 0, 205
WALL_M = 0.3
STANDOFF_M = 0.7  # from a station's pose to its hardware
HARDWARE_M = {  # width and depth
    "counters": (2.0, 1.2),
    "lanes": (1.2, 2.4),
    "ports": (2.4, 1.4),
    "inspection": (1.6, 1.4),
    "chargers": (0.6, 0.3),
}


class Plan:
    """Boxes are left, bottom, right, top, in metres."""

    def __init__(self, width_m: float, height_m: float, resolution_m: float) -> None:
        self.resolution_m = resolution_m
        self.pixels = np.full((round(height_m / resolution_m), round(width_m / resolution_m)), UNKNOWN, np.uint8)

    def box(self, *edges_m: float, shade: int = OCCUPIED) -> None:
        left, bottom, right, top = (round(edge_m / self.resolution_m) for edge_m in edges_m)
        self.pixels[bottom:top, left:right] = shade

    def hall(self, *boxes: tuple[float, float, float, float]) -> None:
        for box in boxes:
            self.box(*box)
        for left, bottom, right, top in boxes:
            self.box(left + WALL_M, bottom + WALL_M, right - WALL_M, top - WALL_M, shade=FREE)

    def pillar(self, x: float, y: float, side_m: float = 0.8) -> None:
        self.box(x - side_m / 2, y - side_m / 2, x + side_m / 2, y + side_m / 2)

    def hardware(self, site_name: str) -> None:
        site = yaml.safe_load((MAPS.parent / "config" / f"{site_name}.yaml").read_text())
        site["lanes"] = site["screening"]["lanes"]
        for section, (width_m, depth_m) in HARDWARE_M.items():
            for station in site.get(section, {}).values():
                x, y, yaw = station["pose"]
                ahead = np.array([round(math.cos(yaw)), round(math.sin(yaw))])
                centre = (x, y) + ahead * (STANDOFF_M + depth_m / 2)
                half = (abs(ahead) * depth_m + abs(ahead[::-1]) * width_m) / 2
                self.box(*(centre - half), *(centre + half))

    def save(self, name: str) -> None:
        Image.fromarray(self.pixels[::-1]).save(MAPS / f"{name}.png", optimize=True)
        (MAPS / f"{name}.yaml").write_text(
            f"image: {name}.png\nmode: trinary\nresolution: {self.resolution_m}\norigin: [0.0, 0.0, 0.0]\n"
            "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
        )


def island() -> Plan:
    plan = Plan(45, 30, 0.1)
    plan.hall((0, 0, 45, 30))
    plan.box(21.5, 24.0, 23.5, 30)  # the service core between the two banks of counters
    for left in (5.2, 39.6):  # the railings of the parking aisles
        plan.box(left, 10.0, left + 0.2, 21.0)
    for left in (14.0, 25.0):  # the barriers before the sorting hall
        plan.box(left, 8.6, left + 6.0, 8.8)
    for x in (10.5, 16.0, 29.0, 34.5):
        plan.pillar(x, 22.4)
    for x in (9.4, 35.6):
        plan.pillar(x, 8.7)
    plan.hardware("shift")  # the island with all its equipment
    return plan


def small() -> Plan:
    plan = Plan(18, 15, 0.05)
    plan.hall((0, 0, 18, 15))
    plan.box(4.2, 5.6, 4.4, 9.0)  # the railing of the parking aisle
    plan.pillar(15.0, 10.2, 0.6)
    plan.hardware("small")
    return plan


def pier() -> Plan:
    plan = Plan(56, 36, 0.1)
    plan.hall((0, 22, 56, 36), (36, 0, 56, 36))
    plan.box(6.0, 27.0, 16.0, 27.2)  # the railings of the parking aisle
    plan.box(20.0, 27.0, 28.0, 27.2)
    plan.box(43.0, 9.0, 49.0, 9.2)  # the barrier before the ports
    for x in (38.0, 44.0, 50.0):
        plan.pillar(x, 30.6)
    plan.box(52.0, 34.0, 56.0, 36.0)  # a stairwell
    plan.hardware("pier")
    return plan


PLANS = {"island": island, "small": small, "pier": pier}

if __name__ == "__main__":
    for plan_name, draw in PLANS.items():
        draw().save(plan_name)
