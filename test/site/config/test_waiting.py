import itertools
import math

import numpy as np
import pytest
from scipy.ndimage import label

from amr_task_allocator.site.config.waiting import derive_waiting_spots
from amr_task_allocator.site.model import PassageEntry, SpotKind
from support.sites import random_site, shipped_site, site_from_ascii


def derived(site, **options):
    listed = {name: spot for name, spot in site.spots.items() if spot.kind is not SpotKind.WAITING}
    return listed, list(derive_waiting_spots(site.floor, listed, **options).values())


@pytest.mark.parametrize("which", [*range(25), "island", "small", "pier", "shift"])
def test_with_every_waiting_spot_taken_a_robot_still_gets_everywhere(which):
    site = shipped_site(which) if isinstance(which, str) else random_site(which)
    listed, waiting = derived(site)
    floor, radius_m = site.floor, site.robot.radius_m
    assert len(waiting) >= len(site.counters) + len(site.lanes) + len(site.ports)
    for one, other in itertools.product(waiting, [*waiting, *listed.values()]):
        assert one is other or one.pose.distance_m(other.pose) >= 4 * radius_m + 0.49
    y, x = (np.indices(floor.passable.shape) + 0.5) * floor.map.resolution_m
    is_open = floor.passable.copy()
    for spot in waiting:
        assert floor.clearance_m.item(floor.map.cell_at(*spot.pose[:2])) >= radius_m + 0.15
        is_open &= np.hypot(x - spot.pose.x, y - spot.pose.y) > 2 * radius_m + 0.1
    regions, _ = label(is_open)
    assert len({regions.item(floor.map.cell_at(*spot.pose[:2])) for spot in listed.values()}) == 1


def test_the_island_has_one_by_each_counter_and_more_at_lanes_and_ports_all_off_the_approaches():
    site = shipped_site("island")
    waiting = site.of_kind(SpotKind.WAITING)
    for stations, wanted in ((site.counters, 1), (site.lanes, 2), (site.ports, 3)):
        for name, station in stations.items():
            own = [spot for key, spot in waiting.items() if key.startswith(f"{name}.")]
            assert len(own) == wanted
            assert own[0].pose.distance_m(station.pose) < 5
            x, y, yaw = station.pose
            for back_m, spot in itertools.product((1.0, 2.0), waiting.values()):
                assert math.dist((x - back_m * math.cos(yaw), y - back_m * math.sin(yaw)), spot.pose[:2]) > 0.9


def test_none_stands_by_a_door():
    site = site_from_ascii("""
        #################
        #.......#.......#
        #.......#.......#
        #.......#.......#
        #R..C.......P...#
        #.......#.......#
        #.......#.......#
        #.......#.......#
        #################
    """)
    _, waiting = derived(site)
    assert len(waiting) == 4
    assert min(math.dist(spot.pose[:2], (8.5, 4.5)) for spot in waiting) > 2.4


def test_none_stands_by_a_declared_passage():
    site = random_site(3)
    x, y, _ = derived(site)[1][0].pose
    _, waiting = derived(site, passages=[PassageEntry("door", ((x, y), (x + 1, y)))])
    assert min(math.dist(spot.pose[:2], (x, y)) for spot in waiting) > 1.7


def test_a_corridor_has_none():
    assert derived(site_from_ascii("#" * 16 + "\n#R....C......P.#\n" + "#" * 16))[1] == []
