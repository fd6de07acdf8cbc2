import gc
import math
import weakref

import numpy as np
import pytest

from amr_task_allocator.grid.clearance import clearance_of
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.resources import share_path
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.passages.model import layout_of
from support.grids import drawn_map
from support.traffic import door_site


def layout(folder, **options):
    return layout_of(CostTable(door_site(folder, **options)))


def test_clearance_is_to_the_face_of_a_wall_and_a_radius_more_to_unknown_space():
    clearance = clearance_of(Floor(drawn_map("....... ....... ..#...? ....... .......", 1.0, (10.0, 0.0)), 0.3))
    assert clearance.at(13.4, 2.5) == pytest.approx(0.4)
    assert clearance.at(13.3, 3.4) == pytest.approx(0.5, abs=0.01)
    assert clearance.at(15.8, 2.5) == pytest.approx(0.2 + 0.3)
    assert clearance.at(9.0, 2.5) == clearance.at(math.nan, 0) == 0


@pytest.mark.parametrize("thickness_m", [0.1, 4.0])
@pytest.mark.parametrize(("door_m", "count"), [(0.9, 1), (1.5, 1), (1.8, 1), (2.1, 0)])
def test_a_door_is_a_passage_if_two_robots_cannot_pass(tmp_path, thickness_m, door_m, count):
    passages = layout(tmp_path, door_m=door_m, thickness_m=thickness_m).passages
    assert len(passages) == count
    for passage in passages:
        west, east = sorted(mouth.point_m for mouth in passage.mouths)
        assert math.dist(west, (10 - thickness_m / 2, 5)) < 0.5
        assert math.dist(east, (10 + thickness_m / 2, 5)) < 0.5


def test_holding_spots_are_on_their_own_side_and_leave_the_mouth_and_each_other_clear(tmp_path):
    site = door_site(tmp_path)
    found = layout_of(CostTable(site))
    for mouth in found.passages[0].mouths:
        assert len(mouth.holds) >= 8
        for x, y, _ in (spot.pose for spot in mouth.holds):
            assert (x < 10) == (mouth.point_m[0] < 10)
            assert math.dist((x, y), mouth.point_m) > 1.4
            assert abs(y - 5) > 0.8 or abs(x - 10) > 4
    for spot in found.spots.values():
        others = [other for other in (*found.spots.values(), *site.spots.values()) if other is not spot]
        assert min(spot.pose.distance_m(other.pose) for other in others) > 1.8


def test_the_gap_beside_a_pillar_and_the_shipped_sites_need_no_gate(tmp_path):
    assert not layout(tmp_path, walls=[(9.5, 1.3, 10.5, 2.3)]).passages
    for name in ("island", "small"):
        assert not layout_of(CostTable(load_site(share_path(f"config/{name}.yaml")))).passages


@pytest.mark.parametrize(("second_x", "count"), [(10.5, 1), (13.0, 2)])
def test_two_doors_are_one_passage_unless_there_is_room_to_wait_between(tmp_path, second_x, count):
    walls = [(x, low, x + 0.2, high) for x in (8, second_x) for low, high in ((0, 4.5), (5.5, 10))]
    walls += [(8, 0, second_x, 3.5), (8, 6.5, second_x, 10)] if count == 1 else []
    assert [len(passage.mouths) for passage in layout(tmp_path, walls=walls).passages] == [2] * count


def test_a_dead_end_counts_only_with_a_spot_in_it(tmp_path):
    walls = [(8.8, 6, 9.4, 10), (10.6, 6, 11.2, 10)]
    assert not layout(tmp_path, walls=walls).passages
    alone = layout(tmp_path, walls=walls, counters={"CI": (10, 9, 1.57)})
    assert [len(passage.mouths) for passage in alone.passages] == [1]
    assert not alone.in_the_way
    assert layout(tmp_path, walls=walls, counters={"CI": (10, 9, 0), "CJ": (10, 7.5, 0)}).in_the_way == {"CI", "CJ"}


@pytest.mark.parametrize("options", [{"door_m": 3.0}, {"door_m": 1.1}, {"walls": []}])
def test_a_declared_passage_is_gated_under_its_own_name(tmp_path, options):
    site = door_site(tmp_path, passages={"gate": {"from": [9, 5], "to": [11, 5]}}, **options)
    found = layout_of(CostTable(site))
    assert [passage.name for passage in found.passages] == ["gate"]
    for y in (4, 6):
        crossing = found.first_crossing(site.floor.route((5, y), (15, y)))
        assert crossing.entry.point_m[0] < 9.5 < 10.5 < crossing.exit.point_m[0]
        assert crossing.entry.holds


def test_the_search_can_be_switched_off(tmp_path):
    assert not layout(tmp_path, find_passages=False).passages


def test_a_keepout_zone_makes_a_passage_and_each_floor_is_surveyed_once_and_then_let_go(tmp_path):
    site = door_site(tmp_path, walls=[], robots=4)
    mask = np.zeros((20, 40), np.int8)
    mask[:9, 18:22] = mask[10:, 18:22] = 100
    floor = Floor(site.floor.map, 0.35, keepout=OccupancyMap(mask, 0.5))
    assert not layout_of(CostTable(site)).passages
    found = layout_of(CostTable(site, floor))
    assert len(found.passages) == 1
    assert layout_of(CostTable(with_fleet(site, 2), floor)) is found
    floor = weakref.ref(floor)
    gc.collect()
    assert floor() is None
