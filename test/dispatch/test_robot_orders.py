"""Orders for one robot, evacuation, and robots that people move."""

from dataclasses import replace

import pytest

from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.site.model import BatteryModel, Pose
from support.bench import HALL, Bench
from support.sites import site_from_ascii


def laden(bench):
    bench.submit("a")
    robot = bench.reach("a", "picked_up").robot
    bench.run(2)
    return robot


def codes(bench):
    return [alarm.code for alarm in bench.dispatcher.snapshot().alarm_details]


def push(bench, robot, metres):
    x, y, yaw = bench.robot(robot).pose
    for step in range(1, round(metres / 0.125) + 1):
        bench.placed[robot] = Pose(x + 0.125 * step * (1 if x < 12 else -1), y, yaw)
        bench.run(0.25)


def test_a_held_robot_stands_with_its_bag_through_a_restart_while_the_other_works():
    bench = Bench()
    robot = laden(bench)
    assert bench.order("hold", robot).ok
    goals, pose = len(bench.sent_to(robot)), bench.robot(robot).pose
    bench.submit("b", "C2", "P2")
    assert bench.reach("b", "delivered").robot != robot
    bench.restart()
    bench.run(30)
    assert (len(bench.sent_to(robot)), bench.robot(robot).pose, bench.robot(robot).held) == (goals, pose, True)
    assert (bench.task("a").code, codes(bench)) == (Code.ROBOT_HELD, [Code.ROBOT_HELD])
    assert bench.order("release", robot).ok
    bench.reach("a", "delivered")
    assert codes(bench) == []


def test_a_held_robot_gives_up_the_bags_that_it_has_not_reached():
    bench = Bench()
    bench.submit("a")
    robot = bench.task("a").robot
    bench.order("hold", robot)
    assert bench.reach("a", "delivered").robot != robot


@pytest.mark.parametrize("spot", ["W1", "P2"])
def test_a_sent_robot_stays_at_its_spot_even_if_pushed_until_it_is_released(spot):
    bench = Bench()
    assert bench.order("send", "r1", spot=spot).ok
    bench.run(1)
    bench.restart()
    bench.run_until(lambda: bench.robot("r1").activity == f"held at {spot}")
    goals = len(bench.sent_to("r1"))
    push(bench, "r1", 2)
    bench.submit("a")
    assert bench.reach("a", "delivered").robot == "r2"
    assert len(bench.sent_to("r1")) == goals
    bench.order("release", "r1")
    assert len(bench.sent_to("r1")) > goals


def test_an_order_that_cannot_be_carried_out_says_why_and_changes_nothing():
    bench = Bench()
    bench.run(10)
    assert bench.order("send", "r1", spot="W1").ok
    before = bench.store.switches
    for order, spot, words in [
        ("send", "X9", "no spot 'X9'"),
        ("send", "W1", "taken by r1"),
        ("charge", "", "no battery"),
    ]:
        answer = bench.order(order, "r2", spot=spot)
        assert (answer.ok, words in answer.message) == (False, True)
    assert not bench.order("hold", "r9").ok
    assert bench.store.switches == before


def test_a_robot_that_is_sent_to_charge_fills_up_even_through_a_restart():
    site = site_from_ascii(HALL.replace("#K.........W", "#K.........E"))
    bench = Bench(replace(site, battery=BatteryModel(3600.0, 20_000.0, 600.0)), batteries={"r1": 0.9, "r2": 0.9})
    assert bench.order("charge", "r1").ok
    bench.restart()
    bench.run_until(lambda: bench.robot("r1").activity.startswith("charging"))
    bench.submit("a")
    assert bench.task("a").robot == "r2"
    bench.batteries["r1"] = 1.0
    bench.run(11)
    assert (bench.robot("r1").charge_state, bench.store.switches.charging_robots) == ("ok", frozenset())


def test_an_evacuation_lets_a_hand_over_finish_and_parks_every_robot_until_resume():
    bench = Bench()
    bench.submit("a")
    bench.submit("b", "C2", "P2")
    bench.run_until(lambda: bench.task("a").reached_s is not None)
    assert bench.order("evacuate").ok
    bench.reach("a", "picked_up")
    bench.restart()
    bench.run(40)
    assert sorted(bench.dispatcher.snapshot().held) == ["K1", "K2"]
    assert (bench.task("a").state, bench.task("a").code) == ("picked_up", Code.FLEET_STOPPED)
    bench.order("resume")
    bench.reach("a", "delivered")
    bench.reach("b", "delivered")


def test_a_withdrawn_robot_gets_no_goal_once_it_has_parked():
    bench = Bench()
    bench.order("withdraw", "r1")
    bench.run_until(lambda: bench.robot("r1").activity.startswith("parked"))
    goals = len(bench.sent_to("r1"))
    push(bench, "r1", 2)
    bench.run(30)
    bench.restart()
    bench.run(30)
    assert len(bench.sent_to("r1")) == goals
    bench.order("restore", "r1")
    assert len(bench.sent_to("r1")) > goals


@pytest.mark.parametrize("late_s", [None, 0.0, 2.0])
def test_a_robot_that_is_pushed_aside_waits_until_it_has_stood_for_ten_seconds(late_s):
    bench = Bench(pre_departure=False)
    bench.late_s = late_s
    bench.run(20)
    goals = len(bench.sent_to("r1"))
    push(bench, "r1", 3)
    bench.submit("a")
    bench.run(9)
    assert (len(bench.sent_to("r1")), bench.robot("r1").trouble) == (goals, "it has just been moved, and waits")
    bench.run(4)
    assert len(bench.sent_to("r1")) > goals
