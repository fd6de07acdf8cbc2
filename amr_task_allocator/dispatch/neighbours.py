"""Finding the robots near a point, in a time that does not grow with the fleet."""

from __future__ import annotations

from collections import defaultdict

from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.site.model import Pose

TILE_M = 8.0


class Neighbours:
    def __init__(self) -> None:
        self._tiles: dict[tuple[int, int], dict[Robot, Pose]] = defaultdict(dict)
        self._tile_of: dict[Robot, tuple[int, int]] = {}

    def move(self, robot: Robot, pose: Pose | None) -> None:
        if (tile := self._tile_of.pop(robot, None)) is not None:
            del self._tiles[tile][robot]
            if not self._tiles[tile]:
                del self._tiles[tile]
        if pose is not None:
            tile = self._tile_of[robot] = int(pose.x // TILE_M), int(pose.y // TILE_M)
            self._tiles[tile][robot] = pose

    def within(self, centre: Pose, radius_m: float) -> list[tuple[Robot, Pose]]:
        """In the fleet's order, so that runs can be repeated."""
        columns, rows = (range(int((at - radius_m) // TILE_M), int((at + radius_m) // TILE_M) + 1) for at in centre[:2])
        tiles = (self._tiles.get((column, row)) for column in columns for row in rows)
        found = [entry for tile in tiles if tile for entry in tile.items() if centre.distance_m(entry[1]) <= radius_m]
        return sorted(found, key=lambda entry: entry[0].index)
