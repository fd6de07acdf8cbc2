"""One allocator a fleet, over DDS."""

import json
import time

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from std_msgs.msg import String  # noqa: E402

from amr_task_allocator.journal.reader import read_ids  # noqa: E402
from amr_task_allocator.ros.transport import topics  # noqa: E402


def claim_of(since_s):
    """The claim of an allocator on another computer."""
    claim = {"is_starting": False, "since_s": since_s, "holder": "elsewhere", "names": ["/a/navigate_to_pose"]}
    return String(data=json.dumps(claim))


@pytest.mark.parametrize("namespace", [None, "/other"])
def test_a_second_allocator_gives_no_goal_or_cancel_takes_no_bag_and_says_why(hall, namespace):
    [robot] = hall.build()
    robot.mode = "hold"
    hall.start()
    hall.submit("bag")
    hall.until(lambda: robot.heading_for == "C1")
    journal = hall.folder / "second.sqlite"
    second = hall.processes.node("allocator", namespace=namespace, site=hall.site_path, journal=journal)
    hall.until(lambda: hall.submit("bag") and second.poll() is not None)
    assert second.returncode == 2
    assert f"another allocator is running (/amr_task_allocator, process {hall.node.pid}" in second.output()
    assert [goal.ended for goal in robot.goals] == [""]
    assert (read_ids(journal), hall.state["alarms"]) == ([], [])


def test_of_three_that_start_at_the_same_moment_exactly_one_goes_on(hall):
    [robot] = hall.build()
    nodes = [hall.processes.node("allocator", site=hall.site_path, journal="none") for _ in range(3)]
    hall.until(lambda: sum(node.poll() == 2 for node in nodes) >= 2)
    [hall.node] = [node for node in nodes if node.poll() is None]
    hall.until_ready()
    hall.submit("bag")
    hall.reaches("bag", "delivered")
    assert robot.visits[:2] == ["C1", "P1"]
    assert sum("Running 1 robot" in node.output() for node in nodes) == 1


def test_of_two_that_meet_when_both_are_running_the_later_one_stops(hall):
    hall.build()
    claims = hall.probe.node.create_publisher(String, topics.CLAIMS, topics.LATCHED)
    hall.start()
    hall.until(claims.get_subscription_count)
    for message in (String(data='{"names": 1}'), claim_of(time.time())):
        claims.publish(message)
        hall.let_pass(0.2)
    node, hall.node = hall.node, None
    claims.publish(claim_of(time.time() - 3600))
    hall.until(lambda: node.poll() is not None)
    assert (node.returncode, "another allocator is running (elsewhere)" in node.output()) == (2, True)


@pytest.mark.parametrize("makes_claim", [True, False])
def test_a_newcomer_listens_for_an_allocator_that_may_be_on_another_computer(hall, monkeypatch, makes_claim):
    hall.build()
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    rival = hall.probe.add_node(topics.NODE_NAME, "/")
    topic = topics.CLAIMS if makes_claim else topics.STATE
    rival.create_publisher(String, topic, topics.LATCHED).publish(claim_of(time.time() + 3600))  # its clock is ahead
    second = hall.processes.node("allocator", site=hall.site_path, journal="none")
    hall.until(lambda: second.poll() is not None)
    assert (second.returncode, "another allocator is running" in second.output()) == (2, True)
    assert "Running" not in second.output()


def test_a_later_allocator_that_heeds_no_claim_raises_an_alarm(hall):
    hall.build()
    hall.start()
    publisher = hall.probe.node.create_publisher(String, topics.STATE, topics.LATCHED)
    hall.until(lambda: [alarm["code"] for alarm in hall.state["alarm_details"]] == ["rival_allocator"])
    hall.probe.node.destroy_publisher(publisher)
    hall.until(lambda: hall.state["alarms"] == [])
