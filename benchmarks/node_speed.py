"""The allocator node, with its default parameters and its journal, beside the least that an rclpy node can do."""

import itertools
import json
import math
import os
import statistics
import tempfile
import time
from pathlib import Path

from node_bench import bench_on, write_large_site
from rows import Row

from amr_task_allocator.resources import share_path
from amr_task_allocator.site.model import Pose

PEERS = Path(__file__).with_name("node_peers.py")
TRIALS = 100
FLEET, ODOMETRY_HZ, WINDOW_S = 100, 20, 10.0
CLOCK_HZ = 250  # Gazebo's


def measure() -> list[Row]:
    return [latency(), cpu(), simulated_time()]


def latency() -> Row:
    """On the island. Each bag is cancelled once its goal has come; the relay's trials lie between the allocator's."""
    with bench_on(share_path("config/island.yaml")) as bench:
        from diagnostic_msgs.srv import AddDiagnostics
        from node_robots import Robot
        from std_msgs.msg import String

        from amr_task_allocator.ros.transport import topics
        from amr_task_allocator.ros.transport.polling import take

        bench.start(PEERS, "relay", "relayed")
        robots = dict(zip(bench.site.robots, bench.robots, strict=True))
        robots["relayed"] = Robot(bench.node, "relayed", Pose(1.0, 1.0))
        relay_tasks = bench.node.create_publisher(String, "/relay/tasks", 10)
        events = bench.node.create_subscription(String, topics.TASK_EVENTS, lambda _: None, topics.EVENTS)
        operate = bench.node.create_client(AddDiagnostics, topics.OPERATE)
        counters = {spot.pose[:2]: name for name, spot in bench.site.counters.items()}

        def step():  # robots leap to wherever they are sent, but never reach a counter
            for robot in robots.values():
                robot.step(math.inf, lambda pose: pose[:2] not in counters)

        def until_quiet():
            """The time at which each robot received its first goal since the last call."""
            first_ns, quiet_steps = {}, 0
            while quiet_steps < 4:
                time.sleep(0.01)
                step()
                quiet_steps += 1
                for name, robot in robots.items():
                    if robot.received_ns:
                        first_ns.setdefault(name, robot.received_ns[0])
                        robot.received_ns, quiet_steps = [], 0
            return first_ns

        def trial(publisher, task):
            until_quiet()
            message, sent_ns = bench.message(**task), time.time_ns()
            publisher.publish(message)
            return {name: (at_ns - sent_ns) / 1e6 for name, at_ns in until_quiet().items() if at_ns > sent_ns}

        def winner(bag):
            news = (json.loads(message.data) for message in take(events, 1000))
            return next((event["robot"] for event in news if event["id"] == bag and event["robot"]), None)

        bench.settle(step, lambda: relay_tasks.get_subscription_count() and operate.service_is_ready())
        ours_ms, peer_ms = [], []
        port = next(iter(bench.site.ports))
        for number, counter in zip(range(3 * TRIALS), itertools.cycle(counters.values()), strict=False):
            task = {"id": f"{number:010}", "counter": counter, "port": port}
            if "relayed" in (delays_ms := trial(relay_tasks, task)):
                peer_ms.append(delays_ms["relayed"])
            delays_ms = trial(bench.tasks, task)
            if (robot := winner(task["id"])) in delays_ms:  # else it was on its way already, and needed no goal
                ours_ms.append(delays_ms[robot])
            order = json.dumps({"order": "cancel", "target": task["id"]})
            operate.call_async(AddDiagnostics.Request(load_namespace=order))
            if len(ours_ms) == TRIALS:
                break
    if min(len(ours_ms), len(peer_ms)) < TRIALS / 2:
        raise RuntimeError(f"only {len(ours_ms)} of the allocator's goals came, and {len(peer_ms)} of the relay's")
    ours, peer = statistics.median(ours_ms), statistics.median(peer_ms)
    work = f"task published to goal received (median of {len(ours_ms)})"
    return Row(
        work, ours=f"{ours:.2f} ms", peer=f"bare relay: {peer:.2f} ms", figure=ours / peer, unit="× the time", at_most=3
    )


def cpu() -> Row:
    """Both nodes hear the same odometry at the same time. The allocator also gets two bags a second."""
    with tempfile.TemporaryDirectory() as folder, bench_on(write_large_site(Path(folder), FLEET)) as bench:
        peer = bench.start(PEERS, "subscriber", *bench.site.robots)

        def step():
            for robot in bench.robots:
                robot.step(1 / ODOMETRY_HZ)

        bench.settle(step, lambda: all(robot.odometry.get_subscription_count() == 2 for robot in bench.robots))
        counters, ports = itertools.cycle(bench.site.counters), itertools.cycle(bench.site.ports)
        warm_up, ticks = 2 * ODOMETRY_HZ, int(WINDOW_S * ODOMETRY_HZ)
        first_s = time.monotonic()
        for tick in range(warm_up + ticks):
            if tick == warm_up:
                began_s, before_s = time.monotonic(), [cpu_s(bench.allocator), cpu_s(peer)]
            if tick % (ODOMETRY_HZ // 2) == 0:
                bench.tasks.publish(bench.message(id=str(tick), counter=next(counters), port=next(ports)))
            step()
            time.sleep(max(first_s + (tick + 1) / ODOMETRY_HZ - time.monotonic(), 0))
        took_s = time.monotonic() - began_s
        ours, theirs = (
            (cpu_s(node) - was_s) / took_s for node, was_s in zip((bench.allocator, peer), before_s, strict=True)
        )
        if not any(robot["duty"] == "executing" for robot in bench.read_state()["robots"]):
            raise RuntimeError("the allocator gave no robot any work")
    work = f"node CPU, {FLEET} robots at {ticks / took_s:.0f} Hz odometry"
    peer_text = f"only subscribing: {theirs:.0%}"
    return Row(work, ours=f"{ours:.0%} of a core", peer=peer_text, figure=ours / theirs, unit="× the CPU", at_most=1.5)


def simulated_time() -> Row:
    ours, peer = idle_share(use_sim_time=True), idle_share(use_sim_time=False)
    work, peer_text = f"idle node CPU on a {CLOCK_HZ} Hz `/clock`", f"on wall time: {peer:.1%}"
    return Row(work, ours=f"{ours:.1%} of a core", peer=peer_text, figure=ours / peer, unit="× the CPU", at_most=3)


def idle_share(use_sim_time):
    """Of a core, with no bags, and the robots of `small` standing where they were sent."""
    with bench_on(share_path("config/small.yaml"), use_sim_time=use_sim_time) as bench:
        from rclpy.time import Time
        from rosgraph_msgs.msg import Clock

        clock = bench.node.create_publisher(Clock, "/clock", 1)

        def step(with_odometry=True):
            clock.publish(Clock(clock=Time(nanoseconds=time.time_ns()).to_msg()))
            for robot in bench.robots if with_odometry else ():
                robot.step(math.inf)

        bench.settle(step, lambda: clock.get_subscription_count() == use_sim_time)
        warm_up, ticks = 2 * CLOCK_HZ, int(WINDOW_S * CLOCK_HZ)
        first_s = time.monotonic()
        for tick in range(warm_up + ticks):
            if tick == warm_up:
                began_s, before_s = time.monotonic(), cpu_s(bench.allocator)
            step(with_odometry=tick % (CLOCK_HZ // ODOMETRY_HZ) == 0)
            time.sleep(max(first_s + (tick + 1) / CLOCK_HZ - time.monotonic(), 0))
        return (cpu_s(bench.allocator) - before_s) / (time.monotonic() - began_s)


def cpu_s(process):
    """Of all its threads, DDS's included."""
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
