"""The hand-written readers, held to rclpy's own serialiser."""

import math
import random
import struct
from contextlib import suppress

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from amr_task_allocator.ros.node.live_floor import occupancy_from
from amr_task_allocator.ros.transport import cdr
from support.scripted_robots import fill_pose


def samples(chance):
    """A message of each type, its reader and what that must give. Names of every length try every alignment."""
    frame, child = ("f" * chance.randrange(10) for _ in range(2))
    pose = (chance.uniform(-99, 99), chance.uniform(-99, 99), chance.uniform(-3, 3))
    odometry, fix, grid = Odometry(child_frame_id=child), PoseWithCovarianceStamped(), OccupancyGrid(data=[0, 100, -1])
    link, battery = TransformStamped(child_frame_id=child), BatteryState(percentage=0.25)
    for message in (odometry, fix, grid, link, battery):
        message.header.frame_id, message.header.stamp.sec, message.header.stamp.nanosec = f"/{frame}", 7, 500_000_000
    for placed in (odometry.pose.pose, fix.pose.pose, grid.info.origin):
        fill_pose(placed.position, placed.orientation, pose)
    fill_pose(link.transform.translation, link.transform.rotation, pose)
    grid.info.resolution, grid.info.width, grid.info.height = 0.5, 3, 1
    pose = pytest.approx(pose)
    return [
        (odometry, cdr.read_odometry, (7.5, frame, pose)),
        (fix, cdr.read_pose_with_covariance, (7.5, frame, pose)),
        (TFMessage(transforms=[link, link]), cdr.read_transforms, [(frame, child, pose)] * 2),
        (battery, cdr.read_battery_level, 0.25),
        (grid, cdr.read_grid, (frame, 0.5, 3, 1, pose, memoryview(b"\0d\xff").cast("b"))),
        (String(data=f"é{frame}"), cdr.read_string, f"é{frame}".encode()),
    ]


def test_each_reader_gives_what_was_serialised():
    chance = random.Random(1)
    for _ in range(100):
        for message, read, expected in samples(chance):
            assert read(serialize_message(message)) == expected


def test_damaged_bytes_raise_nothing_but_malformed():
    chance = random.Random(2)
    for _ in range(200):
        for message, read, _ in samples(chance):
            data = bytearray(serialize_message(message))
            data[chance.randrange(min(len(data), 60))] = chance.randrange(256)
            with suppress(cdr.Malformed):
                read(bytes(data[: chance.choice([None, chance.randrange(len(data))])]))
            with pytest.raises(cdr.Malformed):
                read(bytes(data[:6]))


def test_a_big_endian_sender_is_understood():
    data = b"\0\0\0\0" + struct.pack(">iII4s7d", 7, 0, 4, b"map\0", 1, 2, 0, 0, 0, 0, 1)
    assert cdr.read_pose_with_covariance(data) == (7, "map", (1, 2, 0))


def test_a_battery_with_no_percentage_goes_by_its_charge_and_one_in_percent_is_refused():
    unmeasured = BatteryState(percentage=math.nan, charge=5.0, capacity=20.0)
    assert cdr.read_battery_level(serialize_message(unmeasured)) == 0.25
    for message in (BatteryState(percentage=85.0), BatteryState(percentage=math.nan, capacity=math.nan)):
        with pytest.raises(cdr.Malformed, match="from 0 to 1"):
            cdr.read_battery_level(serialize_message(message))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"width": 100_000, "height": 100_000}, "must have from 1 to"),
        ({"width": 0}, "must have from 1 to"),
        ({"width": 5}, "but holds 4"),
        ({"resolution_m": math.nan}, "resolution"),
        ({"resolution_m": 1e-9}, "resolution"),
        ({"frame": "odom"}, "not the map's"),
    ],
)
def test_an_impossible_live_map_is_refused(change, cause):
    message = OccupancyGrid(data=[0, 100, -1, 0])
    message.info.resolution, message.info.width, message.info.height = 0.05, 2, 2
    grid = cdr.read_grid(serialize_message(message))
    assert occupancy_from(grid, {""}).resolution_m == 0.05
    with pytest.raises(cdr.Malformed, match=cause):
        occupancy_from(grid._replace(**change), {""})
