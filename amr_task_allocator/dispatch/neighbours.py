"""Finding what is near a point, in a time that does not grow with the floor."""

from __future__ import annotations

import math
from typing import Generic, TypeVar

from amr_task_allocator.site.model import Pose

TILE_M = 8.0
T = TypeVar("T")


class Neighbours(Generic[T]):
    def __init__(self) -> None:
        self._tiles: dict[tuple[int, int], dict[T, Pose]] = {}
        self._tile_of: dict[T, tuple[int, int]] = {}

    def move(self, thing: T, pose: Pose | None) -> None:
        """None removes it."""
        if (tile := self._tile_of.pop(thing, None)) is not None:
            del self._tiles[tile][thing]
            if not self._tiles[tile]:
                del self._tiles[tile]
        if pose is not None:
            tile = self._tile_of[thing] = int(pose.x // TILE_M), int(pose.y // TILE_M)
            self._tiles.setdefault(tile, {})[thing] = pose

    def within(self, centre: Pose, radius_m: float) -> list[T]:
        x, y, _ = centre
        return [
            thing
            for column in range(int((x - radius_m) // TILE_M), int((x + radius_m) // TILE_M) + 1)
            for row in range(int((y - radius_m) // TILE_M), int((y + radius_m) // TILE_M) + 1)
            if (tile := self._tiles.get((column, row)))
            for thing, pose in tile.items()
            if math.hypot(pose[0] - x, pose[1] - y) <= radius_m
        ]
