"""Operators and people on the floor, against a real node over DDS."""

import pytest
from PIL import Image, ImageDraw

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from amr_task_allocator.site.model import Pose  # noqa: E402
from support.schemas import check_published  # noqa: E402


def codes(hall):
    return [(alarm["code"], alarm["subject"]) for alarm in hall.state["alarm_details"]]


def test_bags_that_one_robot_had_are_shared_with_those_that_join(hall):
    a, *others = hall.build({"a": (0, 0), "b": (0, 2), "c": (0, 4)})
    a.mode = "hold"
    for robot in others:
        robot.silent = True
    hall.launch(goal_response_timeout_s=0.5, robot_timeout_s=30.0)
    hall.until(lambda: hall.state and hall.robot("a")["duty"] != "unavailable")
    for bag in "123456":
        hall.submit(bag)
        assert hall.reaches(bag, "assigned")["robot"] == "a"
    for robot in others:
        robot.mode, robot.silent = "hold", False
    hall.until(lambda: all(1 <= len(robot["queue"]) <= 3 for robot in hall.state["robots"]))


def test_hold_stops_one_laden_robot_through_a_restart_and_send_moves_it(hall):
    a, _ = hall.build({"a": (4, 0), "b": (15, 0)}, handover_s=0.5)
    hall.start()
    hall.submit("bag")
    hall.until(lambda: hall.robot("a")["bag"])
    a.mode = "hold"
    hall.until(lambda: hall.robot("a")["goal"] == "P1")
    assert hall.command("operate", "hold", "a", "--timeout", "60")[:2] == (0, "a is held, until `release a`\n")
    hall.until(lambda: not a.live)
    a.mode, pose = "arrive", a.pose
    hall.kill()
    hall.launch()
    hall.until(lambda: hall.state and hall.robot("b")["duty"] != "unavailable" and codes(hall) == [("robot_held", "a")])
    hall.let_pass(0.5)
    check_published("fleet_state", hall.state)
    assert (a.pose, hall.robot("a")["held"]) == (pose, True)
    assert hall.command("operate", "send", "a", "K_a", "--timeout", "60")[0] == 0
    hall.until(lambda: hall.robot("a")["activity"] == "held at K_a")
    assert hall.operate("release", target="a").success
    assert hall.reaches("bag", "delivered")["robot"] == "a"


def test_a_withdrawn_robot_that_is_pushed_aside_stays_there(hall):
    [robot] = hall.build()
    hall.start()
    hall.operate("withdraw", target="a")
    for step in range(1, 9):
        robot.pose = Pose(0.0, step / 4)
        hall.let_pass(0.25)
    hall.sees("a", 0, 2)
    hall.let_pass(0.5)
    assert (robot.pose, hall.robot("a")["activity"]) == (Pose(0.0, 2.0), "parked")
    hall.operate("restore", target="a")
    hall.sees("a", 0, 0)


def test_a_robot_that_dies_in_the_only_door_is_named_with_it(hall):
    _, dead = hall.build({"a": (4, 0), "b": (20, 0)})
    with Image.open(hall.folder / "hall.png") as picture:
        for top, bottom in ((0, 104), (116, 159)):  # a wall at x = 8, with a door at y = 1
            ImageDraw.Draw(picture).rectangle((118, top, 122, bottom), fill=0)
        picture.save(hall.folder / "hall.png")
    dead.pose, dead.mode = Pose(8.0, 1.0), "hold"
    hall.start(robot_timeout_s=1.0)
    dead.silent = True
    hall.operate("withdraw", target="b")
    hall.until(lambda: "silent" in hall.robot("b")["trouble"])
    hall.submit("bag")
    hall.until(lambda: codes(hall) == [("passage_blocked", "b")])
    assert hall.state["passages"][0]["name"] in hall.state["alarms"][0]
    hall.operate("towed", target="b")
    hall.reaches("bag", "delivered")
