"""`amr-fleet doctor` over real DDS, against robots that each have one fault planted."""

import json
import math
import os
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace

import pytest

from support.sites import site_from_ascii, write_site

pytest.importorskip("rclpy")

from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from amr_task_allocator.ros.doctor import GraphFacts, RobotFacts, findings, map_difference
from amr_task_allocator.ros.doctor.questions import Questions
from amr_task_allocator.ros.transport import interfaces, topics
from amr_task_allocator.site.model import BatteryModel
from support.standing_robots import Fleet, stamp

pytestmark = pytest.mark.ros


def hall(robots):
    return site_from_ascii("\n".join(["#" * (robots + 4), "#C" + "." * robots + "P#", "#." + "R" * robots + ".#"]))


@pytest.fixture
def doctor(processes, probe):
    def run(site_path, *words):
        process = processes.start("doctor", site_path, *words, stdout=subprocess.PIPE, text=True)
        probe.wait_until(lambda: process.poll() is not None, 120, "the doctor")
        with process.stdout:
            return process.returncode, process.stdout.read()

    return run


def examine_until(doctor, site_path, expected, *words, twice=()):
    """`expected` has, for each robot with a fault, words of its one problem and of the remedy."""
    for timeout_s in (3, 10, 30):  # a loaded machine needs longer to discover everything
        status, output = doctor(site_path, "--json", "--timeout", timeout_s, *words)
        report = json.loads(output)
        found = [(item["robot"], f"{item['problem']} {item['remedy']}") for item in report["problems"]]
        unexpected = [(name, text) for name, text in found if not all(w in text for w in expected.get(name, ["?!"]))]
        if not unexpected and len(found) == len(expected) + len(twice):
            break
    assert unexpected == []
    assert Counter(name for name, _ in found) == Counter([*expected, *twice])
    assert status == (not report["ok"]) == any(item["blocks"] for item in report["problems"])
    return report


def ready(report):
    return [name for name, robot in report["robots"].items() if robot["ok"]]


def test_each_planted_fault_is_named_with_its_remedy(doctor, probe, tmp_path):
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
    fleet.add_nav2("r10", states={"bt_navigator": "inactive"})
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
    assert ready(report) == ["r1"]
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
    report = examine_until(doctor, write_site(site, tmp_path), expected)
    assert (report["simulated_time"], ready(report)) == (True, ["r1"])


def test_sound_robots_are_ready_whatever_places_them_and_whatever_their_names(doctor, probe, tmp_path):
    site = hall(3)
    fleet = Fleet(probe, site)
    fleet.add("r1")
    fleet.add("r2", tf=None)
    fleet.fix("r2", 3.5, 1.5)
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
    assert not found["r1", "map"].blocks and found["r1", "battery"].blocks


def test_each_way_in_which_a_map_can_differ():
    site = hall(1)
    ours = site.floor.map
    assert map_difference(site, replace(ours, resolution_m=0.20000000298)) is None
    assert "resolution is 0.05 m" in map_difference(site, replace(ours, resolution_m=0.05))
    assert "origin is -7.14, 0.00" in map_difference(site, replace(ours, origin_m=(-7.14, 0.0)))
    assert "25 x 14 cells" in map_difference(site, replace(ours, cells=ours.cells[1:]))


def test_tolerances_are_read_from_each_robot_and_compared_with_the_sites(doctor, probe, tmp_path):
    site = hall(7)
    fleet = Fleet(probe, site)
    fleet.add_nav2("r1")
    fleet.add_nav2("r2", checkers={"stock": (0.25, 0.25)}, shift_m=0.5)
    fleet.add_nav2("r3", checkers={"loose": (0.1, 0.5)})
    fleet.add_nav2("r4", checkers={"position_only": (0.1, None)})
    fleet.add_nav2("r5", checkers={"tight": (0.1, 0.1), "loose": (0.6, 0.1)})
    fleet.add_nav2("r6", checkers={})
    fleet.add_nav2("r7", checkers={"stock": (0.25, 0.25)}, shift_m=None)
    expected = {
        "r2": ["0.75 m from a goal", "stock.xy_goal_tolerance 0.25", "GridBased.tolerance 0.5", "accepts 0.5 m"],
        "r3": ["0.50 rad off a heading", "loose.yaw_goal_tolerance", "accepts 0.35 rad"],
        "r4": ["3.14 rad off a heading"],
        "r5": ["0.70 m from a goal"],
        "r6": ["could not be read"],
    }
    report = examine_until(doctor, write_site(site, tmp_path, heading_tolerance_rad=0.35), expected)
    assert ready(report) == ["r1", "r5", "r6", "r7"]


def test_the_position_tolerance_is_the_running_allocators_unless_one_is_given(doctor, probe, processes, tmp_path):
    site = hall(1)
    Fleet(probe, site).add_nav2("r1", checkers={"stock": (0.25, 0.25)}, shift_m=0.5)
    path = write_site(site, tmp_path)
    allocator = processes.node(
        "allocator", site=path, arrival_tolerance_m=0.8, pre_departure=False, robot_timeout_s=600
    )
    probe.wait_until(lambda: "Running" in allocator.output())
    assert doctor(path, "--timeout", 60)[0] == 0
    assert ready(examine_until(doctor, path, {"r1": ["accepts 0.6 m"]}, "--arrival-tolerance", 0.6)) == []


def test_a_bring_up_that_was_aborted_is_told_from_one_that_waits_for_a_pose(doctor, probe, tmp_path):
    site = hall(7)
    fleet = Fleet(probe, site)
    waiting = {"planner_server": None, "bt_navigator": "inactive", "manager": None}
    aborted = {"planner_server": "inactive", "bt_navigator": "inactive"}
    fleet.add_nav2("r1", states=waiting, tf=None)
    fleet.add_nav2("r2", states=aborted)
    fleet.add_nav2("r3", states=aborted, tf=None)
    fleet.add_nav2("r4", states=aborted | {"manager": None})  # it is activating a server that is not asked
    fleet.add_nav2("r5", states={"controller_server": "inactive"} | aborted)
    fleet.add_nav2("r6", states={"controller_server": None})
    fleet.add_nav2("r7", states={"planner_server": "absent"})
    expected = {
        "r1": ["initial pose"],
        "r2": ["aborted its bring-up", "/r2/planner_server is inactive", "Restart Nav2"],
        "r3": ["Restart Nav2"],
        "r4": ["still starting", "Wait for it"],
        "r5": ["paused"],
        "r6": ["does not answer", "/r6/controller_server"],
        "r7": ["nothing serves /r7/compute_path_to_pose"],
    }
    report = examine_until(doctor, write_site(site, tmp_path), expected, twice=["r1", "r3"])
    assert ready(report) == []
    assert {item["robot"] for item in report["problems"] if "initial pose" in item["remedy"]} == {"r1"}


HUMBLE_SERVER = """
import rclpy
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer

assert list(NavigateToPose.Result.get_fields_and_field_types()) == ["result"]
rclpy.init()
node = rclpy.create_node("humble")
server = ActionServer(node, NavigateToPose, "/r1/navigate_to_pose", print)
rclpy.spin(node)
"""


def test_a_server_built_from_humbles_definition_gives_no_result(doctor, probe, processes, tmp_path, pytestconfig):
    """Only the definition is Humble's: the peer runs on our ROS, and so has type hashes."""
    if not hasattr(NavigateToPose.Result, "error_code"):
        pytest.skip("this is Humble")
    prefix = pytestconfig.cache.mkdir(
        f"humble-nav2_msgs-on-{os.environ.get('ROS_DISTRO')}-{sys.implementation.cache_tag}"
    )
    if not (prefix / "nav2_msgs").exists():
        definition = interfaces._NAVIGATE_TO_POSE.format(result="std_msgs/Empty result")
        interfaces.build_interface_package("nav2_msgs", {"action/NavigateToPose.action": definition}, prefix)
    paths = {"PYTHONPATH": prefix, "LD_LIBRARY_PATH": prefix / "lib"}
    environment = os.environ | {name: f"{path}:{os.environ.get(name, '')}".rstrip(":") for name, path in paths.items()}
    peer = processes.spawn([sys.executable, "-c", HUMBLE_SERVER], env=environment)
    site = hall(2)
    fleet = Fleet(probe, site)
    fleet.add("r1", action=None)
    fleet.add("r2")
    probe.wait_until(lambda: probe.node.count_publishers("/r1/navigate_to_pose/_action/status"), what=peer.output)
    expected = {"r1": ["no result that can be read", "one ROS distribution"]}
    assert ready(examine_until(doctor, write_site(site, tmp_path), expected)) == ["r2"]
    assert peer.poll() is None


def test_battery_gauges(doctor, probe, tmp_path):
    site = hall(6)
    fleet = Fleet(probe, site)
    readings = {"r1": 0.8, "r2": 85.0, "r3": math.nan, "r4": 0.05}
    for name in site.robots:
        fleet.add(name)
    for name, reading in readings.items():
        fleet.repeat(f"/{name}/battery_state", lambda reading=reading: BatteryState(percentage=reading))
    probe.node.create_publisher(BatteryState, "/r5/battery_state", 1)
    expected = {
        "r2": ["gauge is unreadable", "not 85", "`gauge_full: 100`"],
        "r3": ["gauge is unreadable", "neither a percentage"],
        "r4": ["at 5.0%"],
        "r5": ["no battery level came"],
        "r6": ["no BatteryState is published"],
    }
    keys = {"battery": {"driving_h": 4, "standing_h": 20, "charge_h": 1}, "chargers": {"E1": {"pose": [1.5, 0.5, 0]}}}
    assert ready(examine_until(doctor, write_site(site, tmp_path, **keys), expected)) == ["r1", "r4"]


def test_transforms_against_odometry(doctor, probe, tmp_path):
    site = hall(9)
    fleet = Fleet(probe, site)
    began_s = time.time()

    def late():
        return time.time() - 3

    fleet.add("r1", base="base_link")
    fleet.add("r2", base="base_link", drift_m=0.9)
    fleet.add("r3", base="chassis", drift_m=0.9)
    fleet.add("r4", base="base_link", map_s=lambda: began_s)
    fleet.add("r5", base="base_link", map_s=late)
    fleet.add("r6", base="base_link", now_s=late)
    fleet.add("r7", now_s=late)
    fleet.add("r8", base="base_link", base_s=late)
    fleet.add_nav2("r9", base="base_link", tf=None)  # AMCL gets no scans, and so has only its latched pose to show
    fleet.fix("r9", *site.robots["r9"].start[:2])
    expected = {
        "r2": ["/r2/odom and its transform to base_link disagree by 0.9 m", "placed by tf"],
        "r3": ["disagree by 0.9 m", "`base_frame: chassis`"],
        "r4": ["position is stale"],
        "r5": ["transform from map to odom is", "s older than its odometry"],
        "r6": ["transforms are on time, but its odometry is 3", "behind"],
        "r7": ["clocks disagree", "chrony", "odometry comes that late"],
        "r8": ["odometry is on time, but its transforms are 3"],
        "r9": ["Nav2 needs a transform from map to odom"],
    }
    report = examine_until(doctor, write_site(site, tmp_path), expected)
    assert ready(report) == ["r1", "r2", "r6"]
    assert report["robots"]["r2"]["pose"] == list(site.robots["r2"].start)


def test_a_robot_that_the_running_allocator_holds_as_lost_is_not_ready(doctor, probe, processes, tmp_path):
    site = site_from_ascii("\n".join(["#" * 16, "#C" + "." * 12 + "P#", "#.RR" + "." * 11 + "#"]))
    fleet = Fleet(probe, site)
    link = fleet.add("r1", base="base_link")
    fleet.add("r2", base="base_link")
    path = write_site(site, tmp_path)
    states = probe.collect_json("/east/fleet/state")
    parameters = {"pre_departure": False, "robot_timeout_s": 600, "state_period_s": 0.1}
    processes.node("allocator", namespace="/east", site=path, **parameters)
    probe.wait_until(lambda: states and all(robot["duty"] == "idle" for robot in states[-1]["robots"]))
    for _ in range(2):  # a localiser's first poses may be anywhere, so see that the allocator follows it
        link.transform.translation.x += 0.05
        probe.wait_until(lambda: abs(states[-1]["robots"][0]["pose"][0] - link.transform.translation.x) < 0.02)
    link.transform.translation.x += 9.5  # onto free floor, as when Nav2 restarts with an old initial pose
    probe.wait_until(lambda: states[-1]["alarms"])
    expected = {"r1": ["the running allocator says", states[-1]["robots"][0]["trouble"], "restore r1"]}
    assert ready(examine_until(doctor, path, expected, "--namespace", "east")) == ["r2"]
    examine_until(doctor, path, {None: ["add --namespace /east"]})


def test_an_alarm_that_names_robots_counts_against_them(doctor, probe, tmp_path):
    site = hall(6)
    fleet = Fleet(probe, site)
    for name in site.robots:
        fleet.add(name)
    robots = [{"name": f"r{n}", "trouble": "", "in_service": n != 5, "battery": None} for n in range(1, 6)]
    alarms = [
        {"code": "robots_stuck", "subject": "r2, r3", "text": "r2 and r3 are stuck"},
        {"code": "robot_cornered", "subject": "r4", "text": "r4 blocks C1"},
        {"code": "robot_silent", "subject": "r11", "text": "r11: it has fallen silent"},
        {"code": "at_risk", "subject": "r1", "text": "bag r1 may miss its closing time"},
        {"code": "station_cut_off", "subject": "r1", "text": "r1 is cut off"},
    ]
    state = String(data=json.dumps({"time": time.time() - 600, "robots": robots, "alarm_details": alarms}))
    probe.node.create_publisher(String, "/fleet/state", topics.LATCHED).publish(state)
    expected = {"r2": ["stuck"], "r3": ["stuck"], "r4": ["blocks C1"], "r5": ["withdrawn"], "r6": ["does not know it"]}
    assert ready(examine_until(doctor, write_site(site, tmp_path), expected)) == ["r1", "r5"]


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no type hashes")
def test_a_server_whose_feedback_has_another_type_hash_is_noticed(probe):
    site = hall(2)
    Fleet(probe, site).add("r1")
    probe.node.create_publisher(String, "/r2/navigate_to_pose/_action/feedback", 1)
    questions, facts = Questions(probe.node), {name: RobotFacts() for name in site.robots}
    for name, robot in site.robots.items():
        questions.ask_robot(robot, facts[name])
    assert [robot.nav2.distribution for robot in facts.values()] == ["", "other"]


@pytest.mark.parametrize(
    ("distribution", "gives_results", "words"),
    [("older", False, "Humble or older"), ("older", True, "Humble or older"), ("other", True, "defined differently")],
)
def test_type_hashes_name_a_distribution_but_only_unreadable_results_block(distribution, gives_results, words):
    site = hall(1)
    robot = RobotFacts(site.robots["r1"].start, "map")
    robot.nav2.distribution, robot.nav2.gives_results = distribution, gives_results
    server = {"/r1/navigate_to_pose/_action/feedback": ["nav2_msgs/action/NavigateToPose_FeedbackMessage"]}
    [finding] = findings(site, GraphFacts({"r1": robot}, server))
    assert words in finding.problem and finding.blocks != gives_results
