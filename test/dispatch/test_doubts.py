"""Localisation that lags, jumps, flickers and dies."""

from dataclasses import replace

import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.site.model import Pose
from support.bench import HALL, Bench
from support.sites import site_from_ascii

ELSEWHERE = Pose(18.0, 5.0)


@pytest.fixture
def bench():
    bench = Bench(pre_departure=False)
    bench.late_s = 0.0
    return bench


@pytest.fixture
def laden(bench):
    bench.submit("bag")
    bench.reach("bag", "picked_up")
    bench.run(2)
    return bench


def stays_stopped(bench, seconds=120):
    goals = len(bench.sent_to("r1"))
    for _ in range(seconds):
        bench.run(1)
        assert "r1" not in bench.goals
        assert any("r1" in alarm for alarm in bench.alarms)
    return len(bench.sent_to("r1")) == goals


def carry(bench, pose):
    bench.motion.stop("r1")
    bench.motion.poses()["r1"] = pose
    bench.run(0.5)


@pytest.mark.parametrize("late_s", [0.25, 2, 8])
def test_an_arrival_is_judged_by_a_pose_stamped_after_it(bench, late_s):
    bench.late_s = late_s
    bench.submit("bag")
    bench.reach("bag", "delivered")
    assert bench.warnings == []


def test_a_late_pose_from_the_station_does_not_bear_out_a_success_elsewhere(bench):
    bench.late_s = 2.0
    bench.submit("bag")
    bench.run_until(lambda: bench.motion.remaining_m("r1") < 0.3)
    bench.afflict("r1", "manual")
    bench.run(3)
    bench.motion.go_to("r1", bench.site.robots["r1"].start)
    bench.run(1.5)
    bench.tell(bench.end_goal("r1", ev.Outcome.SUCCEEDED))
    bench.run(1)
    assert bench.task("bag").reached_s is None


def test_stamps_from_another_clock_hold_nothing_up(bench):
    seen = bench._poses_seen
    bench._poses_seen = lambda: replace(news := seen(), stamps_s={r: s - 3600 for r, s in news.stamps_s.items()})
    bench.submit("bag")
    bench.reach("bag", "delivered", limit_s=25)


def test_a_jump_stops_the_robot_and_raises_an_alarm_with_its_last_good_place_until_the_pose_is_right(laden):
    x, y, _ = laden.robot("r1").pose
    laden.placed["r1"] = laden.site.robots["r2"].start
    assert stays_stopped(laden)
    assert f"aboard r1 at ({x:.1f}, {y:.1f}): its position has jumped" in laden.task("bag").reason
    del laden.placed["r1"]
    laden.reach("bag", "delivered")
    assert laden.alarms == ()


def test_neither_a_restart_nor_an_idle_pause_makes_a_lost_robot_believed(laden):
    laden.placed["r1"] = ELSEWHERE
    laden.run(1)
    laden.order("pause")
    laden.restart()
    laden.run(5)
    laden.order("resume")
    assert stays_stopped(laden, 20)


@pytest.mark.parametrize("was_lost", [False, True])
def test_a_robot_that_is_moved_during_a_pause_goes_back_to_work(laden, was_lost):
    if was_lost:
        carry(laden, Pose(10.0, 5.0))
    laden.order("pause")
    carry(laden, ELSEWHERE)
    laden.order("resume")
    laden.reach("bag", "delivered")
    assert ("stranded" in laden.story("bag")) == was_lost


def test_a_robot_that_was_really_carried_is_believed_when_it_is_restored(laden):
    carry(laden, ELSEWHERE)
    assert stays_stopped(laden, 10)
    assert "taken to be at (18.0, 5.0)" in laden.order("restore", "r1").message
    laden.reach("bag", "delivered")


def test_a_rebooted_robot_keeps_its_port_and_its_alarm_until_it_is_localised(bench):
    bench.submit("bag")
    bench.run_until(lambda: bench.task("bag").unloading_at)
    bench.afflict("r1", "dead")
    bench.reach("bag", "stranded")
    bench.submit("next")
    bench.afflict("r1", None)
    bench.unlocalised = {"r1"}
    assert stays_stopped(bench, 60)
    assert bench.dispatcher.snapshot().held["P1"] == "r1"
    assert "localisation has stopped" in bench.task("bag").reason
    bench.unlocalised = set()
    bench.reach("next", "delivered")
    assert bench.task("bag").state == "delivered"


@pytest.mark.parametrize(("drove_on", "is_believed"), [(True, True), (False, False)])
def test_after_a_silence_a_robot_may_be_further_along_its_way_but_not_elsewhere(laden, drove_on, is_believed):
    laden.habits["r1"] = "dead"  # cut off: it drives on
    laden.run(4)
    if not drove_on:
        laden.placed["r1"] = Pose(10.0, 8.0)
    laden.habits["r1"] = None
    laden.run(1)
    assert (laden.alarms == ()) == is_believed


@pytest.mark.parametrize("off_m", [0.45, 1.0, 6.0])
def test_a_pose_that_flickers_at_a_station_raises_an_alarm_and_frees_nothing(bench, off_m):
    bench.submit("bag")
    bench.run_until(lambda: bench.task("bag").reached_s)
    x, y, _ = bench.site.spots["C1"].pose
    for tick in range(120):
        bench.placed["r1"] = Pose(x + 0.35 + off_m * (tick % 4 == 1), y)
        bench.run(0.25)
        assert bench.dispatcher.snapshot().held["C1"] == "r1"
    assert any("r1" in alarm for alarm in bench.alarms)
    bench.placed.clear()
    bench.reach("bag", "delivered")


def test_a_hand_over_needs_the_heading_where_the_site_asks_for_it():
    bench = Bench(replace(site_from_ascii(HALL), heading_tolerance_rad=0.35), pre_departure=False)
    bench.order("withdraw", "r2")
    bench.submit("bag")
    bench.placed["r1"] = bench.site.spots["C1"].pose._replace(yaw=0.5)
    bench.run_until(lambda: bench.warnings)
    assert "facing 29° off" in bench.warnings[0]
    assert (bench.task("bag").reached_s, bench.task("bag").attempts) == (None, 0)
    bench.placed.clear()
    bench.reach("bag", "delivered")


@pytest.mark.parametrize("station", ["C1", "P1"])
def test_a_robot_that_always_stops_askew_is_named_and_leaves_the_station_to_others(station):
    bench = Bench(replace(site_from_ascii(HALL), heading_tolerance_rad=0.35), pre_departure=False)
    wanted = bench.site.spots[station].pose

    def steps_on_the_station(duration_s):
        count = 0
        for _ in range(4 * duration_s):
            pose = bench.motion.poses()["r1"]
            bench.placed = {"r1": pose._replace(yaw=wanted.yaw + 1)} if pose.distance_m(wanted) < 0.5 else {}
            count += len(bench.placed)
            bench.run(0.25)
        return count

    bench.order("withdraw", "r2")
    bench.submit("first")
    steps_on_the_station(80)
    assert steps_on_the_station(100) < 0.1 * 400
    assert "r1: it reported success facing 57° off; check its yaw_goal_tolerance" in bench.alarms[0]
    assert bench.task("first").attempts == 0
    bench.order("restore", "r2")
    bench.submit("second")
    steps_on_the_station(100)
    assert bench.task("second").state == "delivered"


def test_the_heading_is_judged_once_the_robot_has_stopped_turning():
    bench = Bench(replace(site_from_ascii(HALL), heading_tolerance_rad=0.35), habits={"r1": "manual"})
    bench.submit("bag")
    station = bench.placed["r1"] = bench.site.spots["C1"].pose._replace(yaw=-0.5)
    bench.tell()
    bench.late_s = 0.0
    for yaw in (-0.5, -0.1, 0.3, 0.5, 0.5):
        bench.placed["r1"] = station._replace(yaw=yaw)
        bench.run(0.25)
        if yaw == -0.1:
            bench.tell(bench.end_goal("r1", ev.Outcome.SUCCEEDED))
    bench.run(1)
    assert bench.task("bag").reached_s is None
