"""What goes wrong with a real Nav2 robot has the right outcome.

With `max_attempts=1`, a bag that is delivered has had no attempt charged to it.
"""

import pytest

from support.sites import CONFIG

pytestmark = pytest.mark.nav2

SMALL = CONFIG / "small.yaml"


def under_way(fleet, laden=False):
    """The one robot, 2 m into its drive to C01 or away from there."""
    robot = fleet.robots["amr01"]
    fleet.submit("bag", "C01", "P1")
    fleet.wait_for_bag("bag", "picked_up" if laden else "assigned")
    began_m = robot.body.driven_m
    fleet.wait_until(lambda: robot.body.driven_m > began_m + 2, what="the robot to set off")
    return robot


def assert_stands(fleet, robot, duration_s):
    driven_m = robot.body.driven_m
    fleet.run_for(duration_s)
    assert robot.body.driven_m - driven_m < 0.05


def relocalise(fleet, robot):
    fleet.operate("pause")
    robot.tell_pose()
    fleet.run_for(3)
    fleet.operate("resume")


def test_a_healthy_robot_is_ready_and_hands_over_in_place(nav2_fleet):
    fleet = nav2_fleet(SMALL, robots=1)
    fleet.start_nav2()
    assert fleet.doctor()["problems"] == []
    fleet.start_allocator(max_attempts=1)
    fleet.submit("bag", "C01", "P1")
    fleet.assert_all_delivered(120)


def test_a_robot_that_stops_askew_hands_nothing_over_and_leaves_the_station(nav2_fleet):
    careless = {"controller_server": {"general_goal_checker.yaw_goal_tolerance": 3.2}}
    fleet = nav2_fleet(SMALL, robots=1, nav2=careless).start()
    fleet.submit("bag", "C03", "P1")  # it comes along the row of counters
    fleet.wait_for_alarm("amr01", "yaw_goal_tolerance", timeout_s=240)
    assert all(handover["off_rad"] <= fleet.site.heading_tolerance_rad for handover in fleet.entries("handover"))
    body, counter = fleet.robots["amr01"].body, fleet.site.spots["C03"].pose
    fleet.wait_until(lambda: body.pose.distance_m(counter) > 1.5, 15, "the robot to leave C03")


def test_a_robot_whose_nav2_restarts_at_its_start_pose_stands_until_it_is_relocalised(nav2_fleet):
    fleet = nav2_fleet(SMALL, robots=1).start()
    robot = under_way(fleet, laden=True)
    robot.kill()
    robot.start()
    fleet.wait_until(robot.is_active, what="Nav2 to be active again")
    assert_stands(fleet, robot, 30)
    assert robot.believed.distance_m(robot.body.pose) > 5
    assert any("amr01" in alarm for alarm in fleet.alarms)
    while_lost = fleet.doctor()
    relocalise(fleet, robot)
    fleet.assert_all_delivered(120)
    assert not while_lost["ok"]


def test_restarted_navigation_servers_get_their_goal_again_within_seconds(nav2_fleet):
    fleet = nav2_fleet(SMALL, robots=1).start(max_attempts=1)
    robot = under_way(fleet, laden=True)
    robot.kill("navigation")
    fleet.run_for(2)
    robot.start("navigation")
    fleet.wait_until(robot.is_active, what="Nav2 to be active again")
    driven_m = robot.body.driven_m
    fleet.wait_until(lambda: robot.body.driven_m > driven_m + 0.2, 15, "the robot to go on")
    fleet.assert_all_delivered(120)
    assert not fleet.entries("task", state="stranded")


def test_dead_localisation_is_named_and_costs_the_bag_no_attempt(nav2_fleet):
    fleet = nav2_fleet(SMALL, robots=1).start(max_attempts=1)
    robot = under_way(fleet)
    robot.kill("localisation")
    fleet.wait_for_alarm("amr01", "locali")
    assert_stands(fleet, robot, 30)
    assert fleet.bag_state("bag") != "failed"
    robot.start("localisation")
    fleet.wait_until(robot.is_active, what="localisation to be active again")
    relocalise(fleet, robot)
    fleet.assert_all_delivered(120)


def test_an_obstacle_on_a_counter_is_blamed_on_the_counter(nav2_fleet):
    fleet = nav2_fleet(SMALL, robots=2)
    fleet.place_obstacle("trolley", *fleet.site.spots["C01"].pose[:2], 0.3)
    fleet.start()
    fleet.submit("held", "C01", "P1")
    fleet.wait_for_alarm("C01", "blocked", timeout_s=150)
    fleet.submit("other", "C03", "P2")
    fleet.wait_for_bag("other", "delivered")
    assert fleet.bag_state("held") != "failed"
    fleet.remove_obstacle("trolley")
    fleet.assert_all_delivered(200)


def test_a_robot_that_succeeds_short_of_its_goal_backs_off_before_it_tries_again(nav2_fleet):
    from support.nav2_fleet import STOCK_TOLERANCES

    fleet = nav2_fleet(SMALL, robots=1, nav2=STOCK_TOLERANCES)
    robot, counter = fleet.robots["amr01"], fleet.site.spots["C01"].pose
    fleet.place_obstacle("parcel", counter.x, counter.y, 0.1)
    fleet.start()
    fleet.submit("bag", "C01", "P1")
    fleet.wait_until(lambda: robot.body.pose.distance_m(counter) < 0.8, what="the robot to come near C01")
    fleet.wait_until(lambda: robot.body.pose.distance_m(counter) > 1.0, 90, "the robot to back off")
    fleet.remove_obstacle("parcel")
    fleet.assert_all_delivered(200)


def test_a_rebooted_robot_keeps_its_place_until_it_is_relocalised(nav2_fleet):
    fleet = nav2_fleet(SMALL, robots=1).start()
    robot = under_way(fleet, laden=True)
    robot.base.is_on = False
    robot.kill()
    fleet.wait_for_alarm("amr01")
    robot.body.reset_odometry()
    robot.base.is_on = True
    assert_stands(fleet, robot, 10)
    assert robot.body.pose.distance_m(fleet.placed("amr01")) < 1.0
    assert any("amr01" in alarm for alarm in fleet.alarms)
    robot.start()
    fleet.wait_until(robot.is_active, what="Nav2 to be active again")
    assert_stands(fleet, robot, 5)
    relocalise(fleet, robot)
    fleet.assert_all_delivered(120)


def test_a_robot_that_is_carried_during_a_pause_goes_back_to_work(nav2_fleet):
    fleet = nav2_fleet(SMALL, robots=1).start(max_attempts=1)
    robot = under_way(fleet, laden=True)
    fleet.operate("pause")
    fleet.run_for(2)
    robot.carry(fleet.site.spots["K01"].pose)
    relocalise(fleet, robot)
    fleet.assert_all_delivered(120)


@pytest.mark.parametrize("fault", ["late", "drifting"])
def test_a_bad_odom_topic_costs_no_attempt(nav2_fleet, fault):
    fleet = nav2_fleet(SMALL, robots=1)
    if fault == "late":
        fleet.robots["amr01"].base.odom_delay_s = 2.0
    else:
        fleet.robots["amr01"].body.topic_drift_rad_per_m = 0.02
    fleet.start(max_attempts=1)
    fleet.submit("bag", "C03", "P1")
    fleet.assert_all_delivered(150)
    assert not fleet.entries("task", state="stranded")
