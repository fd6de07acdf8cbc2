"""Fleets of real Nav2 robots deliver their bags."""

import pytest

from amr_task_allocator.site.tables.bag_list import read_bag_list
from support.sites import CONFIG
from support.traffic import write_door_site

pytestmark = [pytest.mark.nav2, pytest.mark.timeout(1500)]


@pytest.mark.parametrize("seed", range(8))
def test_three_robots_deliver_the_shipped_bags(nav2_fleet, seed):
    fleet = nav2_fleet(CONFIG / "small.yaml", seed=seed).start()
    fleet.replay(read_bag_list(CONFIG / "bags.csv", fleet.site)[:13])
    fleet.assert_all_delivered(400)


def test_fifteen_bags_at_once_all_arrive(nav2_fleet):
    fleet = nav2_fleet(CONFIG / "small.yaml").start()
    for arrival in read_bag_list(CONFIG / "bags.csv", fleet.site)[:15]:
        fleet.submit(arrival.bag.id, arrival.bag.counter, arrival.bag.port)
    fleet.assert_all_delivered(600)


def test_five_robots_deliver_on_the_island(nav2_fleet):
    fleet = nav2_fleet(CONFIG / "island.yaml", robots=5).start()
    counters, ports = list(fleet.site.counters), list(fleet.site.ports)
    for number in range(10):
        fleet.submit(f"bag{number}", counters[3 * number % len(counters)], ports[number % len(ports)])
        fleet.run_for(5)
    fleet.assert_all_delivered(600)


@pytest.mark.parametrize("seed", range(16))
def test_two_robots_cross_an_empty_hall_with_the_stock_collision_monitor(nav2_fleet, tmp_path, seed):
    from support.nav2_fleet import STOCK_COLLISION_MONITOR

    site_file = write_door_site(tmp_path / "site", robots=2, walls=[])
    fleet = nav2_fleet(site_file, seed=seed, nav2=STOCK_COLLISION_MONITOR).start()
    fleet.submit("eastward", "CW", "PE")
    fleet.submit("westward", "CE", "PW")
    fleet.assert_all_delivered(150)
    assert not fleet.entries("task", state="stranded")
