"""Live grids on their way through the journal."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.ros.node.live_floor import costs_with, live_grids_of
from amr_task_allocator.site.costs import CostTable
from support.journals import make_site

MAP = OccupancyMap(np.zeros((4, 7), np.int8), 1.0)
MASK = OccupancyMap(np.array([[0, 100, -1], [0, 0, 0]], np.int8), 0.5, (1.0, -0.25))


@pytest.fixture
def path(tmp_path):
    site = make_site()
    with Journal.open(tmp_path / "journal.sqlite", site) as journal:
        journal.store_grids(live_grids_of(CostTable(site, Floor(MAP, 0.3, keepout=MASK))))
    return tmp_path / "journal.sqlite"


def test_a_site_map_that_was_edited_since_wins_over_the_live_map_but_not_over_the_live_mask(path):
    site, said = make_site(), []
    edited = replace(site, floor=Floor(replace(site.floor.map, cells=np.zeros((3, 6), np.int8)), 0.3))
    with Journal.open(path, edited) as journal:
        grids = journal.load_grids()
    assert costs_with(site, grids, print).floor.map.cells.shape == MAP.cells.shape
    floor = costs_with(edited, grids, said.append).floor
    assert floor.map is edited.floor.map
    assert "Dropped the live map" in said[0]
    mask = floor.keepout
    assert (mask.cells.tolist(), mask.resolution_m, mask.origin_m) == (MASK.cells.tolist(), 0.5, MASK.origin_m)


def test_a_damaged_grid_is_refused(path):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE records SET json = replace(json, '0.5', '0.6') WHERE name = 'live grids'")
    with pytest.raises(InputError, match="live grids fails its checksum"):
        Journal.open(path, make_site())
