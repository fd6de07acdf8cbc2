"""What went wrong with real Nav2 robots, against a real node over DDS. test/nav2 has the same on Nav2 itself."""

import math

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from amr_task_allocator.site.model import Pose  # noqa: E402
from support.driving_robots import SPEED_MPS, DrivingRobot  # noqa: E402


def build(hall, starts=None, **keys):
    return hall.build(starts, DrivingRobot, robot={"radius": 0.3, "speed": SPEED_MPS}, **keys)


def hold_with_bag(hall, robot):
    """Stops it 3 m or more into its drive from C1 to P1."""
    hall.submit("bag")
    hall.until(lambda: robot.heading_for == "P1" and robot.pose.y > 3)
    robot.mode = "hold"
    hall.until(lambda: math.dist(hall.robot("a")["pose"][:2], robot.pose[:2]) < 0.02)


def test_poses_that_come_two_seconds_late_fail_no_arrival(hall):
    [robot] = build(hall)
    robot.late_s = 2.0
    hall.start()
    hall.submit("bag")
    hall.reaches("bag", "delivered")
    assert "WARN" not in hall.node.output()


def test_a_robot_is_placed_by_tf_while_its_odometry_topic_drifts(hall):
    [robot] = build(hall)
    robot.drift_radpm = math.radians(3)
    hall.start()
    hall.submit("bag")
    hall.reaches("bag", "delivered")
    assert robot._wheels.distance_m(robot.pose) > 2
    assert "WARN" not in hall.node.output()


def test_a_robot_that_publishes_tf_but_no_odometry_topic_works(hall):
    [robot] = build(hall)
    robot.odometry.publish = lambda _: None
    hall.start()
    hall.submit("bag")
    hall.reaches("bag", "delivered")


def test_a_rebooted_robot_keeps_its_place_its_port_and_its_alarm_until_it_is_localised(hall):
    [robot] = build(hall, ports={"P1": {"pose": [10, 8, 0], "confirm": True}})
    hall.start(robot_timeout_s=1)
    hall.submit("bag")
    hall.until(lambda: hall.robot("a")["activity"] == "unloading at P1")
    robot.silent = True
    hall.reaches("bag", "stranded")
    robot.reboot()
    robot.silent, goals = False, len(robot.goals)
    hall.until(lambda: "localisation has stopped" in hall.robot("a")["trouble"])
    hall.let_pass(2.5)
    assert (hall.robot("a")["pose"][:2], hall.state["held"]["P1"], len(robot.goals)) == ([10, 8], "a", goals)
    assert hall.states("bag")[-1] == "stranded"
    log = hall.node.output().partition("is stranded")[2]  # slow discovery may have made it silent at start-up too
    assert log and "has recovered" not in log and "jumped" not in log
    robot.localised_at = robot.origin
    hall.until(lambda: hall.states("bag")[-1] == "picked_up")


def test_a_localiser_that_restarts_at_the_start_pose_stops_the_robot_until_it_is_moved_in_a_pause(hall):
    [robot] = build(hall)
    hall.start()
    hold_with_bag(hall, robot)
    robot.localised_at = Pose(-robot.pose.x, -robot.pose.y)
    assert "jumped to (0.0, 0.0)" in hall.reaches("bag", "stranded")["reason"].replace("-0.0", "0.0")
    hall.until(lambda: not robot.live)
    goals = len(robot.goals)
    hall.let_pass(3)
    assert (len(robot.goals), len(hall.state["alarms"])) == (goals, 1)
    hall.operate("pause")
    robot.pose, robot.localised_at, robot.mode = Pose(18, 2), robot.origin, "arrive"
    hall.sees("a", 18, 2)
    hall.operate("resume")
    hall.reaches("bag", "delivered")


def test_a_localiser_that_dies_is_named_and_fails_no_bag(hall):
    [robot] = build(hall)
    robot.mode = "hold"
    hall.start(max_attempts=1)
    hall.submit("bag")
    hall.until(lambda: robot.live)
    robot.localised_at = None
    robot.end("abort", error_code=102)
    robot.mode = "abort"
    hall.until(lambda: any("a: its localisation has stopped" in alarm for alarm in hall.state["alarms"]))
    robot.localised_at, robot.mode = robot.origin, "arrive"
    hall.reaches("bag", "delivered")


def test_a_restarted_server_is_noticed_and_gets_its_goal_again(hall):
    [robot] = build(hall)
    hall.start(progress_timeout_s=3000, stall_s=3000)
    hold_with_bag(hall, robot)
    robot.kill_server()
    robot.start_server()
    robot.mode = "arrive"
    hall.reaches("bag", "delivered")
    assert "stranded" not in hall.states("bag")


def test_recovery_feedback_buys_a_standing_robot_time(hall):
    [robot] = build(hall)
    robot.mode = "hold"
    hall.probe.node.create_timer(0.05, lambda: robot.live and robot.recover(1))
    hall.start(progress_timeout_s=2)
    hall.submit("bag")
    hall.until(lambda: robot.live)
    hall.let_pass(3)
    assert [goal.ended for goal in robot.goals] == [""]


def test_trolleys_on_a_counter_suspend_it_and_blame_no_robot(hall):
    robots = build(hall, {"a": (0, 0), "b": (0, 3)})
    for robot in robots:
        robot.blocked = {"C1": 208}
    hall.start(max_attempts=1, right_of_way=False)
    for number in range(3):
        hall.submit(f"urgent{number}", priority=9)
    hall.submit("ordinary", "C2")
    hall.reaches("ordinary", "delivered")
    assert [alarm[:13] for alarm in hall.state["alarms"]] == ["C1 is blocked"]
    for robot in robots:
        robot.blocked = {}
    hall.reaches("urgent0", "picked_up")
    assert "in trouble" not in hall.node.output()
