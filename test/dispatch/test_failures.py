"""Faults that fleets meet in the field, at the dispatcher. test/ros has the same over DDS."""

import math

import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.commands import Stop
from amr_task_allocator.site.model import Pose
from support.bench import HALL, Bench

THREE_ROBOTS = HALL.replace("#K..", "#R..")


@pytest.fixture
def bench():
    return Bench(pre_departure=False)


def near(spot, off_m):
    return Pose(spot.pose.x + off_m, spot.pose.y)


def test_a_bag_that_one_robot_always_aborts_goes_to_another(bench):
    bench.afflict("r1", "aborts")
    bench.submit("bag")
    task = bench.reach("bag", "delivered")
    assert (task.robot, task.attempts) == ("r2", 1)


def test_a_bag_that_all_abort_fails_with_its_place_and_holds_up_no_other(bench):
    bench.refused = {"C1"}
    bench.submit("impossible")
    bench.submit("fine", "C2")
    assert "still at C1 after 5 failed trips" in bench.reach("impossible", "failed").reason
    assert (bench.sent_to("r1") + bench.sent_to("r2")).count("C1") == 5
    bench.reach("fine", "delivered")
    assert any("impossible" in alarm for alarm in bench.dispatcher.snapshot().alarms)


def redirect(bench):
    """Catch r1 on its way to parking. Returns the goal that was replaced."""
    bench.order("withdraw", "r2")
    bench.submit("first")
    bench.reach("first", "delivered")
    old = bench.goals["r1"]
    bench.submit("second", "C2")
    return old


def test_the_abort_of_a_goal_that_we_replaced_is_no_failure(bench):
    old = redirect(bench)
    assert bench.tell(ev.GoalEnded("r1", old.goal_id, ev.Outcome.ABORTED)) == []
    bench.reach("second", "delivered")
    assert bench.warnings == []


def test_success_straight_after_a_redirection_is_not_an_arrival(bench):
    redirect(bench)
    bench.run(0.25)
    (again,) = bench.tell(bench.end_goal("r1", ev.Outcome.SUCCEEDED))
    assert again.spot.name == "C2"
    assert bench.task("second").reached_s is None
    assert bench.warnings == []


@pytest.mark.parametrize(("off_m", "arrived"), [(1.5, False), (0.2, True)])
def test_success_counts_only_where_the_pose_agrees(bench, off_m, arrived):
    bench.afflict("r1", "manual")
    bench.submit("bag")
    bench.placed["r1"] = near(bench.site.spots["C1"], off_m)
    bench.tell(bench.end_goal("r1", ev.Outcome.SUCCEEDED))
    bench.run(1.5)
    task = bench.task("bag")
    assert (task.reached_s is not None, task.robot) == (arrived, "r1" if arrived else "r2")


def test_success_at_the_next_port_is_no_arrival_however_wide_the_tolerance():
    bench = Bench(HALL.replace("P.........P", "PP........."), arrival_tolerance_m=1.2)
    bench.submit("bag")
    bench.reach("bag", "picked_up")
    bench.afflict("r1", "manual")
    bench.placed["r1"] = bench.site.spots["P2"].pose
    bench.tell(bench.end_goal("r1", ev.Outcome.SUCCEEDED))
    bench.run(10)
    assert bench.task("bag").unloading_at is None
    assert "success 1.0 m from the goal" in bench.warnings[0]


def test_a_robot_that_moves_but_never_arrives_is_found_out_though_its_goal_keeps_changing():
    bench = Bench(THREE_ROBOTS, pre_departure=False)
    bench.submit("bag")
    bench.reach("bag", "picked_up")
    bench.afflict("r1", "manual")
    for second in range(300):
        bench.placed["r1"] = Pose(3.5 + second % 2 / 2, 6.0)
        bench.run(1)
        if second % 30 == 0:
            bench.submit(str(second), "C2")
    assert len(bench.sent_to("r1")) > 10
    assert "it has not arrived after" in bench.warnings[0]


def test_a_result_may_overtake_its_odometry(bench):
    bench.afflict("r1", "manual")
    bench.submit("bag")
    bench.tell(bench.end_goal("r1", ev.Outcome.SUCCEEDED))
    bench.run(0.5)
    bench.placed["r1"] = bench.site.spots["C1"].pose
    assert bench.reach("bag", "picked_up").robot == "r1"


def test_an_old_pose_does_not_bear_out_a_success(bench):
    bench.afflict("r1", "manual")
    bench.submit("bag")
    bench.placed["r1"] = bench.site.spots["C1"].pose
    bench.run(0.25)
    bench.afflict("r1", "dead")
    bench.run(5)
    bench.tell(bench.end_goal("r1", ev.Outcome.SUCCEEDED))
    assert bench.task("bag").reached_s is None


def test_a_rejecting_robot_is_backed_off_spends_no_attempt_and_is_used_again(bench):
    bench.afflict("r1", "rejects")
    bench.submit("first")
    assert (bench.task("first").robot, bench.task("first").attempts) == ("r2", 0)
    assert bench.robot("r1").duty == "unavailable"
    bench.run(20)
    bench.afflict("r1", None)
    bench.submit("second")
    assert bench.reach("second", "delivered").robot == "r1"


@pytest.mark.parametrize(("habit", "within_s"), [("deaf", 61), ("dead", 11)])
def test_a_task_is_taken_back_from_a_dead_server_and_its_late_result_does_nothing(bench, habit, within_s):
    bench.submit("bag")
    bench.run(1)
    bench.afflict("r1", habit)
    bench.run_until(lambda: bench.task("bag").robot == "r2", within_s)
    bench.reach("bag", "delivered")
    bench.tell(bench.end_goal("r1", ev.Outcome.SUCCEEDED))
    bench.run(10)
    assert bench.story("bag").count("delivered") == 1
    assert bench.robot("r1").trouble


@pytest.mark.parametrize("outcome", [ev.Outcome.UNKNOWN, ev.Outcome.CANCELLED])
def test_only_success_is_success(bench, outcome):
    bench.afflict("r1", "manual")
    bench.submit("bag")
    bench.placed["r1"] = bench.site.spots["C1"].pose
    bench.tell(bench.end_goal("r1", outcome))
    assert bench.task("bag").reached_s is None


def test_a_silent_robot_loses_its_queue_and_rejoins_when_it_reports(bench):
    bench.order("withdraw", "r2")
    bench.submit("a")
    bench.submit("b")
    bench.order("restore", "r2")
    bench.afflict("r1", "dead")
    bench.run(11)
    assert sorted(bench.robot("r2").queue) == ["a", "b"]
    bench.afflict("r1", None)
    bench.run(6)
    bench.submit("c")
    assert bench.task("c").robot == "r1"


def test_a_robot_stuck_just_short_of_its_port_stops_winning_bids(bench):
    bench.submit("a")
    bench.reach("a", "picked_up")
    bench.run_until(lambda: bench.motion.remaining_m("r1") < 1.2)
    bench.afflict("r1", "stuck")
    bench.run(11)
    for bag in "bcd":
        bench.submit(bag)
    assert [bench.task(bag).robot for bag in "bcd"] == ["r2"] * 3
    assert "has not moved" in bench.reach("a", "stranded").reason


def test_a_bag_aboard_a_dead_robot_is_stranded_with_its_position_and_goes_on_later(bench):
    bench.submit("bag")
    bench.reach("bag", "picked_up")
    bench.run(3)
    bench.afflict("r1", "dead")
    x, y, _ = bench.motion.poses()["r1"]
    assert f"aboard r1 at ({x:.1f}, {y:.1f})" in bench.reach("bag", "stranded").reason
    bench.run(100)
    assert bench.sent_to("r2") == []
    bench.afflict("r1", None)
    bench.reach("bag", "delivered")
    assert bench.story("bag")[2:] == ["picked_up", "stranded", "picked_up", "delivered"]


def test_a_robot_that_dies_while_loading_keeps_the_bag_and_its_counter_until_it_is_towed(bench):
    bench.submit("a")
    bench.run_until(lambda: bench.task("a").reached_s)
    bench.afflict("r1", "dead")
    assert "at C1 or aboard r1" in bench.reach("a", "stranded").reason
    bench.submit("b")
    bench.submit("c", "C2")
    bench.restart()
    bench.reach("c", "delivered")
    assert bench.task("b").reason == "waiting: C1 is blocked by r1"
    assert "C1" not in bench.sent_to("r2")
    assert bench.order("towed", "r1").ok
    bench.restart()
    bench.reach("b", "delivered")
    assert bench.task("a").state == "stranded"


@pytest.mark.parametrize("has_rolled_on", [True, False])
def test_a_silent_robot_is_taken_to_stand_on_its_goal_once_another_cannot_get_there(bench, has_rolled_on):
    bench.submit("a")
    bench.run(1)
    bench.afflict("r1", "dead")
    bench.run(11)
    bench.unreachable = {"C1"} if has_rolled_on else set()
    bench.run(80)
    if has_rolled_on:
        assert (bench.task("a").reason, bench.task("a").attempts) == ("waiting: C1 is blocked by r1", 0)
        bench.unreachable = set()
        bench.order("towed", "r1")
    bench.reach("a", "delivered")
    bench.unreachable = {"C1"}
    bench.submit("b")
    bench.run_until(lambda: bench.task("b").reason == "waiting: C1 is blocked")  # r1 is no longer under suspicion


def test_a_bag_says_why_it_waits_for_a_port_that_its_robot_has_failed_at_and_another_now_blocks(bench):
    bench.unreachable = {"P1"}
    bench.submit("bag")
    bench.run_until(lambda: bench.warnings)
    bench.placed["r2"] = bench.site.spots["P1"].pose
    bench.run(0.25)
    bench.afflict("r2", "dead")
    bench.run(30)
    assert bench.task("bag").reason == "waiting aboard r1: P1 is blocked by r2"


def test_a_robot_that_dies_while_unloading_has_not_delivered(bench):
    bench.submit("bag")
    bench.run_until(lambda: bench.task("bag").unloading_at)
    bench.afflict("r1", "dead")
    assert "at P1 or aboard r1" in bench.reach("bag", "stranded").reason


def test_a_port_that_nobody_can_reach_does_not_swallow_the_fleet():
    bench = Bench(THREE_ROBOTS)
    bench.unreachable = {"P1"}
    for bag in "ab":
        bench.submit(bag)
    bench.run_until(lambda: bench.task("a").reason and bench.task("b").reason)
    bench.submit("c")
    bench.submit("fine", port="P2")
    bench.reach("fine", "delivered")
    assert bench.task("c").reason == "waiting: P1 is blocked"
    bench.unreachable = set()
    bench.run_until(lambda: not bench.dispatcher.open_bags)


@pytest.mark.parametrize(("stall_s", "short_m"), [(10, 1), (10, 3), (50, 1)], ids=["stalled", "far off", "overtaken"])
@pytest.mark.parametrize(("station", "why"), [("C1", "waiting: C1 is blocked"), ("P1", "P1 is blocked")])
def test_robots_do_not_take_turns_at_an_unseen_obstacle_for_ever(station, why, stall_s, short_m):
    bench = Bench(THREE_ROBOTS.replace("W", "."), stall_s=stall_s, max_attempts=2)
    bench.obstructed = {station: short_m}
    for bag in "abc":
        bench.submit(bag)
    bench.run_until(lambda: bench.warnings, limit_s=150)
    assert f"robots have tried to reach {station}" in bench.warnings[0]
    bench.run_until(lambda: all(why in bench.task(bag).reason for bag in "abc"), limit_s=900)


def test_a_robot_that_cannot_reach_one_lane_tries_another():
    bench = Bench(HALL.replace("#R....................R#", "#R..S........S........R#"))
    bench.unreachable = {"S1"}
    bench.submit("bag")
    bench.reach("bag", "delivered")
    assert bench.sent_to("r1")[:4] == ["C1", "S1", "S2", "P1"]


@pytest.mark.parametrize("when", ["assigned", "picked_up"])
def test_a_restart_cancels_running_goals_and_keeps_the_bag_with_its_robot(bench, when):
    bench.submit("bag")
    bench.reach("bag", when)
    bench.run(1)
    seen = len(bench.commands)
    bench.restart()
    assert [type(command) for command in bench.commands[seen : seen + 2]] == [Stop, Stop]
    assert bench.submit("bag")[0].repeat
    assert bench.reach("bag", "delivered").robot == "r1"
    assert bench.story("bag") == ["accepted", "assigned", "picked_up", "delivered"]


def test_a_clock_that_jumps_sets_off_no_timeout_and_freezes_none(bench):
    bench.submit("bag")
    for jump_s in (10.0, 0.003, -0.003, -10.0, 1e6, -1e6):
        bench.clock_offset_s += jump_s
        bench.tell()
        bench.run(1)
    bench.reach("bag", "delivered", limit_s=25)
    assert bench.warnings == []
    bench.afflict("r2", "dead")
    bench.clock_offset_s -= 500
    bench.run(11)
    assert bench.robot("r2").trouble == "it has fallen silent"


@pytest.mark.parametrize("x", [math.nan, math.inf])
def test_a_pose_that_is_no_number_is_ignored(bench, x):
    bench.placed["r1"] = Pose(x, 1.0)
    bench.run(1)
    assert bench.robot("r1").pose == bench.site.robots["r1"].start


def test_a_robot_off_the_map_gets_no_bag(bench):
    bench.placed["r1"] = Pose(-50.0, 1e9)
    bench.submit("bag")
    assert bench.task("bag").robot == "r2"
    assert "not on the map" in bench.robot("r1").trouble
