"""Follows a live map and keepout mask, rebuilding the costs on a worker thread."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from amr_task_allocator.journal.live_grids import LiveGrid, fingerprint
from amr_task_allocator.limits import MAX_FIELD_CELLS, MAX_MAP_CELLS
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.polling import Mailbox
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Site
from amr_task_allocator.site.passages.model import layout_of
from amr_task_allocator.text import quoted

_FINEST_M, _COARSEST_M = 0.001, 100.0


class LiveFloor:
    """Builds one cost table at a time. Of the maps and masks that come meanwhile, only the newest are kept."""

    def __init__(
        self, node: Node, costs: CostTable, map_topic: str, keepout_topic: str, warn: Callable[[str], None]
    ) -> None:
        self._warn = warn
        self._map = _mailbox(node, "map_topic", map_topic)
        self._keepout = _mailbox(node, "keepout_topic", keepout_topic)
        self._unapplied: list[bytes | None] = [None, None]  # the newest map and mask, until their costs are out
        self.start_from(costs)

    def start_from(self, costs: CostTable) -> None:
        """These may be another site's costs, so a build that is under way is begun again."""
        self._costs = costs
        self._frames = {"", "map", *(robot.links.map_frame.lstrip("/") for robot in costs.site.robots.values())}
        self._most_cells = _most_cells(costs.site)
        self._building: Future[tuple[CostTable, list[str]]] | None = None

    def poll(self) -> CostTable | None:
        """The costs of a changed floor, once they are ready."""
        if self._building is None:
            mailboxes = zip((self._map, self._keepout), self._unapplied, strict=True)
            self._unapplied = news = [
                next(iter(mailbox.take()), last) if mailbox else None for mailbox, last in mailboxes
            ]
            if any(news):
                self._building = Future()
                # A daemon, so that a long build does not hold up the node's exit.
                threading.Thread(target=self._build, args=(self._building, *news), daemon=True).start()
        elif self._building.done():
            (costs, warnings), self._building = self._building.result(), None
            self._unapplied = [None, None]
            for warning in warnings:
                self._warn(warning)
            if costs is not self._costs:
                self._costs = costs
                return costs
        return None

    def _build(self, result: Future[tuple[CostTable, list[str]]], map_data: bytes | None, mask: bytes | None) -> None:
        costs, warnings = self._costs, list[str]()
        try:
            old = costs.floor
            new_map = self._read(self._map, map_data, old.map, warnings) or old.map
            new_keepout = self._read(self._keepout, mask, old.keepout, warnings) or old.keepout
            if new_map is not old.map or new_keepout is not old.keepout:
                new = CostTable(costs.site, Floor(new_map, old.radius_m, old.allow_unknown, new_keepout))
                layout_of(new)  # else the dispatcher would spend seconds on it, on the executor's thread
                costs = new
        except Exception as error:  # such as MemoryError; no message may stop the node
            warnings.append(f"Kept the floor as it was: the new one could not be costed: {error!r}")
        result.set_result((costs, warnings))

    def _read(
        self, mailbox: Mailbox | None, data: bytes | None, old: OccupancyMap | None, warnings: list[str]
    ) -> OccupancyMap | None:
        """The newest grid in the mailbox as a map, or None if there is nothing new."""
        if mailbox is None or data is None:
            return None
        try:
            new = occupancy_from(cdr.read_grid(data), self._frames, self._most_cells)
        except cdr.Malformed as problem:
            warnings.append(f"Ignored a message on {mailbox.topic}: {problem}")
            return None
        if old is not None and _same(old, new):
            return None
        warnings.extend(f"{mailbox.topic}: {warning}" for warning in new.warnings)
        return new


def live_grids_of(costs: CostTable) -> dict[str, LiveGrid]:
    """The floor's grids that are not the site's own."""
    own = _grids(costs.site.floor)
    return {
        name: LiveGrid(grid, fingerprint(own[name]))
        for name, grid in _grids(costs.floor).items()
        if grid is not None and grid is not own[name]
    }


def costs_with(site: Site, live: Mapping[str, LiveGrid], warn: Callable[[str], None]) -> CostTable:
    """The site's costs under earlier live grids. A site's grid that was edited since is the newer, and wins."""
    own, kept = site.floor, {}
    for name, (grid, replaces) in live.items():
        if replaces != fingerprint(_grids(own)[name]):
            warn(f"Dropped the live {name}, because the site's own has changed")
        elif grid.cells.size > _most_cells(site):
            warn(f"Dropped the live {name}, because it is too large for this many stations")
        else:
            warn(f"Kept the last live {name} in place of the site's")
            kept[name] = grid
    if not kept:
        return CostTable(site)
    return CostTable(
        site, Floor(kept.get("map", own.map), own.radius_m, own.allow_unknown, kept.get("keepout", own.keepout))
    )


def _grids(floor: Floor) -> dict[str, OccupancyMap | None]:
    return {"map": floor.map, "keepout": floor.keepout}


def _most_cells(site: Site) -> int:
    return min(MAX_MAP_CELLS, MAX_FIELD_CELLS // max(sum(spot.is_station for spot in site.spots.values()), 1))


def occupancy_from(grid: cdr.Grid, frames: set[str], most_cells: int = MAX_MAP_CELLS) -> OccupancyMap:
    if grid.frame not in frames:
        raise cdr.Malformed(f"it is in the frame {quoted(grid.frame)}, not the map's")
    if not 0 < grid.width * grid.height <= most_cells:
        raise cdr.Malformed(f"it has {grid.width} x {grid.height} cells, and must have from 1 to {most_cells:,}")
    if len(grid.cells) != grid.width * grid.height:
        raise cdr.Malformed(f"it claims {grid.width} x {grid.height} cells, but holds {len(grid.cells)}")
    if not _FINEST_M <= grid.resolution_m <= _COARSEST_M:
        raise cdr.Malformed(f"its resolution is {grid.resolution_m:g} m, not from {_FINEST_M:g} to {_COARSEST_M:g}")
    cells = np.frombuffer(grid.cells, np.int8).reshape(grid.height, grid.width)
    resolution_m = float(f"{grid.resolution_m:.7g}")  # undoes the message's float32
    warnings = ("the origin's yaw is ignored, as Nav2's costmap does",) if abs(grid.origin.yaw) > 1e-6 else ()
    return OccupancyMap(np.clip(cells, UNKNOWN, OCCUPIED), resolution_m, grid.origin[:2], warnings)


def _same(one: OccupancyMap, other: OccupancyMap) -> bool:
    placed_alike = np.allclose((one.resolution_m, *one.origin_m), (other.resolution_m, *other.origin_m), 0, 1e-7)
    return placed_alike and np.array_equal(one.cells, other.cells)


def _mailbox(node: Node, parameter: str, topic: str) -> Mailbox | None:
    try:
        return Mailbox(node, OccupancyGrid, topic, topics.LATCHED) if topic else None
    except InvalidTopicNameException:
        raise InputError(f"{parameter} must be a ROS topic name, not {quoted(topic)}") from None
