"""A blocked station, a blocked way and a robot's own fault each get their own treatment."""

import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.site.model import Pose
from support.bench import HALL, Bench

THREE_ROBOTS = HALL.replace("#K..", "#R..")


@pytest.fixture
def bench():
    return Bench(THREE_ROBOTS, pre_departure=False)


@pytest.mark.parametrize("failure", [ev.Failure.UNKNOWN, ev.Failure.WAY, ev.Failure.GOAL])
def test_a_blocked_counter_is_suspended_named_and_probed_by_one_robot_while_the_rest_work(bench, failure):
    bench.unreachable, bench.failure = {"C1"}, failure
    for number in range(6):
        bench.submit(f"urgent{number}", priority=9)
    for number in range(3):
        bench.submit(f"b{number}", "C2", "P2")
    bench.run_until(lambda: all(bench.task(f"b{number}").state == "delivered" for number in range(3)), limit_s=60)
    for _ in range(300):
        bench.run(1)
        robots = bench.dispatcher.snapshot().robots
        assert sum("C1" in robot.activity for robot in robots) <= 1
        assert not any(robot.trouble for robot in robots)
        assert [alarm[:13] for alarm in bench.alarms] == ["C1 is blocked"]
    assert all(bench.task(f"urgent{number}").attempts == 0 for number in range(6))
    bench.unreachable = set()
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert bench.alarms == ()


def test_opening_a_blocked_station_ends_its_suspension_at_once(bench):
    bench.unreachable = {"C1"}
    bench.submit("bag")
    bench.run_until(lambda: bench.alarms)
    bench.order("open", "C1")
    assert (bench.alarms, bench.task("bag").state) == ((), "assigned")


def test_a_way_that_no_robot_finds_spends_no_attempt_and_is_named(bench):
    bench.refused, bench.failure = {"C2"}, ev.Failure.WAY
    bench.submit("bag", "C2")
    assert "its way to C2 is blocked" in bench.warnings[0]
    bench.run(200)
    assert bench.alarms[-1].startswith("C2 is out of reach")
    assert bench.task("bag").attempts == 0
    bench.refused = set()
    bench.reach("bag", "delivered")


def test_a_robots_own_fault_spends_no_attempt_even_when_later_aborts_give_no_code():
    bench = Bench(pre_departure=False, habits={"r1": "aborts"})
    bench.order("withdraw", "r2")
    bench.failure = ev.Failure.ROBOT
    bench.submit("bag")
    bench.failure = ev.Failure.UNKNOWN
    bench.run(300)
    assert (bench.task("bag").state, bench.task("bag").attempts) == ("accepted", 0)
    assert bench.alarms[0].startswith("r1: ")
    bench.afflict("r1", None)
    bench.reach("bag", "delivered")
    assert bench.alarms == ()


def test_a_navigator_that_is_recovering_is_left_to_give_its_verdict():
    bench = Bench(pre_departure=False, progress_timeout_s=12)
    bench.obstructed = {"C1": 1.5}
    bench.submit("bag")
    bench.submit("next")
    bench.run(3)
    goal = bench.goals["r1"]
    for _ in range(3):
        bench.tell(ev.Recovering("r1", goal.goal_id))
        bench.run(6)
    assert (bench.goals["r1"], bench.warnings) == (goal, [])


def test_after_a_success_beside_the_station_the_robot_backs_off_before_it_tries_again():
    bench = Bench(pre_departure=False)
    bench.order("withdraw", "r2")
    bench.submit("bag")
    station = bench.site.spots["C1"].pose
    for _ in range(2):
        bench.run_until(lambda: "r1" in bench.goals and bench.goals["r1"].spot.name == "C1")
        assert bench.robot("r1").pose.distance_m(station) > 1.2
        bench.motion.stop("r1")
        bench.run(2)
        bench.motion.go_to("r1", Pose(station.x, station.y - 0.6))
        bench.run_until(lambda: "r1" not in bench.goals)
        bench.run(1.5)
    assert bench.alarms[0].startswith("C1 is blocked")
    assert bench.reach("bag", "delivered").attempts == 0
