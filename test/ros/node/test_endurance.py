"""A real node through crashes, a bad network and many goals. These are short runs; for the full ones:

AMR_FULL_SIZE=1 ./run test test/ros/node/test_endurance.py -s
"""

import gc
import itertools
import json
import os
import random
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from weakref import WeakSet

import pytest

FULL_SIZE = bool(os.environ.get("AMR_FULL_SIZE"))

pytestmark = [pytest.mark.ros, pytest.mark.timeout(1800 if FULL_SIZE else 600)]
pytest.importorskip("rclpy")

from nav2_msgs.action import NavigateToPose  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402

from amr_task_allocator.ros import topics  # noqa: E402
from amr_task_allocator.ros.node.allocator import Allocator  # noqa: E402
from amr_task_allocator.ros.node.parameters.declaration import Parameters  # noqa: E402
from amr_task_allocator.ros.transport.polling import PollingNode  # noqa: E402
from amr_task_allocator.runtime.log import Log  # noqa: E402
from support.baggage import COUNTERS, PORTS, Baggage  # noqa: E402
from support.hall import QUICK  # noqa: E402


def test_a_node_killed_at_random_moments_delivers_each_bag_once(hall):
    bags, kills = (200, 20) if FULL_SIZE else (20, 3)
    chance = random.Random(1)
    baggage = Baggage(hall, bags)
    caught_aboard = 0
    for delivered in sorted(chance.sample(range(bags - 10), kills)):
        hall.launch(pre_departure=True)
        if chance.random() < 0.8:  # else it is killed while it starts
            hall.until(lambda n=delivered: (hall.state and len(baggage.delivered) >= n) or baggage.wrongs, 300)
            kill_at_s = time.monotonic() + chance.uniform(0, 0.5)
        else:
            kill_at_s = time.monotonic() + chance.uniform(0.3, 1.5)
        hall.until(lambda at_s=kill_at_s: time.monotonic() > at_s)
        hall.kill()
        caught_aboard += sum(place in hall.robots for place in baggage.places.values())
    hall.launch(pre_departure=True)
    hall.until(lambda: baggage.is_done or baggage.wrongs, 300)
    baggage.check_at_the_end()
    assert caught_aboard > 0
    print(f"\n{kills} kills, which caught {caught_aboard} bags aboard; {len(baggage.delivered)} delivered once each")


def test_packet_loss_and_a_partition_lose_no_bag(processes, tmp_path):
    missing = [tool for tool in ("unshare", "nsenter", "ip", "nft") if not shutil.which(tool)]
    if missing or subprocess.run(["unshare", "--net", "nft", "list", "ruleset"], capture_output=True).returncode:
        pytest.skip("needs root, and the Debian packages iproute2 and nftables")
    bags, cut_s, parameters = (60, 30, {}) if FULL_SIZE else (6, 3, {"robot_timeout_s": 2})
    run = processes.spawn(
        [
            "unshare",
            "--net",
            sys.executable,
            "-m",
            "support.bad_network",
            tmp_path / "far",
            bags,
            cut_s,
            json.dumps(parameters),
        ],
        cwd=Path(__file__).parents[2],
    )
    assert run.wait() == 0
    figures = json.loads((tmp_path / "far/figures.json").read_text())
    print(f"\n10% loss and a {cut_s} s partition: {figures}")
    assert figures["delivered"] == bags
    assert figures["packets_lost_at_random"] > 0
    assert figures["robots_given_up_for_a_time"] == 6


class CountingNode(PollingNode):
    """Counts the futures and reply callbacks that something still refers to."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.futures, self.callbacks = WeakSet(), WeakSet()

    def call(self, client, request, on_reply):
        future = super().call(client, request, callback := partial(on_reply))
        self.futures.add(future)
        self.callbacks.add(callback)
        return future


def test_futures_and_callbacks_stay_bounded_over_many_goals_with_a_third_rejected_and_feedback_at_100_hz(hall):
    goals = 10_000 if FULL_SIZE else 400
    robots = hall.build({f"r{n}": (2 * n, 0) for n in range(8)}, counters=COUNTERS, ports=PORTS, handover_s=0)
    feedback, numbers = NavigateToPose.Feedback(), itertools.count()
    sent = 0

    def sent_goals():
        return sum(len(robot.goals) + robot.rejections for robot in robots)

    def drive():
        nonlocal sent
        for robot in robots:
            if robot.live:
                robot.live[-1].handle.publish_feedback(feedback)
                robot.live[-1].feedbacks += 1
                if robot.live[-1].feedbacks == 3:
                    robot.arrive()
        while sent < hall.state["figures"]["delivered"] + 30:
            hall.send(topics.TASKS, id=f"bag{sent}", counter=f"C{sent % 4}", port=f"P{sent // 4 % 4}")
            sent += 1

    for robot in robots:
        robot.mode, robot.refuses = "hold", lambda: next(numbers) % 3 == 0
    settings = {**QUICK, "max_attempts": 100, "max_backoff_s": 0.1}
    overrides = [Parameter(name, value=value) for name, value in settings.items()]
    node = CountingNode(topics.NODE_NAME, context=hall.probe.context, parameter_overrides=overrides)
    Allocator(node, Parameters(node, [], print), hall.site, None, Log(node.get_logger()))
    hall.probe.executor.add_node(node)
    hall.until_ready()
    hall.publisher(topics.TASKS)
    hall.probe.node.create_timer(0.01, drive)
    counts = []
    for fifth in range(1, 6):
        hall.until(lambda fifth=fifth: sent_goals() >= goals * fifth / 5, 600)
        gc.collect()
        counts.append((len(node.futures), len(node.callbacks)))
    rejected = sum(robot.rejections for robot in robots)
    print(f"\n{sent_goals()} goals, {rejected} rejected; live futures and callbacks after each fifth: {counts}")
    assert rejected == pytest.approx(goals / 3, rel=0.05)
    assert hall.state["figures"]["delivered"] > goals / 10
    assert 0 < max(map(max, counts)) <= 6 * len(robots)
    listeners = [end for end in node.endpoints() if getattr(end, "topic_name", "").endswith("/_action/feedback")]
    assert [(end.raw, end.qos_profile.depth) for end in listeners] == [(True, 1)] * len(robots), "it must not pile up"
    assert not set(listeners) & set(node.subscriptions), "feedback must not wake the node"
    node.destroy_node()
