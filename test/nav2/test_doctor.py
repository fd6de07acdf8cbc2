"""`amr-fleet doctor` on one real Nav2 robot."""

import pytest

from amr_task_allocator.resources import share_path

pytestmark = pytest.mark.nav2

SMALL = share_path("config/small.yaml")


def advice(report):
    assert not report["ok"]
    return " ".join(f"{item['problem']} {item['remedy']}" for item in report["problems"] if item["blocks"])


def test_a_healthy_robot_is_ready_until_its_localisation_dies(nav2_fleet):
    fleet = nav2_fleet(SMALL, robots=1)
    fleet.start_nav2()
    report = fleet.doctor()
    assert (report["problems"], report["robots"]["amr01"]["placed_by"]) == ([], "tf")
    fleet.robots["amr01"].body.topic_odometry = fleet.robots["amr01"].body.topic_odometry._replace(x=1.0)
    report = fleet.doctor()
    assert report["ok"] and [item["check"] for item in report["problems"]] == ["transforms"]
    fleet.robots["amr01"].kill("localisation")
    assert "no transform from map to odom" in advice(fleet.doctor())
    assert fleet.entries("goal") == []


def test_stock_tolerances_are_read_from_the_robot(nav2_fleet):
    from support.nav2_fleet import STOCK_TOLERANCES

    fleet = nav2_fleet(SMALL, robots=1, nav2=STOCK_TOLERANCES)
    fleet.start_nav2()
    assert "0.75 m from a goal (general_goal_checker.xy_goal_tolerance 0.25" in advice(fleet.doctor())
    assert fleet.command("doctor", SMALL, "--robots", "1", "--arrival-tolerance", "0.8")["problems"] == []


def test_a_nav2_that_waits_for_its_pose_is_told_from_one_that_has_given_up(nav2_fleet):
    """Takes Nav2's own 60 s."""
    fleet = nav2_fleet(SMALL, robots=1, nav2={"amcl": {"set_initial_pose": False}})
    robot = fleet.robots["amr01"]
    robot.start()
    fleet.wait_until(lambda: "Activating planner_server" in robot.stacks["navigation"].process.output())
    waiting = advice(fleet.doctor())
    assert "set its initial pose" in waiting and "Restart" not in waiting

    fleet.wait_until(robot.stacks["navigation"].has_aborted)
    without_pose = advice(fleet.doctor())
    robot.tell_pose()
    fleet.wait_until(lambda: robot.believed)
    for text in (without_pose, advice(fleet.doctor())):
        assert "aborted its bring-up" in text and "Restart Nav2" in text and "initial pose" not in text
