"""`amr-fleet doctor` over real DDS, against robots that each have one fault planted."""

import json
import subprocess
import time
from array import array
from dataclasses import replace

import pytest

from support.sites import site_from_ascii, write_site

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionServer
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from amr_task_allocator.ros import topics
from amr_task_allocator.ros.doctor_findings import GraphFacts, RobotFacts, findings, map_difference
from amr_task_allocator.ros.markers_map import map_message
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import BatteryModel

pytestmark = pytest.mark.ros


def hall(robots):
    return site_from_ascii("\n".join(["#" * (robots + 4), "#C" + "." * robots + "P#", "#." + "R" * robots + ".#"]))


class Fleet:
    """Stand-in robots on one node. With no arguments, `add` makes one that lacks nothing."""

    def __init__(self, probe, site):
        self.node, self.site, self.goals = probe.node, site, []
        self.now_s = time.time
        self._beats = []
        self.node.create_timer(0.2, lambda: [beat() for beat in self._beats])

    def repeat(self, topic, make, qos=10):
        publisher = self.node.create_publisher(type(make()), topic, qos)
        self._beats.append(lambda: publisher.publish(make()))

    def add(self, name, odom="odom", tf="tf", frame="odom", action="navigate_to_pose", now_s=None, at=None, wall=False):
        def odometry():
            message = Odometry()
            message.header.frame_id, message.header.stamp = frame, stamp((now_s or self.now_s)())
            return message

        link = TransformStamped(child_frame_id=frame)
        link.header.frame_id = "map"
        link.transform.translation.x, link.transform.translation.y = at or self.site.robots[name].start[:2]
        floor_map = map_message(CostTable(replace(self.site, spots={})))
        if wall:
            floor_map.data = array("b", [100] * 3) + floor_map.data[:7] + floor_map.data[10:]
        self.node.create_publisher(OccupancyGrid, f"/{name}/map", topics.LATCHED).publish(floor_map)
        if odom:
            self.repeat(f"/{name}/{odom}", odometry)
        if tf:
            self.repeat(tf if tf.startswith("/") else f"/{name}/{tf}", lambda: TFMessage(transforms=[link]))
        if action:
            self.serve(f"/{name}/{action}")

    def serve(self, action, node=None):
        ActionServer(node or self.node, NavigateToPose, action, self.goals.append, goal_callback=self.goals.append)


def stamp(time_s):
    return Time(sec=int(time_s), nanosec=int(time_s % 1 * 1e9))


@pytest.fixture
def doctor(processes, probe):
    def run(site_path, *words):
        process = processes.start("doctor", site_path, *words, stdout=subprocess.PIPE, text=True)
        probe.wait_until(lambda: process.poll() is not None, 120, "the doctor")
        with process.stdout:
            return process.returncode, process.stdout.read()

    return run


def examine_until(doctor, site_path, expected):
    """`expected` has, for each robot with a fault, words of its one problem and of the remedy."""
    for timeout_s in (3, 10, 30):  # a loaded machine needs longer to discover everything
        status, output = doctor(site_path, "--json", "--timeout", timeout_s)
        report = json.loads(output)
        found = [(item["robot"], f"{item['problem']} {item['remedy']}") for item in report["problems"]]
        unexpected = [(name, text) for name, text in found if not all(w in text for w in expected.get(name, ["?!"]))]
        if not unexpected and len(found) == len(expected):
            break
    assert unexpected == []
    assert [name for name, _ in found if name not in expected] == []
    assert {name for name, _ in found} == expected.keys()
    assert (status, report["ok"]) == (1, False)
    return report


def test_each_planted_fault_is_named_with_its_remedy(doctor, probe, tmp_path):
    import rclpy

    site = hall(15)
    fleet = Fleet(probe, site)
    fleet.add("r1")
    fleet.add("r2", odom=None)
    fleet.add("r3", odom="wheel/odometry")
    fleet.add("r4", odom=None)
    fleet.repeat("/r4/odom", String)
    fleet.add("r5", odom=None)
    probe.node.create_publisher(Odometry, "/r5/odom", 1)
    fleet.add("r6", tf=None)
    fleet.add("r7", tf="/tf", frame="r7/odom")
    fleet.add("r8", at=(9.5, 2.5))
    fleet.add("r9", action="nav")
    fleet.add("r10", action=None)
    navigator = rclpy.create_node("bt_navigator", namespace="r10", context=probe.context)
    probe.executor.add_node(navigator)
    fleet.serve("navigate_to_pose", navigator)
    navigator.create_service(
        GetState, "~/get_state", lambda _, reply: setattr(reply.current_state, "label", "inactive") or reply
    )
    fleet.add("r11", now_s=lambda: time.time() - 3600)
    fleet.add("r12", now_s=lambda: 42.0)
    fleet.add("r13", wall=True)
    fleet.add("r14", at=site.robots["r1"].start[:2])
    fleet.add("r15")
    fleet.serve("/r15/navigate_to_pose")
    report = examine_until(
        doctor,
        write_site(site, tmp_path),
        {
            "r2": ["nothing publishes /r2/odom", "base driver"],
            "r3": ["no odometry", "`odom: /r3/wheel/odometry`"],
            "r4": ["carries std_msgs/msg/String"],
            "r5": ["nothing usable came"],
            "r6": ["no position on the map", "initial pose"],
            "r7": ["no position on the map", "`tf: /tf, tf_static: /tf_static, odom_frame: r7/odom`"],
            "r8": ["9.5, 2.5, which is in a wall"],
            "r9": ["no action server", "`action: /r9/nav`"],
            "r10": ["/r10/bt_navigator is inactive"],
            "r11": ["clocks disagree", "3,60", "behind", "chrony"],
            "r12": ["clocks disagree", "no /clock came"],
            "r13": ["its map differs", "cells are a wall on only one"],
            "r14": ["it and r1 both report"],
            "r15": ["has 2 servers"],
        },
    )
    assert [name for name, robot in report["robots"].items() if robot["ok"]] == ["r1"]
    assert fleet.goals == []


def test_faults_of_simulated_time(doctor, probe, tmp_path):
    site = hall(3)
    fleet = Fleet(probe, site)
    fleet.now_s = lambda: time.monotonic() + 100
    for _ in range(2):
        fleet.repeat("/clock", lambda: Clock(clock=stamp(fleet.now_s())))
    fleet.add("r1")
    fleet.add("r2", now_s=time.time)
    fleet.add("r3", now_s=lambda: 0.0)
    expected = {
        None: ["/clock has 2 publishers"],
        "r2": ["ahead of /clock", "use_sim_time:=true"],
        "r3": ["stamped zero"],
    }
    assert examine_until(doctor, write_site(site, tmp_path), expected)["simulated_time"]


def test_sound_robots_are_ready_whatever_places_them_and_whatever_their_names(doctor, probe, tmp_path):
    site = hall(3)
    fleet = Fleet(probe, site)
    fleet.add("r1")
    fleet.add("r2", tf=None)
    fix = PoseWithCovarianceStamped()
    fix.header.frame_id = "map"
    fix.pose.pose.position.x, fix.pose.pose.position.y = 3.5, 1.5
    probe.node.create_publisher(PoseWithCovarianceStamped, "/r2/amcl_pose", topics.LATCHED).publish(fix)
    fleet.add("r3", odom="wheels", tf="/tf", frame="r3/odom", action="nav")
    robots = {name: {"start": list(robot.start)} for name, robot in site.robots.items()}
    robots["r3"] |= {"odom": "wheels", "tf": "/tf", "odom_frame": "r3/odom", "action": "/r3/nav"}
    status, output = doctor(write_site(site, tmp_path, robots=robots), "--timeout", 60)
    assert output.splitlines() == [
        "r1: ready, at 2.5, 0.5 by its transform",
        "r2: ready, at 3.5, 1.5 by amcl_pose",
        "r3: ready, at 4.5, 0.5 by its transform",
        "3 of 3 robots ready.",
    ]
    assert status == 0


def test_an_empty_graph_points_to_the_domain(doctor, ros_domain, tmp_path):
    status, output = doctor(write_site(hall(1), tmp_path), "--timeout", 0.3)
    assert status == 1
    for words in (f"nothing is published in ROS domain {ros_domain}", "r1: NOT READY", "no odometry", "Start Nav2"):
        assert words in output


def test_an_allocator_on_the_wrong_clock_and_missing_extras_are_reported():
    site = replace(hall(1), battery=BatteryModel(3600, 3600, 3600))
    graph = GraphFacts({"r1": RobotFacts(site.robots["r1"].start, "tf")}, {"/map": ["any"]}, simulated_s=50.0)
    graph.allocator_clock.see(time.time(), time.time(), 50.0)
    found = {(finding.robot, finding.check): finding for finding in findings(site, graph)}
    assert "use_sim_time:=true" in found[None, "clock"].remedy
    assert "`map: /map`" in found["r1", "map"].remedy
    assert not found["r1", "map"].blocks and not found["r1", "battery"].blocks


def test_each_way_in_which_a_map_can_differ():
    site = hall(1)
    ours = site.floor.map
    assert map_difference(site, replace(ours, resolution_m=0.20000000298)) is None
    assert "resolution is 0.05 m" in map_difference(site, replace(ours, resolution_m=0.05))
    assert "origin is -7.14, 0.00" in map_difference(site, replace(ours, origin_m=(-7.14, 0.0)))
    assert "25 x 14 cells" in map_difference(site, replace(ours, cells=ours.cells[1:]))
