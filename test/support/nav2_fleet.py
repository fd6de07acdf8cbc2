"""A fleet of real Nav2 robots under the real allocator, judged by its bodies' true poses.

The bodies run in the test's own thread, in real time, and only inside `wait_until` and `run_for`.
"""

import json
import math
import time

import rclpy
from nav2_msgs.action import NavigateToPose
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from amr_task_allocator.cli.main import main
from amr_task_allocator.ros.transport.polling import Mailbox, PollingNode
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.model import Pose
from support.nav2_bodies import World
from support.nav2_robot import LATCHED, Robot, set_pose, write_overrides
from support.ros import wait_until

STEP_S = 0.05  # odometry; scans come every second step, and the trace's poses every fourth
ARRIVAL_TOLERANCE_M = 0.5
FINAL = {"delivered", "diverted", "failed", "cancelled", "rejected"}

STOCK_COLLISION_MONITOR = {
    "collision_monitor": {
        "polygons": ["FootprintApproach"],
        "FootprintApproach.footprint_topic": "local_costmap/published_footprint",
    }
}
STOCK_TOLERANCES = {
    "controller_server": {
        "general_goal_checker.xy_goal_tolerance": 0.25,
        "general_goal_checker.yaw_goal_tolerance": 0.25,
    },
    "planner_server": {"GridBased.tolerance": 0.5},
}


class Fleet:
    def __init__(self, processes, folder, site_file, robots=None, seed=0, nav2=None):
        """`nav2` overrides the shipped settings, as {node: {parameter: value}}."""
        site = load_site(site_file)
        self.site = with_fleet(site, robots or len(site.robots))
        self.world = World(self.site, seed)
        self.trace = []
        self.state = None  # the newest fleet/state
        self.bags = {}  # each one's newest task event
        self.allocator = None
        self._processes, self._folder = processes, folder
        self._size = ("--robots", str(len(self.site.robots)))
        self._submitted, self._unanswered = {}, {}
        self._steps = 0
        self._began_s = self._stepped_s = time.monotonic()
        self._context = rclpy.Context()
        self._context.init(args=[])
        self.node = PollingNode("bodies", context=self._context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._tasks = self.node.create_publisher(String, "/checkin/tasks", 100)
        self._events = Mailbox(self.node, String, "/checkin/task_events", rclpy.qos.QoSProfile(depth=1000))
        self._states = Mailbox(self.node, String, "/fleet/state", LATCHED)
        self._record("run", site=str(site_file), robots=list(self.site.robots), seed=seed, nav2=nav2 or {})
        self.robots = {}
        for name in self.site.robots:
            files = [folder / f"{name}.yaml"]
            assert main(["nav2-params", str(site_file), name, "--out", str(files[0]), *self._size]) == 0
            if nav2:
                files.append(write_overrides(folder / f"{name}-overrides.yaml", name, nav2))
            self.robots[name] = Robot(self.node, processes, name, self.world, files, self._record)

    def start(self, **allocator_parameters):
        """Start every robot's Nav2, and then the allocator."""
        self.start_nav2()
        self.start_allocator(**allocator_parameters)
        return self

    def start_nav2(self):
        for robot in self.robots.values():
            robot.start()
        self.wait_until(lambda: all(robot.is_active() for robot in self.robots.values()), 120, "Nav2 to be active")

    def start_allocator(self, **parameters):
        self._record("allocator", parameters=parameters)
        fixed = {"site": self.site.path, "robots": len(self.robots), "journal": self._folder / "journal.sqlite"}
        self.state = None
        self.allocator = self._processes.node("allocator", **fixed | parameters)
        self.wait_until(
            lambda: self.state and all(robot["duty"] != "unavailable" for robot in self.state["robots"]),
            60,
            "the allocator to find its robots",
        )

    @property
    def now_s(self):
        return time.monotonic() - self._began_s

    def wait_until(self, condition, timeout_s=120.0, what=""):
        return wait_until(condition, timeout_s, lambda: f"{what}\n{self.summary()}", idle=self._step)

    def run_for(self, duration_s):
        end_s = self.now_s + duration_s
        self.wait_until(lambda: self.now_s >= end_s, math.inf)

    def submit(self, bag_id, counter, port):
        self._submitted[bag_id] = self._record("submitted", id=bag_id, counter=counter, port=port)
        self._unanswered[bag_id] = String(data=json.dumps({"id": bag_id, "counter": counter, "port": port}))
        self._tasks.publish(self._unanswered[bag_id])

    def replay(self, arrivals):
        began_s = self.now_s
        for arrival in arrivals:
            self.run_for(began_s + arrival.time_s - self.now_s)
            self.submit(arrival.bag.id, arrival.bag.counter, arrival.bag.port)

    def bag_state(self, bag_id):
        return self.bags.get(bag_id, {}).get("state")

    def wait_for_bag(self, bag_id, state, timeout_s=120.0):
        self.wait_until(lambda: self.bag_state(bag_id) in {state, *FINAL}, timeout_s, f"{bag_id} to be {state}")
        assert self.bag_state(bag_id) == state, self.summary()

    @property
    def alarms(self):
        return self.state["alarms"] if self.state else []

    def placed(self, name):
        """Where the allocator says that a robot is."""
        return next(Pose(*robot["pose"]) for robot in self.state["robots"] if robot["name"] == name)

    def wait_for_alarm(self, *words, timeout_s=60.0):
        """Wait for one alarm that holds all the words."""
        self.wait_until(
            lambda: any(all(word in alarm for word in words) for alarm in self.alarms), timeout_s, f"alarm {words}"
        )

    def entries(self, kind, since_s=0.0, **fields):
        """The trace's entries of a kind that have these values."""
        wanted = {"kind": kind, **fields}.items()
        return [entry for entry in self.trace if entry["t"] >= since_s and wanted <= entry.items()]

    def command(self, *words):
        """Run `amr-fleet WORDS --json`, and return what it prints."""
        output = self._folder / "command.json"
        with output.open("wb") as file:
            process = self._processes.start(*words, "--json", stdout=file)
        self.wait_until(lambda: process.poll() is not None, 90, f"amr-fleet {words}")
        return self._record("command", words=words, output=json.loads(output.read_text()))["output"]

    def doctor(self):
        return self.command("doctor", self.site.path, *self._size)

    def operate(self, *words):
        reply = self.command("operate", *words)
        assert reply["ok"], reply

    def place_obstacle(self, name, x, y, radius_m):
        self.world.obstacles[name] = (x, y, radius_m)
        self._record("obstacle", name=name, disc=(x, y, radius_m))

    def remove_obstacle(self, name):
        del self.world.obstacles[name]
        self._record("obstacle", name=name, disc=None)

    def drive(self, robot, pose, timeout_s=120.0):
        """Send Nav2 a goal with no allocator, and return the trace's entry for its end."""
        service = NavigateToPose.Impl.SendGoalService
        client = self.node.create_client(service, f"/{robot}/navigate_to_pose/_action/send_goal")
        self.wait_until(client.service_is_ready, what="the action")
        request = service.Request()
        request.goal_id.uuid[:4] = list(len(self.trace).to_bytes(4, "big"))
        request.goal.pose.header.frame_id = "map"
        set_pose(request.goal.pose.pose.position, request.goal.pose.pose.orientation, Pose(*pose))
        key = self._record("sent", robot=robot, id=bytes(request.goal_id.uuid).hex()[:8], pose=pose)["id"]
        self.node.call(client, request, lambda _: None)
        ends = self.wait_until(lambda: [e for e in self.entries("goal", id=key) if e["status"] != "started"], timeout_s)
        self.run_for(1.0)  # for it to stop, and for the error code
        return ends[0]

    def assert_all_delivered(self, timeout_s=300.0):
        """Every bag arrives, handed over where the stations truly are, with no contact and no alarm left."""
        self.wait_until(lambda: {*map(self.bag_state, self._submitted)} <= FINAL, timeout_s, "every bag to end")
        assert {*map(self.bag_state, self._submitted)} == {"delivered"}, self.summary()
        assert not self.world.contacts, self.summary()
        for handover in self.entries("handover"):
            assert handover["off_m"] <= ARRIVAL_TOLERANCE_M, handover
            assert handover["off_rad"] <= (self.site.heading_tolerance_rad or math.pi), handover
        self.run_for(1.0)  # for a state that is newer than the last delivery
        self.wait_until(lambda: not self.alarms, 30, "the alarms to clear")

    def summary(self):
        poses = self.entries("pose")
        errors_m = sorted(math.dist(pose["true"][:2], pose["believed"][:2]) for pose in poses if pose["believed"])
        handovers = self.entries("handover")
        delivered = {entry["id"]: entry["t"] for entry in handovers if entry["state"] == "delivered"}
        times_s = [time_s - self._submitted[bag_id]["t"] for bag_id, time_s in delivered.items()]
        first_s = min((entry["t"] for entry in self._submitted.values()), default=0.0)
        return {
            "delivered": f"{len(delivered)} of {len(self._submitted)}",
            "running_time_s": max(delivered.values(), default=first_s) - first_s,
            "mean_time_to_delivery_s": sum(times_s) / max(len(times_s), 1),
            "contacts": sorted(self.world.contacts),
            "closest_m": min(self.world.closest_m, 99.0),
            "localisation_median_and_worst_m": [errors_m[len(errors_m) // 2], errors_m[-1]] if errors_m else None,
            "handover_worst_m_and_rad": [max((h[key] for h in handovers), default=0) for key in ("off_m", "off_rad")],
            "aborted_goals": len(self.entries("goal", status="aborted")),
            "late_steps": len(self.entries("late")),
            "alarms": self.alarms,
            "undelivered": {bag_id: event for bag_id, event in self.bags.items() if bag_id not in delivered},
        }

    def close(self, trace_file=None):
        print(json.dumps(_rounded(self._record("summary", **self.summary()))))
        for robot in self.robots.values():
            for stack in robot.stacks.values():
                stack.process.terminate()  # all at once, as each takes seconds
        if trace_file:
            trace_file.parent.mkdir(parents=True, exist_ok=True)
            trace_file.write_text("".join(json.dumps(_rounded(entry), default=str) + "\n" for entry in self.trace))
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def _record(self, kind, **fields):
        self.trace.append({"t": self.now_s, "kind": kind, **fields})
        return self.trace[-1]

    def _step(self):
        time.sleep(max(0.0, self._stepped_s + STEP_S - time.monotonic()))
        now_s, stamp = time.monotonic(), self.node.get_clock().now().to_msg()
        step_s, self._stepped_s = now_s - self._stepped_s, now_s
        self._steps += 1
        if step_s > 4 * STEP_S and self._steps > 1:
            self._record("late", step_s=step_s)  # the machine is too busy for the run to mean much
        for robot in self.robots.values():
            robot.base.listen(now_s)
        self.world.step(min(step_s, 4 * STEP_S))
        for robot in self.robots.values():
            robot.base.publish(now_s, stamp, with_scan=self._steps % 2 == 0)
        if self._steps % 2:
            self._watch()
        if self._steps % 4 == 0:
            for name, robot in self.robots.items():
                body = robot.body
                self._record("pose", robot=name, true=body.pose, believed=robot.believed, velocity=body.velocity)
        if self._steps % 20 == 0:
            for task in self._unanswered.values():
                self._tasks.publish(task)

    def _watch(self):
        for robot in self.robots.values():
            robot.watch()
        for _ in range(2 * len(list(self.node.clients))):  # one turn takes a reply, and the next hands it on
            self._executor.spin_once(timeout_sec=0)
        for data in self._events.take():
            self._hear_event(json.loads(deserialize_message(data, String).data))
        for data in self._states.take():
            self._hear_state(json.loads(deserialize_message(data, String).data))

    def _hear_event(self, event):
        bag_id, state = event["id"], event["state"]
        self._unanswered.pop(bag_id, None)
        self.bags[bag_id] = event
        self._record("task", **event)
        # `picked_up` comes again when a stranded bag goes on.
        if state in ("picked_up", "delivered") and not self.entries("handover", id=bag_id, state=state):
            station = self._submitted[bag_id]["counter" if state == "picked_up" else "port"]
            wanted, pose = self.site.spots[station].pose, self.robots[event["robot"]].body.pose
            off_m, off_rad = pose.distance_m(wanted), abs(math.remainder(pose.yaw - wanted.yaw, math.tau))
            self._record("handover", id=bag_id, state=state, station=station, off_m=off_m, off_rad=off_rad)

    def _hear_state(self, state):
        if state["alarms"] != self.alarms:
            self._record("alarms", alarms=state["alarms"])
        before = {robot["name"]: _doing(robot) for robot in self.state["robots"]} if self.state else {}
        for robot in state["robots"]:
            if _doing(robot) != before.get(robot["name"]):
                self._record("robot", robot=robot["name"], **_doing(robot))
        self.state = state


def _doing(robot):
    return {key: robot[key] for key in ("duty", "activity", "goal", "bag", "trouble")}


def _rounded(value):
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return round(value, 3) if isinstance(value, float) else value
