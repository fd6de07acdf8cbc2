"""No node wakes for a simulated clock, or spins while one of its messages lies unread."""

import json
import sys
import time
from collections import Counter

import pytest

from support.ros import ros_arguments

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from rclpy.time import Time  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402

from support import counted_waits  # noqa: E402
from support.hall import write_hall  # noqa: E402


@pytest.mark.parametrize("command", ["allocator", "loopback", "navigator", "source", "doctor"])
def test_a_node_on_simulated_time_waits_about_once_for_each_thing_that_it_does(command, probe, processes, tmp_path):
    site, path = write_hall(tmp_path), tmp_path / "counts.json"
    words = [site, "--timeout", 600] if command == "doctor" else []
    words += ros_arguments(site=site, use_sim_time=True)
    node = processes.spawn([sys.executable, counted_waits.__file__, path, command, *words])
    clock = probe.node.create_publisher(Clock, "/clock", 1)
    probe.node.create_timer(0.004, lambda: clock.publish(Clock(clock=Time(nanoseconds=time.time_ns()).to_msg())))

    def counts():
        assert node.poll() is None, node.output()
        return Counter(json.loads(path.read_text()) if path.exists() else {})

    probe.wait_until(lambda: clock.get_subscription_count() and counts())
    probe.wait_until(lambda: counts()["clocks"] or command == "doctor")  # which reads /clock itself
    before = counts()
    probe.wait_until(lambda: (counts() - before)["spins"] >= 20)
    since = counts() - before
    assert 0 < since["waits"] <= 3 * since["spins"]
    assert since["messages"] == 0
