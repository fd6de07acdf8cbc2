"""Fleets of real Nav2 robots deliver their bags."""

import math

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


def test_two_robots_take_turns_at_a_narrow_door(nav2_fleet, tmp_path):
    fleet = nav2_fleet(write_door_site(tmp_path / "site")).start(max_attempts=1)
    fleet.submit("eastward", "CW", "PE")
    fleet.submit("westward", "CE", "PW")
    fleet.assert_all_delivered(200)


def move_by_hand(fleet, **poses):
    fleet.operate("pause")
    fleet.run_for(2)
    for name, pose in poses.items():
        fleet.robots[name].carry(pose)
        fleet.robots[name].tell_pose()
    fleet.run_for(3)
    fleet.operate("resume")


def nose_to_nose(nav2_fleet, tmp_path, gap_m, nav2=None):
    """Two laden robots in the middle of an empty hall, each in the other's way."""
    fleet = nav2_fleet(write_door_site(tmp_path / "site", walls=[]), nav2=nav2).start()
    fleet.submit("eastward", "CW", "PE")
    fleet.submit("westward", "CE", "PW")
    fleet.wait_until(lambda: len(fleet.entries("handover")) == 2, what="both bags to be aboard")
    half_m = fleet.world.radius_m + gap_m / 2
    move_by_hand(fleet, amr01=(10 - half_m, 5.0, 0.0), amr02=(10 + half_m, 5.0, math.pi))
    return fleet


def test_a_close_pair_parts_with_no_help(nav2_fleet, tmp_path):
    nose_to_nose(nav2_fleet, tmp_path, gap_m=0.15).assert_all_delivered(150)


def test_a_frozen_pair_is_named_in_one_alarm_and_works_again_once_parted(nav2_fleet, tmp_path):
    from support.nav2_fleet import STOCK_COLLISION_MONITOR

    fleet = nose_to_nose(nav2_fleet, tmp_path, gap_m=0.02, nav2=STOCK_COLLISION_MONITOR)
    fleet.wait_for_alarm("amr01", "amr02", "stuck")
    fleet.run_for(15)
    assert len(fleet.alarms) == 1, fleet.alarms
    move_by_hand(fleet, amr02=(8.0, 3.0, math.pi))
    fleet.assert_all_delivered(150)
    assert not fleet.entries("task", state="stranded")
