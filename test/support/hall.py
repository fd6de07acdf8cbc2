"""A real allocator process in an empty hall, with scripted robots, senders and stations in the test's own node."""

import json
import subprocess
import time
from array import array

import numpy as np
import yaml
from diagnostic_msgs.srv import AddDiagnostics
from nav_msgs.msg import OccupancyGrid
from PIL import Image
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import String

from amr_task_allocator.ros.transport import topics
from amr_task_allocator.site.config.loader import load_site
from support.ros import AMR_FLEET, ros_arguments
from support.scripted_robots import ScriptedRobot

ORIGIN_M, RESOLUTION_M, WIDTH, HEIGHT = (-4.0, -4.0), 0.1, 280, 160
QUICK = {"pre_departure": False, "state_period_s": 0.05, "backoff_s": 0.1, "max_backoff_s": 0.4}


def spots(**poses):
    return {name: {"pose": [*map(float, pose), 0.0][:3]} for name, pose in poses.items()}


def write_hall(folder, robots=None, **keys):
    """x runs from -4 to 24 and y from -4 to 12. Each robot starts on a parking place."""
    robots = robots or {"a": (0, 0)}
    Image.new("L", (WIDTH, HEIGHT), 254).save(folder / "hall.png")
    map_keys = {"image": "hall.png", "resolution": RESOLUTION_M, "origin": [*ORIGIN_M, 0.0], "negate": 0}
    (folder / "hall.yaml").write_text(yaml.safe_dump(map_keys | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    site = {
        "map": "hall.yaml",
        "robot": {"radius": 0.3, "speed": 1.0},
        "handover_s": 0.05,
        "counters": spots(C1=(5, 0), C2=(0, 8)),
        "ports": spots(P1=(10, 8), P2=(14, 8)),
        "parking": spots(**{f"K_{name}": start for name, start in robots.items()}),
        "robots": {name: {"start": spot["pose"]} for name, spot in spots(**robots).items()},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site | keys, sort_keys=False))
    return folder / "site.yaml"


def grid_with_wall(x_m=None):
    cells = np.zeros((HEIGHT, WIDTH), np.int8)
    if x_m is not None:
        cells[:, round((x_m - ORIGIN_M[0]) / RESOLUTION_M)] = 100
    message = OccupancyGrid(data=array("b", cells.tobytes()))
    message.header.frame_id = "map"
    message.info.resolution, message.info.width, message.info.height = RESOLUTION_M, WIDTH, HEIGHT
    message.info.origin.position.x, message.info.origin.position.y = ORIGIN_M
    return message


class Hall:
    def __init__(self, probe, processes, folder, namespace=""):
        self.probe, self.processes, self.folder, self.namespace = probe, processes, folder, namespace
        self.journal = folder / "journal.sqlite"
        self.events = probe.collect_json(self.name(topics.TASK_EVENTS), topics.EVENTS)
        self.requests = probe.collect_json(self.name(topics.HANDOVER_REQUESTS), topics.EVENTS)
        self.state, self.node, self.robots = None, None, {}
        self._publishers, self._states = {}, None
        self._watch_state()

    def name(self, topic):
        return f"{self.namespace}/{topic}"

    def build(self, starts=None, kind=ScriptedRobot, **keys):
        self.site_path = write_hall(self.folder, starts, **keys)
        self.site = load_site(self.site_path)
        self.robots = {
            name: kind(self.probe.node, name, robot.start, self.site.spots) for name, robot in self.site.robots.items()
        }
        self.probe.node.create_timer(0.05, lambda: [robot.step() for robot in self.robots.values()])
        return list(self.robots.values())

    def launch(self, *words, prefix=(), **parameters):
        self.state = None
        parameters = {"site": self.site_path, "journal": self.journal, **QUICK, **parameters}
        self.node = self.processes.spawn(
            [*prefix, *AMR_FLEET, "allocator", *words, *ros_arguments(self.namespace, **parameters)]
        )

    def start(self, *words, **parameters):
        self.launch(*words, **parameters)
        self.until_ready()

    def until_ready(self):
        self.until(lambda: self.state and all(robot["duty"] != "unavailable" for robot in self.state["robots"]))
        self.until(lambda: self.probe.node.count_publishers(self.name(topics.TASK_EVENTS)))

    def kill(self):
        self.node.kill()
        self.node.wait()
        self.node = None
        for publisher in self._publishers.values():  # each still counts the dead node as a subscriber
            self.probe.node.destroy_publisher(publisher)
        self._publishers.clear()
        self._watch_state()

    def until(self, condition, timeout_s=60.0):
        def holds():
            assert self.node is None or self.node.poll() is None, f"the node ended:\n{self.node.output()[-3000:]}"
            return condition()

        return self.probe.wait_until(holds, timeout_s, lambda: f"a condition, with {self.state} and {self.events[-8:]}")

    def let_pass(self, seconds):
        """For what must not happen. It goes by the node's own ticks, so a stalled node cannot pass for a quiet one."""
        began_s = time.monotonic()
        self.until(lambda: time.monotonic() - began_s >= seconds)
        for _ in range(2):
            seen = self.state
            self.until(lambda seen=seen: self.state is not seen)

    def publisher(self, topic, message_type=String, qos=topics.EVENTS):
        """Once the node listens to it."""
        if topic not in self._publishers:
            full_name = topic if topic.startswith("/") else self.name(topic)
            self._publishers[topic] = self.probe.node.create_publisher(message_type, full_name, qos)
            self.until(self._publishers[topic].get_subscription_count)
        return self._publishers[topic]

    def send(self, topic, **fields):
        self.publisher(topic).publish(String(data=json.dumps(fields)))

    def submit(self, bag_id, counter="C1", port="P1", **more):
        """Returns the first answer. As any sender should, it repeats the task until it hears of it."""
        heard, sent_s = len(self.story(bag_id)), 0.0

        def answered():
            nonlocal sent_s
            if time.monotonic() - sent_s > 2:
                self.send(topics.TASKS, id=bag_id, counter=counter, port=port, **more)
                sent_s = time.monotonic()
            return self.story(bag_id)[heard:]

        self.publisher(topics.TASKS)
        return self.until(answered)[0]

    def story(self, bag_id):
        return [event for event in self.events if event["id"] == bag_id]

    def states(self, bag_id):
        return [event["state"] for event in self.story(bag_id) if not event["repeat"]]

    def reaches(self, bag_id, state, timeout_s=60.0):
        return self.until(lambda: [event for event in self.story(bag_id) if event["state"] == state], timeout_s)[-1]

    def robot(self, name):
        return next(robot for robot in self.state["robots"] if robot["name"] == name)

    def sees(self, name, x, y):
        self.until(lambda: self.state and (self.robot(name)["pose"] or [])[:2] == [x, y])

    def call(self, service_type, name, request):
        client = self.probe.node.create_client(service_type, self.name(name))
        self.until(client.service_is_ready)
        reply = client.call_async(request)
        self.until(reply.done)
        self.probe.node.destroy_client(client)
        return reply.result()

    def operate(self, order, **more):
        request = AddDiagnostics.Request(load_namespace=json.dumps({"order": order, **more}))
        return self.call(AddDiagnostics, topics.OPERATE, request)

    def set_parameter(self, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{topics.NODE_NAME}/set_parameters", request).results[0]

    def command(self, *words):
        """Runs `amr-fleet WORDS` while the robots go on. Returns its exit status, output and error output."""
        with subprocess.Popen([*AMR_FLEET, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
            try:
                self.until(lambda: child.poll() is not None)
            finally:
                child.kill()
            return child.returncode, *child.communicate()

    def _watch_state(self):
        if self._states is not None:  # it may hold a dead node's last word
            self.probe.node.destroy_subscription(self._states)
        self._states = self.probe.node.create_subscription(
            String, self.name(topics.STATE), self._see_state, topics.LATCHED
        )

    def _see_state(self, message):
        self.state = json.loads(message.data)
