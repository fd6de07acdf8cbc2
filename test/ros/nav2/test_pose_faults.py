"""Faults of poses, bursts, clocks and parameters met in the field, each against a real node over DDS."""

import math

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time  # noqa: E402
from geometry_msgs.msg import PoseWithCovarianceStamped  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from amr_task_allocator.ros import topics  # noqa: E402
from amr_task_allocator.site.model import Pose  # noqa: E402
from support.driving_robots import transform  # noqa: E402
from support.hall import spots, write_hall  # noqa: E402
from support.scripted_robots import fill_pose  # noqa: E402


def set_clock(hall, time_s):
    """Returns once the node shows that time."""
    message = Clock(clock=Time(sec=int(time_s), nanosec=round(time_s % 1 * 1e9)))
    publisher = hall.publisher("/clock", Clock, 10)
    timer = hall.probe.node.create_timer(0.02, lambda: publisher.publish(message))
    hall.until(lambda: hall.state and hall.state["time"] == pytest.approx(time_s, abs=1e-6))
    hall.probe.node.destroy_timer(timer)


def test_a_near_but_silent_robot_loses_its_queue_to_a_far_one_and_rejoins_when_it_reports(hall):
    a, b = hall.build({"a": (4, 0), "b": (15, 0)})
    a.mode = "hold"
    hall.start(robot_timeout_s=1)
    hall.operate("withdraw", target="b")
    for bag in ("first", "queued"):
        hall.submit(bag)
        assert hall.reaches(bag, "assigned")["robot"] == "a"
    hall.operate("restore", target="b")
    a.silent = True
    hall.until(lambda: "silent" in hall.robot("a")["trouble"])
    hall.submit("new")
    assert {hall.reaches(bag, "delivered")["robot"] for bag in ("first", "queued", "new")} == {"b"}

    a.mode, a.silent = "arrive", False
    hall.until(lambda: b.pose[:2] == (15, 0) and all(robot["duty"] == "idle" for robot in hall.state["robots"]))
    hall.submit("last")
    assert hall.reaches("last", "delivered")["robot"] == "a"


def test_one_latched_amcl_pose_then_only_odometry_for_ten_minutes_locates_the_robot(hall):
    [robot] = hall.build()
    robot.pose = robot.origin = Pose(20.0, 2.0, math.pi / 2)  # far from the site's start
    fix = PoseWithCovarianceStamped()
    fill_pose(fix.pose.pose.position, fix.pose.pose.orientation, robot.pose)
    hall.probe.node.create_publisher(PoseWithCovarianceStamped, "/a/amcl_pose", topics.LATCHED).publish(fix)
    robot.mode = "hold"
    hall.start(use_sim_time=True)
    hall.sees("a", 20, 2)
    clock, seconds = hall.publisher("/clock", Clock, 10), iter(range(1, 10_000, 3))

    def run_fast():
        clock.publish(Clock(clock=Time(sec=next(seconds))))
        robot.report()

    hall.probe.node.create_timer(0.012, run_fast)
    hall.until(lambda: hall.state["time"] > 600)
    robot.mode = "arrive"
    hall.submit("bag")
    hall.reaches("bag", "delivered")


def test_odometry_at_zero_is_placed_at_each_robots_own_start(hall):
    hall.build({"a": (0, 0), "b": (20, 0, 2.0)}, counters=spots(C1=(19, 0)))
    hall.start()
    assert [robot["pose"] for robot in hall.state["robots"]] == [[0, 0, 0], [20, 0, 2]]
    hall.submit("bag")
    assert hall.reaches("bag", "delivered")["robot"] == "b"


def test_robots_are_placed_by_one_shared_tf_with_prefixed_frames_or_by_odometry_in_the_map_frame(hall):
    links = {"tf": "/tf", "odom_frame": "{robot}/odom"}
    a, b, c = hall.build({"a": (0, 0), "b": (2, 0), "c": (2, 2)}, links=links)
    a.pose, a.origin = Pose(12, 3), Pose(10, 1, 1.0)
    b.pose, b.origin = Pose(16, 4), Pose(-2, 5, -2.5)
    c.pose, c.origin, c.odom_frame = Pose(20, 5), Pose(0, 0), "map"
    tf = hall.probe.node.create_publisher(TFMessage, "/tf", 100)

    def broadcast():
        for robot in (a, b):
            tf.publish(TFMessage(transforms=[transform("map", f"{robot.name}/odom", *robot.origin)]))
            tf.publish(TFMessage(transforms=[transform("map", f"{robot.name}/odom", math.nan, 0)]))
            tf.publish(TFMessage(transforms=[transform(f"{robot.name}/odom", f"{robot.name}/base_link", 1, 1)]))

    for robot in (a, b, c):
        robot.mode = "hold"
    hall.probe.node.create_timer(0.05, broadcast)
    hall.start()
    for robot in (a, b, c):
        hall.sees(robot.name, *robot.pose[:2])


def test_seven_bags_at_once_and_a_hundred_more_are_all_accepted_and_delivered(hall):
    counters = spots(**{f"C{n}": (2 * n, 4) for n in range(4)})
    ports = spots(**{f"P{n}": (2 * n, 9) for n in range(4)})
    robots = hall.build({f"r{n}": (2 * n, 0) for n in range(6)}, counters=counters, ports=ports, handover_s=0)
    hall.start()
    hall.submit("first", "C0", "P0")
    for burst in (range(7), range(7, 107)):
        for number in burst:
            hall.send(topics.TASKS, id=f"bag{number}", counter=f"C{number % 4}", port=f"P{number // 4 % 4}")
        hall.until(lambda burst=burst: hall.state["figures"]["accepted"] == burst.stop + 1)
    hall.until(lambda: sum(event["state"] == "delivered" for event in hall.events) == 108, 120)
    assert all(hall.states(f"bag{number}").count("delivered") == 1 for number in range(107))
    assert sum(spot in ports for robot in robots for spot in robot.visits) >= 108


def test_a_clock_that_jitters_resets_and_leaps_causes_no_timeout_and_freezes_no_deadline(hall):
    [robot] = hall.build(handover_s=2)
    robot.mode = "hold"
    hall.start(use_sim_time=True, robot_timeout_s=5)
    assert hall.state["alarms"] == ["the simulated clock has not started"]
    set_clock(hall, 10)
    hall.submit("bag")
    hall.until(lambda: robot.heading_for == "C1")
    robot.arrive()
    hall.until(lambda: hall.robot("a")["bag"] == "bag")
    hall.publisher("/clock").publish(Clock(clock=Time(sec=-5)))
    hall.let_pass(0.1)
    for time_s in (10.003, 10.0, 0.0, 1.0):
        set_clock(hall, time_s)
    assert "picked_up" not in hall.states("bag")
    set_clock(hall, 2.5)
    hall.reaches("bag", "picked_up")
    hall.until(lambda: robot.heading_for == "P1")
    set_clock(hall, 1e9)
    hall.let_pass(0.2)
    assert (robot.heading_for, hall.robot("a")["trouble"]) == ("P1", "")
    assert "WARN" not in hall.node.output()


def test_a_whole_number_will_do_for_a_float_and_a_robot_may_be_named_on(hall):
    [robot] = hall.build({"on": (0, 0)})
    hall.site_path.write_text(hall.site_path.read_text().replace("'on'", "on"))
    parameters = hall.folder / "parameters.yaml"
    parameters.write_text("amr_task_allocator:\n  ros__parameters:\n    robot_timeout_s: 30\n    max_attempts: 5.0\n")
    hall.start("--ros-args", "--params-file", parameters, "--", goal_response_timeout_s=30)
    hall.submit("bag")
    assert hall.reaches("bag", "delivered")["robot"] == robot.name


@pytest.mark.parametrize("name", ["1", "amr-1"])
def test_a_robots_name_that_ros_refuses_gets_a_message_that_names_the_cause(processes, tmp_path, name):
    node = processes.node("allocator", site=write_hall(tmp_path, {name: (0, 0)}))
    assert node.wait(60) == 2
    assert f"robot '{name}': ROS refuses this as a namespace" in node.output()
    assert "Traceback" not in node.output()
