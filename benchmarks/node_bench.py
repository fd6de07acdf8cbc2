"""A real allocator process with its journal, and robots for it, for the node's benchmarks."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager

import yaml
from PIL import Image
from rows import NotMeasured

from amr_task_allocator.ros.transport.interfaces import require_ros
from amr_task_allocator.ros.transport.isolation import confine, private_domain
from amr_task_allocator.site.config.loader import load_site


class Bench:
    """A node of its own and the allocator, in a domain of their own."""

    def __init__(self, stack, site_path, parameters):
        import rclpy
        from node_robots import Robot
        from std_msgs.msg import String

        from amr_task_allocator.ros.transport import topics

        self._stack, self._string = stack, String
        confine(os.environ, stack.enter_context(private_domain()))
        os.environ["ROS_HOME"] = stack.enter_context(tempfile.TemporaryDirectory())
        context = rclpy.Context()
        context.init(args=[])
        stack.callback(context.try_shutdown)
        self.node = rclpy.create_node("bench", context=context)
        stack.callback(self.node.destroy_node)
        self.site, self.state = load_site(site_path), None
        self.robots = [Robot(self.node, name, robot.start) for name, robot in self.site.robots.items()]
        self.tasks = self.node.create_publisher(String, topics.TASKS, topics.EVENTS)
        self._states = self.node.create_subscription(String, topics.STATE, lambda _: None, topics.LATCHED)
        words = [
            word for name, value in {"site": site_path, **parameters}.items() for word in ("-p", f"{name}:={value}")
        ]
        self.allocator = self.start("-m", "amr_task_allocator", "allocator", "--ros-args", *words)

    def start(self, *words):
        child = self._stack.enter_context(subprocess.Popen([sys.executable, *words], stderr=subprocess.DEVNULL))
        self._stack.callback(child.terminate)
        return child

    def message(self, **fields):
        return self._string(data=json.dumps(fields))

    def read_state(self):
        if taken := self._states.handle.take_message(self._string, False):
            self.state = json.loads(taken[0].data)
        return self.state

    def settle(self, step, is_ready):
        deadline_s = time.monotonic() + 120
        while not (self.read_state() and all(r["duty"] != "unavailable" for r in self.state["robots"]) and is_ready()):
            if time.monotonic() > deadline_s or self.allocator.poll() is not None:
                raise RuntimeError(f"the nodes did not come up: {self.state}")
            step()
            time.sleep(0.05)


@contextmanager
def bench_on(site_path, **parameters):
    if not importlib.util.find_spec("rclpy"):
        raise NotMeasured("the node's rows need ROS 2")
    require_ros()
    with ExitStack() as stack:
        yield Bench(stack, site_path, parameters)


def write_large_site(folder, fleet, handover_s=4.0):
    """An open hall of 80 by 40 m."""
    Image.new("L", (800, 400), 254).save(folder / "hall.png")
    floor = {"image": "hall.png", "resolution": 0.1, "origin": [0, 0, 0], "negate": 0}
    (folder / "hall.yaml").write_text(yaml.safe_dump(floor | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    places = [[3.0 + 3 * (n % 25), 14.0 + 3 * (n // 25), 0.0] for n in range(fleet)]
    site = {
        "map": "hall.yaml",
        "robot": {"radius": 0.35, "speed": 1.0},
        "handover_s": handover_s,
        "counters": {f"C{n}": {"pose": [5.0 + 3 * n, 38.0, 1.57]} for n in range(24)},
        "ports": {f"P{n}": {"pose": [5.0 + 9 * n, 2.0, -1.57]} for n in range(8)},
        "parking": {f"K{n}": {"pose": list(pose)} for n, pose in enumerate(places)},
        "robots": {f"amr{n:03}": {"start": list(pose)} for n, pose in enumerate(places)},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml"
