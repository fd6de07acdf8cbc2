"""No message on any topic or service stops the node."""

import math
import struct
from array import array

import numpy as np
import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from diagnostic_msgs.srv import AddDiagnostics  # noqa: E402
from geometry_msgs.msg import PoseWithCovarianceStamped  # noqa: E402
from nav_msgs.msg import OccupancyGrid, Odometry  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402
from sensor_msgs.msg import BatteryState  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402
from visualization_msgs.msg import MarkerArray  # noqa: E402

from amr_task_allocator.ros import topics  # noqa: E402
from support.hall import HEIGHT, WIDTH, spots  # noqa: E402

PREAMBLE = b"\0\1\0\0"
BROKEN = [PREAMBLE + b"\0\0\0\0", PREAMBLE + b"\xff" * 64, PREAMBLE + b"\0" * 8 + b"\xff\xff\xff\x7fmap\0"]


def string_of(data):
    """A serialised String, which may hold bytes that a Python message could not."""
    return PREAMBLE + struct.pack("<I", len(data) + 1) + data + b"\0"


def test_every_bad_task_is_rejected_with_its_reason_and_the_next_good_one_is_delivered(hall):
    hall.build()
    hall.start()
    hall.submit("before")
    cases = {
        b"{not json": "not JSON",
        b'{"id": "\xff\xfe"}': "not UTF-8",
        b" " * 300_000: "larger than the limit",
        b"[" * 60_000: "nested deeper",
        b'{"id": 117814872, "counter": "C1", "port": "P1"}': "id must be text",
        b'{"id": "\\ud800", "counter": "C1", "port": "P1"}': "printable",
        b'{"id": "\\u001b[2J\\u0000", "counter": "C1", "port": "P1"}': "printable",
        b'{"id": "nan", "counter": "C1", "port": "P1", "closes": NaN}': "closes must be from",
        b'{"id": "lost", "counter": "C9", "port": "P1"}': "no counter 'C9'",
    }
    for data, cause in cases.items():
        heard = len(hall.events)
        hall.publisher(topics.TASKS).publish(string_of(data))
        [event] = hall.until(lambda heard=heard: [e for e in hall.events[heard:] if e["id"] != "before"])
        assert event["state"] == "rejected"
        assert cause in event["reason"]
    awkward = "'); DROP TABLE tasks; -- <b>%s{0}\N{LUGGAGE}"
    hall.submit(awkward)
    hall.reaches(awkward, "delivered")
    assert "\x1b[2J" not in hall.node.output()


def test_rubbish_on_every_other_topic_and_service_is_ignored(hall):
    battery = {"driving_h": 4, "standing_h": 20, "charge_h": 1}
    [robot] = hall.build(battery=battery, chargers=spots(E1=(20, 0)))
    hall.start(use_sim_time=True, handover_timeout_s=60)
    for topic in (topics.TASKS, topics.BSM, topics.HANDOVER_CONFIRMATIONS, topics.VERDICTS):
        for data in (*BROKEN, *map(string_of, (b"\xff", b"null", b'{"id": [], "message": 5}', b"{" * 9999))):
            hall.publisher(topic).publish(data)
    typed = {
        "/a/odom": (Odometry, topics.NEWEST),
        "/a/amcl_pose": (PoseWithCovarianceStamped, topics.LATCHED),
        "/a/tf": (TFMessage, 10),
        "/a/tf_static": (TFMessage, topics.LATCHED),
        "/a/battery_state": (BatteryState, 10),
        topics.LIVE_MAP: (OccupancyGrid, topics.LATCHED),
        topics.LIVE_KEEPOUT: (OccupancyGrid, topics.LATCHED),
    }
    robot.silent = True
    for data in BROKEN:
        for topic, (message_type, qos) in typed.items():
            hall.publisher(topic, message_type, qos).publish(data)
        hall.let_pass(0.05)
    for value in (math.nan, math.inf, 1e300):
        odometry, fix = Odometry(), PoseWithCovarianceStamped()
        odometry.pose.pose.position.x = fix.pose.pose.orientation.z = value
        hall.publisher("/a/odom").publish(odometry)
        hall.publisher("/a/amcl_pose").publish(fix)
        hall.let_pass(0.05)
        assert hall.robot("a")["pose"] == [0, 0, 0]
    robot.silent = False
    for text in ("", "cancel 5", "[" * 100_000, '{"order": "cancel"}', '{"order": "resolve", "target": "x"}'):
        reply = hall.call(AddDiagnostics, topics.OPERATE, AddDiagnostics.Request(load_namespace=text))
        assert (reply.success, bool(reply.message)) == (False, True)

    clock, tenths = hall.publisher("/clock", Clock, 10), iter(range(1, 100_000))
    for data in (b"\xff" * 8, b"\xff\xff\xff\x7f" + b"\xff" * 4, b"\0" * 4):  # negative, huge, cut short
        clock.publish(PREAMBLE + data)
        hall.let_pass(0.05)

    def tick():
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(next(tenths) * 100_000_000, 1_000_000_000)
        clock.publish(message)
        hall.publisher("/a/battery_state").publish(BatteryState(percentage=1.0))

    hall.probe.node.create_timer(0.02, tick)
    hall.submit("bag")
    hall.reaches("bag", "delivered")
    assert "Traceback" not in hall.node.output()


def grid(cells, resolution_m=0.1, origin=(-4.0, -4.0)):
    message = OccupancyGrid(data=array("b", np.asarray(cells, np.int8).tobytes()))
    message.info.height, message.info.width = np.shape(cells)
    message.info.resolution = resolution_m
    message.info.origin.position.x, message.info.origin.position.y = origin
    return message


def test_maps_that_are_well_formed_but_absurd_lose_no_bag_whether_it_is_aboard_or_waiting(hall):
    a, b = hall.build({"a": (4, 0), "b": (0, 6)}, screening=spots(S1=(8, 4)))
    a.mode = b.mode = "hold"
    maps = hall.probe.collect(OccupancyGrid, topics.MAP, topics.LATCHED)
    hall.probe.collect(MarkerArray, topics.MARKERS, topics.LATCHED)
    hall.probe.collect(DiagnosticArray, topics.DIAGNOSTICS)
    hall.start(pre_departure=True)
    hall.submit("aboard")
    hall.until(lambda: a.heading_for == "C1")
    a.arrive()
    hall.reaches("aboard", "picked_up")
    hall.submit("waiting", "C2", "P2")
    shape, chance = (HEIGHT, WIDTH), np.random.default_rng(0)
    for message in (
        grid([[0]]),
        grid([[0]], 100.0),
        grid(np.zeros((3, 9)), 3.0),
        grid(np.zeros((1, 5000)), 0.001),
        grid(np.full(shape, 100)),
        grid(np.full(shape, -1)),
        grid(np.zeros(shape), origin=(9e7, -9e7)),
        grid(chance.integers(-128, 128, shape)),
        grid(100 * (chance.random(shape) < 0.01)),
        grid(np.zeros(shape)),
    ):
        shown = len(maps)
        hall.publisher(topics.LIVE_MAP, OccupancyGrid, topics.LATCHED).publish(message)
        hall.until(lambda shown=shown: len(maps) > shown)
        hall.let_pass(0)
    a.mode = b.mode = "arrive"
    hall.until(lambda: hall.state["figures"]["delivered"] == 2)
    assert hall.reaches("aboard", "delivered")["robot"] == "a"
    assert "Could not publish" not in hall.node.output()


def test_a_flood_is_refused_past_the_rate_and_the_queue_limit_and_fills_no_log(hall):
    [robot] = hall.build()
    robot.mode = "hold"
    hall.start(max_task_rate_hz=30, max_queue=100)
    hall.submit("first")
    for number in range(2000):
        hall.send(topics.TASKS, id=f"bag{number}", counter="C1", port="P1")
    hall.until(lambda: hall.state["figures"]["accepted"] + hall.state["figures"]["rejected"] == 2001)
    hall.reaches("bag1999", "rejected")
    reasons = [event["reason"] for event in hall.events if event["state"] == "rejected"]
    assert hall.state["figures"]["accepted"] == 100
    assert sum("queue is full" in reason for reason in reasons) >= 199
    assert sum("faster than the limit" in reason for reason in reasons) > 1000
    assert len(hall.node.output().splitlines()) < 100
    robot.mode = "arrive"
    hall.reaches("first", "delivered")
