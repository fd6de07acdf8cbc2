import math
from dataclasses import replace

import numpy as np
import pytest

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.sim.motion.contacts import Contacts
from amr_task_allocator.sim.motion.solid import TICK_S, SolidMotion
from amr_task_allocator.site.model import Pose, RobotModel
from support.grids import drawn_map
from support.traffic import door_site, drive, placed, roam


def assert_untouched(motion):
    figures = motion.figures()
    assert figures["robot_contacts"] == figures["wall_contacts"] == 0
    assert figures.get("closest_approach_m", 1) > 0.04


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    return door_site(tmp_path_factory.mktemp("hall"), walls=[])


@pytest.fixture(scope="module")
def corridor(tmp_path_factory):
    """One lane, from x = 7 to 13."""
    return door_site(tmp_path_factory.mktemp("corridor"), robots=6, thickness_m=6, door_m=1.0)


def test_a_lone_robot_keeps_to_its_limits_and_ends_on_the_goal_pose(hall):
    motion = SolidMotion(placed(hall, a=(2, 5, 2.0), b=(18, 2, 0)))
    assert motion.next_event_s() == math.inf
    before, goal = motion.poses()["b"], Pose(12, 5, -1.57)
    motion.go_to("a", goal)
    trail = [motion.poses()["a"]]
    while not motion.advance(len(trail) * TICK_S):
        trail.append(motion.poses()["a"])
    speeds = np.hypot(*np.diff(trail, axis=0)[:, :2].T) / TICK_S
    assert speeds.max() == pytest.approx(1.0)
    assert np.abs(np.diff(speeds)).max() / TICK_S < 1.55  # measured on chords
    assert np.abs(np.diff(np.unwrap([pose.yaw for pose in trail]))).max() / TICK_S < 2.01
    assert 11.5 < len(trail) * TICK_S < 13  # 10 m, a start and a stop, and two turns
    assert motion.driven_s("a") == pytest.approx(len(trail) * TICK_S, abs=0.3)
    motion.advance(100)
    assert motion.poses()["a"].distance_m(goal) < 0.1
    assert motion.poses()["a"].yaw == pytest.approx(goal.yaw, abs=0.15)
    assert motion.poses()["b"] is before
    assert motion.next_event_s() == math.inf
    assert motion.figures()["giving_way_s"] == 0


def test_a_stopped_robot_brakes_and_reports_nothing(hall):
    motion = SolidMotion(placed(hall, a=(2, 5, 0)))
    motion.go_to("a", Pose(18, 5))
    motion.advance(5)
    x = motion.poses()["a"].x
    motion.stop("a")
    assert motion.advance(60) == []
    assert motion.poses()["a"].x - x == pytest.approx(1 / (2 * 1.5), abs=0.08)


@pytest.mark.parametrize("ahead_m", [0.0, 0.5])
def test_a_fast_robot_sent_to_where_it_nearly_is_comes_back_before_it_reports_arrival(hall, ahead_m):
    motion = SolidMotion(replace(placed(hall, a=(2, 5, 0)), robot=RobotModel(0.35, 2.5)))
    motion.go_to("a", Pose(18, 5))
    motion.advance(3)
    goal = Pose(motion.poses()["a"].x + ahead_m, 5)
    arrived_s, trail = drive(motion, {"a": goal}, start_s=3)
    assert arrived_s
    assert trail[-1]["a"].distance_m(goal) < 0.25


@pytest.mark.parametrize("goal", [(10, 1), (50, 5), (math.nan, 5), (5, math.inf), (5, 5, math.nan), (15, 5)])
def test_a_goal_with_no_room_or_no_way_for_a_body_is_refused(tmp_path, goal):
    site = door_site(tmp_path, door_m=0.8)  # enough for a point's inflated map, but not for the gaps to the walls
    assert site.floor.route((5, 5), (15, 5))
    assert not SolidMotion(site).go_to("amr01", Pose(*goal))


def test_a_goal_close_to_a_wall_or_a_robot_is_met_as_nearly_as_is_safe(hall):
    motion = SolidMotion(placed(hall, a=(5, 5, 0), b=(9, 5, 0), parked=(12, 5, 0)))
    goals = {"a": (5, 0.58, 0), "b": (12, 5.72, 0)}
    arrived_s, trail = drive(motion, goals)
    assert set(arrived_s) == set(goals)
    assert all(trail[-1][name].distance_m(Pose(*goal)) < 0.3 for name, goal in goals.items())
    assert_untouched(motion)


def test_two_robots_head_on_keep_right_and_lose_little(hall):
    motion = SolidMotion(placed(hall, a=(4, 5, 0), b=(16, 5, math.pi)))
    arrived_s, trail = drive(motion, {"a": (16, 5, 0), "b": (4, 5, math.pi)})
    abreast = min(trail, key=lambda poses: abs(poses["a"].x - poses["b"].x))
    assert abreast["a"].y < abreast["b"].y
    assert len(arrived_s) == 2
    assert max(arrived_s.values()) < 14.5
    assert_untouched(motion)


def test_twelve_robots_cross_a_circle(hall):
    def on_circle(turn):
        return 10 + 4 * math.cos(turn * math.pi / 6), 5 + 4 * math.sin(turn * math.pi / 6), 0

    motion = SolidMotion(placed(hall, **{f"r{turn}": on_circle(turn) for turn in range(12)}))
    arrived_s, _ = drive(motion, {f"r{turn}": on_circle(turn + 6) for turn in range(12)}, limit_s=60)
    assert len(arrived_s) == 12
    assert motion.figures()["giving_way_s"] > 5
    assert_untouched(motion)


def test_a_row_of_dead_robots_is_driven_round_and_never_moves(hall):
    dead = {f"dead{index}": (10, 0.6 + 0.9 * index, 0) for index in range(8)}
    motion = SolidMotion(placed(hall, a=(7, 2, 0), **dead))
    arrived_s, trail = drive(motion, {"a": (13, 2, 0)})
    assert arrived_s["a"] < 20
    assert all(trail[-1][name] == Pose(*at) for name, at in dead.items())
    assert_untouched(motion)


def test_a_robot_waits_well_back_from_an_occupied_goal_until_it_is_left(corridor):
    motion = SolidMotion(placed(corridor, a=(3, 5, 0), b=(10, 5, 0)))
    arrived_s, trail = drive(motion, {"a": (10, 5, 0)}, limit_s=30)
    assert not arrived_s
    assert 1.4 < trail[-1]["a"].distance_m(trail[-1]["b"]) < 2.5
    arrived_s, _ = drive(motion, {"a": (10, 5, 0), "b": (3, 3, 0)}, start_s=31)  # b leaves by the way that a came
    assert len(arrived_s) == 2
    assert_untouched(motion)


def test_convoys_that_meet_in_one_lane_sort_it_out_with_no_gate(corridor):
    west = {f"w{index}": (9.3 - index, 5, 0) for index in range(3)}
    east = {f"e{index}": (10.7 + index, 5, math.pi) for index in range(3)}
    motion = SolidMotion(placed(corridor, **west, **east))
    goals = {name: (18 if name in west else 2, 2 + 2 * int(name[1]), 0) for name in {**west, **east}}
    assert len(drive(motion, goals)[0]) == 6
    assert_untouched(motion)


@pytest.mark.parametrize("robot", [RobotModel(0.35, 1.0), RobotModel(0.2, 0.25, 1.0), RobotModel(0.35, 2.5, 3.0)])
def test_random_trips_through_one_lane_all_end_and_repeat_exactly(corridor, robot):
    site = replace(corridor, robot=robot, floor=Floor(corridor.floor.map, robot.radius_m))
    runs = []
    for _ in range(2):
        motion = SolidMotion(site)
        runs.append((roam(motion, site, seed=5, duration_s=900), motion.poses()))
        assert_untouched(motion)
    assert runs[0] == runs[1]
    assert max(runs[0][0]) < 200 / min(robot.speed_mps, 1)


def test_a_coarse_map_is_driven_by_its_true_walls(hall):
    floor = Floor(drawn_map("....... ###.### .......", 1.0, (-3.0, 10.0)), 0.35)
    motion = SolidMotion(replace(placed(hall, a=(-2.5, 10.5, 0)), floor=floor))
    assert drive(motion, {"a": (3.5, 12.5, 0)})[0]
    assert 0.04 < motion.figures()["closest_wall_m"] <= 0.15


def test_contacts_are_seen_and_counted_once_each():
    contacts = Contacts(Floor(drawn_map("#......... " * 10, 0.5), 0.35), 0.35, robots=2)
    xs = [3.0, 2.6, 2.6, 3.0, 2.5, 4.0]
    track = np.array([[(2.0, 2.0), (x, 2.0)] for x in xs])
    contacts.measure(track[:2])
    contacts.measure(track[2:])
    assert (contacts.with_robots, contacts.with_walls) == (2, 0)
    assert contacts.robot_gap_m == pytest.approx(-0.2)
    contacts.measure(np.array([[(0.8, 2.0), (4.0, 2.0)]] * 3))
    assert (contacts.with_robots, contacts.with_walls) == (2, 1)
    assert contacts.wall_gap_m == pytest.approx(-0.05)
