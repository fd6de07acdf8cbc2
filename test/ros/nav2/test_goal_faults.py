"""Faults of goals that users of other fleet managers have met, each against a real node over DDS."""

import itertools
from collections import Counter

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from action_msgs.srv import CancelGoal  # noqa: E402
from nav2_msgs.action import NavigateToPose  # noqa: E402

from support.hall import spots  # noqa: E402

NEAR_AND_FAR = {"a": (4, 0), "b": (15, 0)}  # C1 is at (5, 0)


def trips(robot, spot):
    return sum(goal.spot == spot for goal in robot.goals)


def redirect(hall, robot):
    """Turns a robot bound for C1 (5, 0) towards C2 (0, 8) with no cancel between, and returns both goals."""
    hall.submit("first", "C1")
    hall.until(lambda: robot.heading_for == "C1")
    hall.submit("second", "C2")
    assert hall.operate("cancel", target="first").success
    hall.until(lambda: robot.heading_for == "C2")
    return robot.goals[-2:]


def test_a_robot_that_always_aborts_loses_the_bag_and_if_all_abort_it_fails_with_a_reason(hall):
    a, b = hall.build(NEAR_AND_FAR)
    a.mode = "abort"
    hall.start(max_attempts=3)
    hall.submit("one")
    assert hall.reaches("one", "delivered")["robot"] == "b"
    assert trips(a, "C1") == 1

    b.mode = "abort"
    before = trips(a, "C1") + trips(b, "C1")
    hall.submit("two")
    assert "3 failed trips" in hall.reaches("two", "failed")["reason"]
    assert trips(a, "C1") + trips(b, "C1") - before == 3
    assert not {"picked_up", "delivered"} & set(hall.states("two"))


def test_the_abort_of_a_goal_that_we_preempted_is_no_failure_however_late_it_comes(hall):
    [robot] = hall.build()
    robot.mode, robot.ends_preempted = "hold", False
    hall.start()
    first, second = redirect(hall, robot)
    assert (first.spot, first.ended) == ("C1", "")
    hall.let_pass(0.1)
    robot.end("abort", first)
    hall.let_pass(0.3)
    assert robot.live == [second]
    assert hall.robot("a")["trouble"] == ""
    robot.mode = "arrive"
    hall.reaches("second", "delivered")
    assert trips(robot, "C2") == 1
    assert "WARN" not in hall.node.output()


def test_a_success_just_after_a_redirect_is_no_arrival_and_the_goal_is_sent_again(hall):
    [robot] = hall.build()
    robot.mode = "hold"
    hall.start()
    robot.move(4.9, 0)
    hall.sees("a", 4.9, 0)
    redirect(hall, robot)
    hall.let_pass(0.1)
    robot.end("succeed")
    hall.until(lambda: trips(robot, "C2") == 2)
    assert "picked_up" not in hall.states("second")
    robot.mode = "arrive"
    hall.reaches("second", "delivered")
    assert "WARN" not in hall.node.output()


def test_a_success_counts_only_when_the_pose_agrees(hall):
    [robot] = hall.build(counters=spots(C1=(3, 3)))
    robot.mode = "hold"
    hall.start()
    hall.submit("bag")
    hall.until(lambda: robot.heading_for == "C1")
    robot.move(1.5, 3)
    robot.end("succeed")
    hall.until(lambda: robot.heading_for == "C1")
    assert any("reported success 1.5 m from the goal" in event["reason"] for event in hall.story("bag"))
    assert "picked_up" not in hall.states("bag")

    robot.move(2.8, 3)
    robot.end("succeed")
    hall.reaches("bag", "picked_up")


def test_a_robot_that_rejects_goals_is_backed_off_spends_no_retry_and_is_used_again(hall):
    a, _ = hall.build(NEAR_AND_FAR)
    a.mode = "reject"
    hall.start(max_attempts=1, backoff_s=0.2, max_backoff_s=0.8)  # one spent retry would fail the bag
    for number in range(4):
        hall.submit(f"bag{number}")
        assert hall.reaches(f"bag{number}", "delivered")["robot"] == "b"
    assert a.rejections >= 1
    assert "it rests for 0.2 s" in hall.node.output()

    a.mode = "arrive"
    hall.until(lambda: all(robot["duty"] == "idle" for robot in hall.state["robots"]))
    hall.submit("later")
    assert hall.reaches("later", "delivered")["robot"] == "a"


@pytest.mark.parametrize("odometry", ["goes on", "ends too"])
def test_when_a_server_dies_mid_goal_the_bag_is_taken_back_and_the_robot_rejoins_after_a_restart(hall, odometry):
    a, _ = hall.build(NEAR_AND_FAR)
    a.mode = "hold"
    hall.start(progress_timeout_s=1, stall_s=0.5, robot_timeout_s=1, goal_response_timeout_s=1)
    hall.submit("bag")
    hall.until(lambda: a.heading_for == "C1")
    a.kill_server()
    a.silent = odometry == "ends too"
    assert hall.reaches("bag", "delivered")["robot"] == "b"
    assert hall.robot("a")["duty"] == "unavailable"

    a.mode, a.silent = "arrive", False
    a.start_server()
    hall.until(lambda: not hall.robot("a")["trouble"])
    assert hall.states("bag").count("picked_up") == 1


def test_a_result_that_comes_after_the_bag_was_taken_back_completes_nothing_twice(hall):
    a, _ = hall.build(NEAR_AND_FAR)
    a.mode = "hold"
    hall.start(robot_timeout_s=1, goal_response_timeout_s=1)
    hall.submit("bag")
    hall.until(lambda: a.heading_for == "C1")
    a.step = lambda: None  # cut off: it neither reports nor acts on a cancel
    assert hall.reaches("bag", "delivered")["robot"] == "b"
    a.arrive()
    del a.step
    hall.until(lambda: hall.robot("a")["duty"] != "unavailable")
    hall.let_pass(0.3)
    assert (hall.states("bag").count("picked_up"), hall.states("bag")[-1]) == (1, "delivered")
    assert trips(a, "P1") == 0


def test_after_a_restart_goals_left_running_are_cancelled_and_bags_aboard_stay_with_their_robot(hall):
    a, b = hall.build({"a": (4, 0), "b": (0, 6)})
    a.mode = b.mode = "hold"
    hall.start()
    hall.submit("aboard", "C1", "P1")
    hall.submit("waiting", "C2", "P2")
    hall.until(lambda: (a.heading_for, b.heading_for) == ("C1", "C2"))
    a.arrive()
    hall.until(lambda: a.heading_for == "P1")
    left_running = [a.live[-1], b.live[-1]]

    hall.kill()
    hall.start()
    assert [goal.ended for goal in left_running] == ["canceled", "canceled"]
    repeat = hall.submit("aboard", "C1", "P1")
    assert (repeat["state"], repeat["robot"], repeat["repeat"]) == ("picked_up", "a", True)
    a.mode = b.mode = "arrive"
    hall.until(lambda: hall.state["figures"]["delivered"] == 2)
    stations = Counter(spot for robot in (a, b) for spot in robot.visits if not spot.startswith("K"))
    assert stations == {"C1": 1, "P1": 1, "C2": 1, "P2": 1}
    assert a.visits[:2] == ["C1", "P1"]


def test_a_result_with_a_status_that_means_nothing_is_no_success(hall):
    [robot] = hall.build()
    robot.kill_server()
    robot.move(5, 0)  # on the counter, so that only the status can tell against it
    statuses = iter([0, -59, 99])

    def accept(_, response):
        response.accepted = True
        return response

    def answer(_, response):
        response.status = next(statuses, 4)
        return response

    node, prefix = hall.probe.node, "/a/navigate_to_pose/_action"
    hall.launch()
    hall.until(lambda: hall.state)
    hall.submit("bag")
    node.create_service(NavigateToPose.Impl.SendGoalService, f"{prefix}/send_goal", accept)
    node.create_service(NavigateToPose.Impl.GetResultService, f"{prefix}/get_result", answer)
    node.create_service(CancelGoal, f"{prefix}/cancel_goal", lambda _, response: response)
    hall.reaches("bag", "picked_up")
    before = itertools.takewhile(lambda event: event["state"] != "picked_up", hall.story("bag"))
    assert [event["reason"].rpartition("status ")[2] for event in before if event["reason"]] == ["0", "-59", "99"]


def test_a_robot_stuck_a_metre_from_the_end_of_its_task_stops_winning_bids(hall):
    a, b = hall.build({"a": (4, 0), "b": (22, 0)}, counters=spots(C1=(5, 0), C2=(10, 10), C3=(22, 2)))
    a.mode = b.mode = "hold"
    hall.start(stall_s=0.5)
    hall.submit("nearly done", "C1", "P1")
    hall.submit("long trip", "C3", "P2")
    hall.until(lambda: (a.heading_for, b.heading_for) == ("C1", "C3"))
    a.arrive()
    hall.until(lambda: a.heading_for == "P1")
    a.move(9, 8)
    places = itertools.cycle([22, 21.5, 21, 20.5])
    hall.probe.node.create_timer(0.05, lambda: b.move(next(places), 0))
    hall.until(lambda: hall.robot("a")["trouble"] and not hall.robot("b")["trouble"])
    hall.submit("beside the stuck robot", "C2", "P1")
    assert hall.reaches("beside the stuck robot", "assigned")["robot"] == "b"


def watch_for_shared_spots(hall):
    shared = []

    def check():
        goals = Counter(goal.spot for robot in hall.robots.values() for goal in robot.live)
        shared.extend(spot for spot, count in goals.items() if count > 1)
        for robot in hall.robots.values():
            if robot.live and not robot.live[-1].handle.is_cancel_requested:
                others = (other.pose for other in hall.robots.values() if other is not robot)
                if all(pose.distance_m(robot.live[-1].pose) > 0.5 for pose in others):  # robots are solid
                    robot.arrive()

    for robot in hall.robots.values():
        robot.mode = "hold"
    hall.probe.node.create_timer(0.05, check)
    return shared


def test_three_bags_at_one_counter_never_share_a_goal_even_when_an_idle_robot_stands_on_their_port(hall):
    *_, idle = hall.build({"a": (2, 0), "b": (2, 2), "c": (2, -2), "d": (22, 10)})
    idle.move(10, 8)
    shared = watch_for_shared_spots(hall)
    hall.start()
    for number in range(3):
        hall.submit(f"bag{number}", "C1", "P1")
    hall.until(lambda: hall.state["figures"]["delivered"] == 3)
    assert shared == []
    assert sum(robot.visits.count("C1") for robot in hall.robots.values()) == 3


def test_two_robots_that_must_swap_spots_both_finish(hall):
    a, b = hall.build({"a": (4, 0), "b": (0, 6)})
    a.mode = b.mode = "hold"
    hall.start()
    hall.submit("one", "C1", "P1")
    hall.submit("two", "C2", "P2")
    hall.until(lambda: (a.heading_for, b.heading_for) == ("C1", "C2"))
    a.arrive()
    b.arrive()
    hall.until(lambda: (a.heading_for, b.heading_for) == ("P1", "P2"))
    hall.operate("pause")
    hall.until(lambda: not a.live and not b.live)
    a.move(14, 8)  # each is put on the port that the other needs
    b.move(10, 8)
    hall.sees("a", 14, 8)
    hall.sees("b", 10, 8)
    shared = watch_for_shared_spots(hall)
    hall.operate("resume")
    assert [hall.reaches(bag, "delivered")["robot"] for bag in ("one", "two")] == ["a", "b"]
    assert shared == []
