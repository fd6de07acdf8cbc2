"""Simulated Nav2 robots, against figures measured on Nav2 1.3.13."""

import math
import random
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim import engine
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.motion.nav2.costmap import Model
from amr_task_allocator.sim.motion.nav2.motion import ErrorCode, Nav2Motion
from amr_task_allocator.sim.options import MOTIONS, Options
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.model import Pose, RobotModel
from support.sites import site_from_ascii
from support.traffic import door_site, drive, placed

CROSSING = [Arrival(0.0, Bag("east", "CW", "PE")), Arrival(0.0, Bag("west", "CE", "PW"))]
SELFISH = Settings(right_of_way=False)


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    return door_site(tmp_path_factory.mktemp("hall"), walls=[])


@pytest.fixture(scope="module")
def rooms(tmp_path_factory):
    return door_site(tmp_path_factory.mktemp("rooms"))


@pytest.fixture
def heard(monkeypatch):
    """Every event that a simulation's dispatcher is given, with its time and the dispatcher's settings."""
    events, handle = [], Dispatcher.handle

    def listen(dispatcher, now_s, *told):
        events.extend((now_s, deepcopy(event), dispatcher.settings) for event in told)
        return handle(dispatcher, now_s, *told)

    monkeypatch.setattr(Dispatcher, "handle", listen)
    return events


def ending(motion, goal):
    """Whether robot a arrived, and after how long."""
    start_s = motion.now_s
    motion.go_to("a", Pose(*goal))
    while not (ended := motion.advance(motion.next_event_s())):
        assert motion.now_s < start_s + 300
    return ended[0][1], motion.now_s - start_s


@pytest.mark.parametrize(
    ("goal", "real_s", "error"),
    [((6, 5, 0), 4.8, None), ((2, 5, math.pi / 2), 1.4, None), ((0.01, 5, 0), 19, ErrorCode.NO_VALID_PATH)],
)
def test_a_goal_takes_as_long_as_on_real_nav2(hall, goal, real_s, error):
    as_measured = Model.of(hall.robot).turning_briskly()
    motions = [Nav2Motion(placed(hall, a=(2, 5, 0)), seed, as_measured) for seed in range(8)]
    arrived, took_s = zip(*(ending(motion, goal) for motion in motions), strict=True)
    assert set(arrived) == {error is None}
    assert {motion.errors.get("a") for motion in motions} == {error}
    assert np.mean(took_s) == pytest.approx(real_s, rel=0.12)


def test_a_late_pose_makes_a_turn_overshoot_as_on_real_nav2(hall):
    """The goal checker is content 0.25 rad short of the heading, yet real robots come to rest about on it."""

    def rests_at_rad(model):
        motion = Nav2Motion(placed(hall, a=(2, 5, 0)), model=model._replace(error_m=0.0, error_rad=0.0))
        ending(motion, (2, 5, math.pi / 2))
        motion.advance(10)
        return motion.true_poses()["a"].yaw

    model = Model.of(hall.robot)
    assert rests_at_rad(model) == pytest.approx(math.pi / 2 + 0.1, abs=0.2)
    assert rests_at_rad(model._replace(lag_s=0.0)) < rests_at_rad(model) - 0.1


def test_a_goal_off_the_map_fails_at_once(hall):
    motion = Nav2Motion(placed(hall, a=(2, 5, 0)))
    assert ending(motion, (-3, 5)) == (False, 0.25)
    assert (motion.errors["a"], motion.errors["a"].failure) == (204, ev.Failure.GOAL)


def test_a_stopped_robot_rolls_on_and_then_rests(hall):
    motion = Nav2Motion(placed(hall, a=(2, 5, 0), b=(18, 2, 0)))
    idle = motion.poses()["b"]
    motion.go_to("a", Pose(15, 5))
    motion.advance(5)
    told_at = motion.true_poses()["a"]
    motion.stop("a")
    assert motion.advance(1e6) == []
    assert motion.true_poses()["a"].distance_m(told_at) == pytest.approx(0.3, abs=0.05)
    assert motion.next_event_s() == math.inf
    assert motion.poses()["b"] is idle


def test_it_drives_round_a_standing_robot_but_cannot_take_its_place(hall):
    motion = Nav2Motion(placed(hall, a=(2, 5, 0), b=(8, 5, 0)))
    assert ending(motion, (14, 5))[0]
    assert motion.figures()["closest_approach_m"] > 0.2
    assert motion.figures()["recoveries"] == 0
    assert not ending(motion, (8, 5))[0]
    assert motion.errors["a"] is ErrorCode.NO_VALID_PATH


def test_it_passes_a_narrow_door_unless_a_robot_stands_in_it(rooms):
    for seed in range(5):
        motion = Nav2Motion(placed(rooms, a=(4, 8, 0)), seed)
        assert ending(motion, (16, 2))[0]
        assert motion.figures()["wall_contacts"] == 0
    assert not ending(Nav2Motion(placed(rooms, a=(8, 5, 0), b=(10, 5, 0))), (16, 2))[0]


def test_a_pair_that_is_too_close_cannot_even_drive_apart(hall):
    motion = Nav2Motion(placed(hall, a=(8, 5, math.pi), b=(8.66, 5, 0)))
    motion.advance(1)
    before = motion.true_poses()
    assert drive(motion, {"a": (2, 5), "b": (18, 5)})[0] == {}
    assert motion.true_poses() == before
    assert motion.figures()["frozen_robots"] == 2
    assert motion.figures()["recoveries"] > 0


def test_under_the_shipped_collision_monitor_no_pair_is_frozen_and_robots_slow_down_near_walls(hall, rooms):
    zones = Model.of(hall.robot)._replace(has_zones=True)
    assert Nav2Motion(placed(hall, a=(8, 5, 0), b=(8.66, 5, 0)), model=zones).figures()["frozen_robots"] == 0
    site, past_the_door = placed(rooms, a=(6, 5, 0)), (14, 5, 0)
    assert ending(Nav2Motion(site, model=zones), past_the_door)[1] > ending(Nav2Motion(site), past_the_door)[1] + 0.5


def test_without_right_of_way_some_crossings_freeze(hall):
    """On real Nav2, 4 of 16 did."""
    runs = [simulate(hall, CROSSING, SELFISH, Options("nav2", seed, give_up_after_s=60)) for seed in range(24)]
    frozen = [run for run in runs if run.figures["frozen_robots"]]
    assert 2 <= len(frozen) <= 12
    assert all(run.failed and run.figures["closest_approach_m"] < 0.05 for run in frozen)


def test_a_run_can_end_as_soon_as_robots_freeze(hall):
    def run(apart_m, **options):
        site = placed(hall, amr01=(8, 5, 0), amr02=(8 + apart_m, 5, 0))
        return simulate(site, CROSSING[:1], SELFISH, Options("nav2", give_up_after_s=30, **options))

    assert run(0.66, until_frozen=True).simulated_s < 15 < run(0.66).simulated_s
    assert run(3.0, until_frozen=True).simulated_s == run(3.0).simulated_s


def test_a_seed_fixes_the_run_and_the_tracks_are_the_true_ones(rooms, heard):
    def tracks(seed):
        return simulate(rooms, CROSSING, SELFISH, Options("nav2", seed, track_every_s=0.25)).tracks["amr01"][:, :4]

    first = tracks(1)
    believed = {now_s: event.poses["amr01"] for now_s, event, _ in heard if isinstance(event, ev.PosesSeen)}
    errors_m = [believed[time_s].distance_m(Pose(x, y)) for time_s, x, y, _ in first if time_s in believed]
    assert 0.02 < np.median(errors_m) < 0.25
    assert np.array_equal(first, tracks(1))
    assert not np.array_equal(first, tracks(2))


def test_the_dispatcher_hears_of_recoveries_and_what_is_to_blame(hall, heard, tmp_path, monkeypatch):
    with_a_crate = door_site(tmp_path, walls=[(3.2, 8.7, 3.8, 9.3)], counters={"CW": (6, 9, 0)})
    monkeypatch.setattr(engine, "Nav2Motion", lambda *_: Nav2Motion(with_a_crate))
    simulate(hall, CROSSING[:1], SELFISH, Options("nav2", give_up_after_s=30))
    events = [event for _, event, _ in heard]
    failed = next(event for event in events if isinstance(event, ev.GoalEnded) and event.outcome is ev.Outcome.ABORTED)
    assert (failed.detail, failed.failure) == ("NO_VALID_PATH (208)", ev.Failure.WAY)
    assert ev.Recovering("amr01", failed.goal_id) in events[: events.index(failed)]


@pytest.mark.parametrize("motion", MOTIONS)
def test_every_motion_arrives_facing_the_station_and_only_nav2_gets_right_of_way(hall, heard, motion):
    result = simulate(placed(hall, amr01=(1, 4.2, 0)), CROSSING[:1], options=Options(motion))
    assert result.delivered == 1
    assert {settings.right_of_way for _, _, settings in heard} == {motion == "nav2"}
    poses = {now_s: event.poses["amr01"] for now_s, event, _ in heard if isinstance(event, ev.PosesSeen)}
    arrivals = [poses[now_s] for now_s, event, _ in heard if isinstance(event, ev.GoalEnded)]
    for name in ("CW", "PE"):
        spot = hall.spots[name].pose
        arrival = next(pose for pose in arrivals if pose.distance_m(spot) < 0.35)
        assert arrival.yaw == pytest.approx(spot.yaw, abs=0.3)


@pytest.mark.parametrize("robot", [RobotModel(0.35, 0.3, 0.5), RobotModel(0.35, 2.0), RobotModel(0.35, 4.0, 4.0)])
def test_the_loopback_robots_reach_every_goal_on_a_coarse_map_at_any_speed(robot):
    site = site_from_ascii("##########\n#C..#...P#\n#...#.#..#\n#R....#..#\n##########")
    site = placed(replace(site, robot=robot), a=(1.5, 1.5, 0))
    motion = Nav2Motion(site, model=Model.of(robot).without_body())
    rng, cells = random.Random(0), np.flatnonzero(site.floor.passable).tolist()
    for _ in range(40):
        goal = Pose(*site.floor.centre_of(rng.choice(cells)), rng.uniform(-3, 3))
        assert ending(motion, goal)[0]
        motion.advance(motion.now_s + 1)
        assert motion.poses()["a"].distance_m(goal) < Settings().arrival_tolerance_m
        assert abs(math.remainder(motion.poses()["a"].yaw - goal.yaw, math.tau)) < 0.35
