import random

import pytest

from amr_task_allocator.dispatch.assignment import allocation
from amr_task_allocator.policies.catalogue import POLICY_NAMES
from amr_task_allocator.site.model import Pose
from support.bench import HALL, Bench
from support.sites import random_site, site_from_ascii

THREE_ROBOTS = HALL.replace("#K..", "#R..")


@pytest.mark.parametrize("hall", [THREE_ROBOTS, THREE_ROBOTS.replace("W", ".")], ids=["waiting spots", "parking only"])
def test_three_robots_share_one_counter(hall):
    bench = Bench(hall)
    for bag in "abc":
        bench.submit(bag)
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert {bench.task(bag).robot for bag in "abc"} == {"r1", "r2", "r3"}


def test_an_idle_robot_moves_off_a_spot_that_is_needed():
    bench = Bench()
    bench.submit("a", "C2")
    bench.run_until(
        lambda: "waiting by C2" in (bench.robot("r1").activity, bench.robot("r2").activity) and not bench.goals
    )
    (on_it,) = [name for name in ("r1", "r2") if bench.robot(name).pose == bench.site.spots["C2"].pose]
    bench.order("withdraw", on_it)
    bench.submit("b", "C2")
    assert bench.reach("b", "delivered").robot != on_it


def test_a_robot_leaves_a_port_for_a_parking_place_within_the_arrival_tolerance():
    hall = HALL.replace("#R...", "#....").replace("#.....P.", "#.....PR")
    bench = Bench(site_from_ascii(hall, cell_m=0.45, radius_m=0.2), pre_departure=False)
    bench.order("withdraw", "r1")
    bench.submit("bag")
    bench.reach("bag", "delivered")
    bench.run(5)
    assert bench.motion.poses()["r2"].distance_m(bench.site.robots["r2"].start) < 0.01


@pytest.mark.parametrize("is_towed", [False, True])
def test_the_start_of_a_robot_that_was_never_switched_on_is_given_to_no_other(is_towed):
    hall = """
        ##############
        #C.R.........#
        #............#
        #P........R.R#
        ##############
    """
    bench = Bench(hall, habits={"r1": "dead"})
    bench.run(12)
    if is_towed:
        bench.order("towed", "r1")
    bench.submit("a")
    bench.submit("b")
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert ("K1" in bench.sent_to("r2") + bench.sent_to("r3")) == is_towed


def test_a_robot_with_nowhere_to_go_that_blocks_a_station_raises_an_alarm():
    bench = Bench(HALL.replace("W", "."), pre_departure=False)
    bench.submit("a")
    bench.submit("b")
    bench.reach("a", "picked_up")
    bench.run(12)
    bench.fence((0, 0, 2, 6), (22, 0, 24, 6))
    bench.run(70)
    assert bench.alarms == ("r1 blocks P1: it has no free parking place or waiting spot to move to",)
    bench.fence()
    bench.reach("b", "delivered")


def test_robots_parked_side_by_side_stay_where_they_are_after_a_restart():
    bench = Bench(site_from_ascii(HALL.replace("R....................R", "RR...................."), cell_m=0.6))
    x, y, _ = bench.site.robots["r1"].start
    bench.placed = {"r1": Pose(x + 0.05, y), "r2": Pose(x + 0.55, y)}
    bench.restart()
    bench.run(3)
    assert bench.sent_to("r1") == bench.sent_to("r2") == []


def test_two_robots_swap_stations():
    bench = Bench(HALL.replace("W", "."), pre_departure=False)
    bench.submit("a")
    bench.submit("b", "C2", "P1")
    bench.submit("c")
    bench.submit("d")
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert bench.warnings == []


def test_a_far_robot_does_not_keep_a_near_one_from_the_counter(monkeypatch):
    monkeypatch.setattr(allocation, "TAKE_OVER_MARGIN_S", 100)  # so that the far one keeps its bag
    bench = Bench(pre_departure=False)
    bench.order("withdraw", "r1")
    bench.submit("far")
    bench.order("restore", "r1")
    bench.submit("near")
    assert bench.reach("near", "picked_up").reached_s < 5
    assert bench.sent_to("r2")[0] == "C1"
    assert bench.reach("far", "delivered").reached_s < 23  # and it lost next to nothing by it


def test_a_hundred_bags_in_one_instant_are_all_delivered():
    bench = Bench(THREE_ROBOTS)
    for number in range(100):
        bench.submit(str(number), f"C{1 + number % 2}", f"P{1 + number // 50}")
    bench.run_until(lambda: not bench.dispatcher.open_bags, limit_s=2000)
    assert bench.dispatcher.snapshot().figures.delivered == 100


@pytest.mark.parametrize("seed", range(40))
def test_on_any_site_every_bag_is_delivered_once_and_no_spot_is_shared(seed):
    rng, site = random.Random(seed), random_site(seed)
    bench = Bench(site, policy=POLICY_NAMES[seed % 5], park_first=rng.random() < 0.2)
    bags = []

    def is_done():
        standing = [pose for robot, pose in bench.motion.poses().items() if robot not in bench.goals]
        assert len({pose[:2] for pose in standing}) == len(standing)
        assert not {goal.spot.pose[:2] for goal in bench.goals.values()} & {pose[:2] for pose in standing}
        return not bench.dispatcher.open_bags

    for _ in range(3):
        for _ in range(rng.randint(1, 1 + len(site.robots))):
            bags.append(f"{len(bags):03}")
            bench.submit(bags[-1], rng.choice(list(site.counters)), rng.choice(list(site.ports)))
        pause_until_s = bench.now_s + rng.uniform(0, 30)
        bench.run_until(lambda until_s=pause_until_s: is_done() or bench.now_s >= until_s)
    bench.run_until(is_done, limit_s=1500)
    trip = ["picked_up", "screened", "delivered"] if site.lanes else ["picked_up", "delivered"]
    for bag in bags:
        assert [state for state in bench.story(bag) if state not in ("accepted", "assigned")] == trip
    assert bench.warnings == []
