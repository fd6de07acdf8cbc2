import pytest

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.catalogue import POLICY_NAMES
from amr_task_allocator.sim.arrivals import poisson
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.model import BatteryModel
from support.bench import HALL, Bench
from support.sites import site_from_ascii

SITE = site_from_ascii(
    HALL.replace("C..........#", "C.......E..#"),
    battery=BatteryModel(driving_s=600, standing_s=6000, charge_s=150, reserve=0.1),
)


def test_a_low_robot_charges_instead_of_bidding_and_returns_when_it_has_enough():
    bench = Bench(SITE, batteries={"r1": 0.15, "r2": 1.0})
    bench.submit("a")
    assert bench.task("a").robot == "r2"
    bench.run_until(lambda: bench.robot("r1").activity == "charging at E1")
    bench.restart()
    bench.run(1)
    assert bench.robot("r1").activity == "charging at E1"
    bench.batteries["r1"] = 0.6
    bench.submit("b")
    bench.submit("c")
    assert "r1" in (bench.task("b").robot, bench.task("c").robot)


def test_a_robot_with_no_reading_gets_no_bag_and_says_why():
    bench = Bench(SITE, batteries={"r2": 1.0})
    bench.submit("bag")
    assert bench.task("bag").robot == "r2"
    assert "battery" in bench.robot("r1").trouble


def test_a_robot_whose_battery_sags_gives_its_bag_back():
    bench = Bench(SITE, batteries={"r1": 1.0, "r2": 1.0})
    bench.submit("bag", "C2")
    first = bench.task("bag").robot
    bench.batteries[first] = 0.11
    bench.run(6)
    assert bench.reach("bag", "delivered").robot != first


def test_a_reading_that_is_not_renewed_lasts_at_rest_but_not_at_work():
    bench = Bench(SITE, batteries={"r1": 1.0, "r2": 1.0})
    bench.batteries = None
    bench.order("withdraw", "r2")
    bench.run(700)
    for number in range(30):
        bench.submit(str(number), "C1", "P2")
    bench.run(900)
    assert 10 <= bench.dispatcher.snapshot().figures.delivered < 30
    assert bench.task("29").reason == "waiting: no robot can take it (no battery level, out of service)"
    bench.batteries = {"r1": 0.9}
    bench.run(1)
    assert bench.robot("r1").queue


def test_a_robot_that_waits_with_a_bag_aboard_charges_when_it_is_low():
    bench = Bench(SITE, batteries={"r1": 1.0, "r2": 1.0})
    bench.submit("bag")
    bench.reach("bag", "picked_up")
    bench.order("close", "P1")
    bench.batteries["r1"] = 0.05
    bench.run_until(lambda: bench.robot("r1").activity == "charging at E1")
    assert "r1: its battery is below the reserve" in bench.alarms
    bench.batteries["r1"] = 0.3
    bench.order("open", "P1")
    assert bench.reach("bag", "delivered").robot == "r1"


def test_robots_top_up_in_a_lull_and_leave_the_charger_for_a_rush():
    bench = Bench(SITE, batteries={"r1": 0.7, "r2": 0.8})
    bench.run_until(lambda: bench.robot("r1").activity == "charging at E1")
    for bag in "abc":
        bench.submit(bag)
    assert bench.robot("r1").queue


def test_a_low_robot_takes_the_charger_from_one_that_is_topping_up():
    bench = Bench(SITE, batteries={"r1": 0.7, "r2": 0.8})
    bench.run_until(lambda: bench.robot("r1").activity == "charging at E1")
    bench.batteries["r2"] = 0.15
    bench.run_until(lambda: bench.robot("r2").activity == "charging at E1", limit_s=30)


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_no_battery_runs_flat_in_an_overload_of_many_charges(policy):
    arrivals = poisson(SITE, 600, seed=1, count=100)
    result = simulate(SITE, arrivals, Settings(policy=policy), Options(start_battery=0.5))
    assert result.delivered == 100
    assert 0.09 < result.figures["lowest_battery"] < 0.3


def test_a_robot_that_is_sent_to_charge_takes_no_bag_until_it_is_full():
    bench = Bench(SITE, batteries={"r1": 0.9})
    charging, robots = bench.dispatcher._charging, bench.dispatcher._context.robots
    assert charging.insist(robots["r1"])
    assert not charging.insist(robots["r2"])
    bench.submit("bag")
    bench.run_until(lambda: bench.robot("r1").activity == "charging at E1")
    assert bench.task("bag").robot is None
    bench.batteries["r1"] = 0.99
    assert bench.reach("bag", "delivered").robot == "r1"
