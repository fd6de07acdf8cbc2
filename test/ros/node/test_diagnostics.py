import pytest

from support.snapshots import bag, robot, snapshot

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus as Status
from rclpy.serialization import serialize_message

from amr_task_allocator.ros.node.diagnostics import diagnostics


def statuses(picture, faults=()):
    array = diagnostics(picture, Time(sec=7), "/east/amr_task_allocator", faults)
    assert array.header.stamp.sec == 7
    assert serialize_message(array)
    return array.status


def test_the_allocator_and_each_robot_have_a_status_named_for_their_island():
    allocator, first, second = statuses(snapshot([robot(bag="0117", battery=0.5), robot("amr02")], [bag()]))
    assert allocator.name == "east/amr_task_allocator: allocator"
    assert (second.name, second.hardware_id) == ("east/amr_task_allocator: robot amr02", "amr02")
    assert {pair.key: pair.value for pair in allocator.values}["waiting"] == "1"
    assert {("bag", "0117"), ("battery", "0.50")} <= {(pair.key, pair.value) for pair in first.values}


@pytest.mark.parametrize(
    ("picture", "level", "message"),
    [
        (snapshot(bags=[bag(age_s=59.0)]), Status.OK, "keeping up"),
        (snapshot(bags=[bag(age_s=60.0)]), Status.OK, "busy"),
        (snapshot(bags=[bag()] * 2), Status.OK, "busy"),
        (snapshot(bags=[bag(age_s=120.0)]), Status.WARN, "falling behind"),
        (snapshot(bags=[bag()] * 3), Status.WARN, "falling behind"),
        (snapshot(paused=True), Status.WARN, "paused"),
        (snapshot([robot(duty="unavailable")]), Status.WARN, "no robot available"),
        (snapshot([robot(duty="unavailable")], [bag()]), Status.ERROR, "no robot available"),
        (snapshot(alarms=("P1 is cut off",)), Status.ERROR, "keeping up; P1 is cut off"),
        (snapshot(alarms=("x",) * 50), Status.ERROR, "keeping up" + "; x" * 10 + "; and 40 more"),
    ],
)
def test_the_allocators_level(picture, level, message):
    status = statuses(picture)[0]
    assert (status.level, status.message) == (level, message)


def test_a_fault_of_the_node_is_an_error():
    status = statuses(snapshot(), ["the disk is full"])[0]
    assert (status.level, status.message) == (Status.ERROR, "keeping up; the disk is full")


@pytest.mark.parametrize(
    ("changes", "level", "message"),
    [
        ({}, Status.OK, "parked"),
        ({"trouble": "silent"}, Status.ERROR, "silent"),
        ({"trouble": "silent", "in_service": False}, Status.WARN, "silent"),
        ({"trouble": "silent", "in_service": False, "bag": "0117"}, Status.ERROR, "silent"),
        ({"in_service": False}, Status.WARN, "out of service"),
        ({"pose": None}, Status.STALE, "no position yet"),
        ({"battery": 0.15}, Status.WARN, "battery at 15%; parked"),
    ],
)
def test_a_robots_level(changes, level, message):
    status = statuses(snapshot([robot(**changes)]))[1]
    assert (status.level, status.message) == (level, message)
