"""Maps and keepout masks that came while the node ran, and that stand in for the site's own."""

from __future__ import annotations

import base64
import sqlite3
import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.journal import rows

_RECORD = "live grids"


class LiveGrid(NamedTuple):
    grid: OccupancyMap
    replaces: int  # the fingerprint of the site's own grid at the time


def fingerprint(grid: OccupancyMap | None) -> int:
    if grid is None:
        return 0
    placing = np.array([grid.width, grid.resolution_m, *grid.origin_m], "<f8")
    return zlib.crc32(grid.cells.tobytes(), zlib.crc32(placing.tobytes()))


def put_live_grids(connection: sqlite3.Connection, grids: Mapping[str, LiveGrid]) -> None:
    record = {
        name: {
            "replaces": replaces,
            "width": grid.width,
            "resolution_m": grid.resolution_m,
            "origin_m": grid.origin_m,
            "cells": base64.b64encode(zlib.compress(grid.cells.tobytes(), 1)).decode(),
        }
        for name, (grid, replaces) in grids.items()
    }
    rows.put_record(connection, _RECORD, record)


def get_live_grids(connection: sqlite3.Connection) -> dict[str, LiveGrid]:
    if not connection.execute("SELECT 1 FROM records WHERE name = ?", (_RECORD,)).fetchall():
        return {}
    grids = {}
    for name, stored in rows.get_record(connection, _RECORD).items():
        cells = np.frombuffer(zlib.decompress(base64.b64decode(stored["cells"])), np.int8).reshape(-1, stored["width"])
        grid = OccupancyMap(cells.copy(), stored["resolution_m"], tuple(stored["origin_m"]))
        grids[name] = LiveGrid(grid, stored["replaces"])
    return grids
