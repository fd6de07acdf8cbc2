import math
import random
from dataclasses import replace

import pytest

from amr_task_allocator.ros.nav2.placement import Placement, TransformTree, compose, invert
from amr_task_allocator.ros.transport.cdr import StampedPose, Transform
from amr_task_allocator.site.model import Pose, RobotEntry, RobotLinks

NORTH = math.pi / 2


def placed(**links):
    tree = TransformTree()
    return Placement(RobotEntry("a", Pose(20, 0, NORTH), replace(RobotLinks.standard("a"), **links)), tree), tree


def odometry(x, stamp_s=0.0, frame="odom"):
    return StampedPose(stamp_s, frame, Pose(x, 0, 0))


def test_each_source_gives_way_to_the_better_one():
    robot, tree = placed()
    assert (robot.see_odometry(odometry(2)), robot.source) == (pytest.approx((20, 2, NORTH)), "start")
    robot.see_amcl_pose(StampedPose(0, "map", Pose(5, 5, 0)))
    assert (robot.see_odometry(odometry(2)), robot.source) == (pytest.approx((5, 5, 0)), "amcl_pose")
    assert robot.see_odometry(odometry(3)) == pytest.approx((6, 5, 0))
    tree.add(Transform("map", "odom", Pose(1, 1, -NORTH)))
    assert (robot.see_odometry(odometry(3)), robot.source) == (pytest.approx((1, -2, -NORTH)), "tf")
    assert (robot.see_odometry(odometry(3, frame="map")), robot.source) == (pytest.approx((3, 0, 0)), "map")


def test_a_late_amcl_pose_is_paired_with_the_odometry_of_its_own_moment():
    robot, _ = placed()
    for second in range(1, 5):
        robot.see_odometry(odometry(second, stamp_s=second))
    robot.see_amcl_pose(StampedPose(2.5, "map", Pose(10, 10, NORTH)))
    assert robot.see_odometry(odometry(5, stamp_s=5)) == pytest.approx((10, 12.5, NORTH))


def test_transforms_are_chained_and_other_robots_frames_and_loops_are_passed_over():
    robot, tree = placed(odom_frame="a/odom")
    tree.add(Transform("map", "odom", Pose(9, 9, 0)))
    tree.add(Transform("site", "a/odom", Pose(1, 0, 0)))
    tree.add(Transform("a/odom", "site", Pose(1, 0, 0)))
    robot.see_odometry(odometry(1))
    assert robot.source == "start"
    tree.add(Transform("map", "site", Pose(0, 3, NORTH)))
    assert robot.see_odometry(odometry(1)) == pytest.approx((0, 5, NORTH))


def test_a_pose_composed_with_its_inverse_is_the_origin():
    chance = random.Random(1)
    for _ in range(100):
        pose = Pose(*(chance.uniform(-9, 9) for _ in range(3)))
        assert compose(pose, invert(pose)) == pytest.approx((0, 0, 0), abs=1e-9)


def test_stamped_tf_down_to_the_base_wins_over_the_odometry_topic():
    robot, tree = placed()
    tree.add(Transform("map", "odom", Pose(1, 1, 0)), 11.0)
    tree.add(Transform("odom", "base_footprint", Pose(2, 0, 0)), 10.0)
    tree.add(Transform("base_footprint", "base_link", Pose(0.1, 0, 0)))
    assert robot.see_odometry(odometry(7, stamp_s=9.9)) == pytest.approx((3.1, 1, 0))
    assert (robot.stamp_s, robot.by_odometry) == (10.0, pytest.approx((8, 1, 0)))


@pytest.mark.parametrize(("stamps_s", "is_stale"), [((11, 12), False), ((11, 13), True), ((99, 3), True)])
def test_a_transform_that_stops_coming_leaves_the_last_good_pose(stamps_s, is_stale):
    robot, tree = placed()
    tree.add(Transform("map", "odom", Pose(1, 1, 0)), stamps_s[0])
    robot.see_odometry(odometry(2, stamp_s=stamps_s[0] - 1))
    assert (robot.see_odometry(odometry(1, stamp_s=stamps_s[1])).x, robot.is_stale) == (2 + is_stale, is_stale)


@pytest.mark.parametrize("silence_s", [0.5, 1.1, 60, -90])  # the last: its clock has restarted too
@pytest.mark.parametrize("is_read_late", [False, True])
@pytest.mark.parametrize("has_base", [False, True])
def test_a_transform_from_before_a_reboot_does_not_place_the_robot(silence_s, is_read_late, has_base):
    robot, tree = placed()

    def report(x, stamp_s):
        if has_base:
            tree.add(Transform("odom", "base_link", Pose(x, 0, 0)), stamp_s)
            robot.see_transforms()
        return robot.see_odometry(odometry(x, stamp_s)).x, robot.is_stale

    tree.add(Transform("map", "odom", Pose(1, 0, 0)), 101.0)
    assert report(9, 100.0) == (10, False)
    if is_read_late:
        tree.add(Transform("map", "odom", Pose(1, 0, 0)), 101.1)
    back_s = 100 + silence_s
    assert [report(0, back_s + tenth / 10) for tenth in range(30)] == [(10, True)] * 30
    tree.add(Transform("map", "odom", Pose(10.5, 0, 0)), back_s + 4)
    assert report(0, back_s + 3) == (10.5, False)


def test_a_transform_that_is_read_only_after_a_long_silence_is_not_taken_for_new():
    robot, tree = placed()
    tree.add(Transform("map", "odom", Pose(1, 0, 0)), 101.0)
    robot.see_odometry(odometry(9, 100.0))
    tree.add(Transform("map", "odom", Pose(1, 0, 0)), 101.1)
    assert (robot.see_odometry(odometry(3, 160.0)).x, robot.is_stale) == (10, True)


@pytest.mark.parametrize("gap_s", [0.5, 60])
def test_a_localised_robot_may_drive_back_to_where_its_odometry_began(gap_s):
    robot, tree = placed()
    for x, stamp_s in ((1, 100), (0, 100 + gap_s)):
        tree.add(Transform("map", "odom", Pose(1, 0, 0)), stamp_s + 1)
        assert (robot.see_odometry(odometry(x, stamp_s)).x, robot.is_stale) == (1 + x, False)
