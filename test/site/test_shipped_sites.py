import itertools
import math
import runpy

import numpy as np
import pytest
from PIL import Image

from amr_task_allocator.grid.occupancy import OCCUPIED
from amr_task_allocator.site.model import SpotKind
from amr_task_allocator.site.tables.bag_list import read_bag_list
from support.sites import CONFIG, shipped_site

MAPS = CONFIG.parent / "maps"


@pytest.mark.parametrize("name", ["island", "small", "pier", "shift"])
def test_each_site_has_room_and_each_station_faces_its_hardware(name):
    site = shipped_site(name)
    floor_map = site.floor.map
    assert site.warnings == ()
    assert len(read_bag_list(CONFIG / "bags.csv", site)) == 20
    assert min(one.pose.distance_m(other.pose) for one, other in itertools.combinations(site.spots.values(), 2)) >= 1.6
    for spot in site.spots.values():
        x, y, yaw = spot.pose
        wall_m = site.floor.clearance_m.item(floor_map.cell_at(x, y)) - floor_map.resolution_m / 2
        assert wall_m - site.robot.radius_m >= 0.24, spot
        if spot.is_station:
            assert (
                floor_map.cells.item(floor_map.cell_at(x + 0.85 * math.cos(yaw), y + 0.85 * math.sin(yaw))) == OCCUPIED
            )


def test_the_island_s_parts():
    site = shipped_site("island")
    kinds = (SpotKind.COUNTER, SpotKind.LANE, SpotKind.PORT, SpotKind.PARKING)
    assert [len(site.of_kind(kind)) for kind in kinds] == [12, 6, 4, 16]
    assert len(site.robots) == 10


def test_on_the_island_the_nearest_in_a_straight_line_is_not_the_nearest():
    site = shipped_site("island")
    counter = site.counters["C06"].pose
    across_the_core, down_the_row = site.counters["C07"].pose, site.counters["C03"].pose
    assert counter.distance_m(across_the_core) < counter.distance_m(down_the_row)
    assert site.floor.route(across_the_core, counter).length_m > 1.5 * site.floor.route(down_the_row, counter).length_m


def test_the_maps_are_what_the_script_draws():
    for name, draw in runpy.run_path(str(MAPS / "draw.py"))["PLANS"].items():
        with Image.open(MAPS / f"{name}.png") as picture:
            assert np.array_equal(draw().pixels[::-1], np.asarray(picture)), name
