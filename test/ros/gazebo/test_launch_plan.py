"""What gazebo.launch.py starts. Gazebo's and Nav2's packages are stood in for by folders."""

import json
import os
import shlex
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from amr_task_allocator.errors import InputError, JobFailed
from amr_task_allocator.resources import share_path
from amr_task_allocator.ros.gazebo.launch_plan import prepare
from amr_task_allocator.views.world.export import world_sdf
from support.ros import wait_until
from support.sites import CONFIG, shipped_site, write_site

STOCK_NAV2 = """
amcl: {ros__parameters: {alpha5: 0.2, base_frame_id: base_footprint}}
controller_server: {ros__parameters: {FollowPath: {plugin: "nav2_mppi_controller::MPPIController", batch_size: 2000}}}
waypoint_follower: {ros__parameters: {loop_rate: 20}}
"""


@pytest.fixture
def prefix(tmp_path):
    stock = tmp_path / "prefix/share/nav2_bringup/params/nav2_params.yaml"
    stock.parent.mkdir(parents=True)
    stock.write_text(STOCK_NAV2)
    return tmp_path / "prefix"


@pytest.fixture
def plan_for(tmp_path, prefix):
    def plan(distribution="jazzy", folder="out", **given):
        return prepare(
            {"site": "small", **given}, tmp_path / folder, distribution, lambda name: prefix / "share" / name
        )

    return plan


def programs(plan):
    return {program.executable: program for program in plan.programs}


def read(path):
    return yaml.safe_load(Path(path).read_text())


def bridged(plan):
    return read(programs(plan)["parameter_bridge"].parameters[0]["config_file"])


def test_by_default_one_navigator_drives_the_sites_robots_with_a_journal_of_its_own(plan_for, tmp_path):
    plan = plan_for()
    started = programs(plan)
    assert list(started) == ["parameter_bridge", "allocator", "navigator", "source", "rviz2"]
    assert all(started[name].parameters[-1]["use_sim_time"] for name in list(started)[1:])
    file, values = started["allocator"].parameters
    assert (file, values["site"]) == (str(CONFIG / "allocator.yaml"), str(CONFIG / "small.yaml"))
    assert Path(values["journal"]).parent == tmp_path / "out"
    assert values["right_of_way"] is False
    assert read(started["rviz2"].arguments[1])["Visualization Manager"]["Views"]["Current"]["X"] == 9.0
    assert not plan.needs_lidars


def test_the_switches_and_the_size_of_the_fleet(plan_for):
    plan = plan_for(robots="4", rviz="False", source="0", headless="TRUE")
    started = programs(plan)
    assert list(started) == ["parameter_bridge", "allocator", "navigator"]
    assert len(plan.site.robots) == started["allocator"].parameters[1]["robots"] == 4
    assert started["navigator"].parameters[0]["robots"] == 4
    assert shlex.split(plan.includes[0].arguments["gz_args"])[:-1] == ["-r", "-s"]


def test_a_path_stays_one_word_in_gazebos_shell(plan_for):
    plan = plan_for(folder="a b; $(c)", navigator="nav2", headless="true")
    words = shlex.split(plan.includes[0].arguments["gz_args"])
    assert words == ["-r", "-s", "--headless-rendering", str(plan.world_path)]


@pytest.mark.parametrize("navigator", ["builtin", "nav2"])
def test_the_bridge_has_one_clock_and_only_topics_that_the_world_has(plan_for, navigator):
    plan = plan_for(navigator=navigator)
    entries = bridged(plan)
    world = ElementTree.fromstring(world_sdf(plan.site))
    offered = {part.text for part in world.iter() if part.tag.endswith("topic")}
    assert [entry["gz_topic_name"] for entry in entries if entry["gz_topic_name"] not in offered] == ["/clock"]
    by_topic = {entry["ros_topic_name"]: entry for entry in entries}
    assert len(by_topic) == len(entries) == 1 + 3 * (4 if navigator == "nav2" else 2)
    assert by_topic["/amr02/odom"]["gz_topic_name"] == ("/amr02/odom" if navigator == "nav2" else "/amr02/true_odom")
    assert all((entry["direction"] == "ROS_TO_GZ") == name.endswith("cmd_vel") for name, entry in by_topic.items())


@pytest.mark.parametrize(("distribution", "kind"), [("jazzy", "Twist"), ("kilted", "TwistStamped")])
def test_the_bridge_and_the_navigator_use_the_distributions_cmd_vel(plan_for, distribution, kind):
    plan = plan_for(distribution)
    kinds = {entry["ros_type_name"] for entry in bridged(plan) if entry["direction"] == "ROS_TO_GZ"}
    assert kinds == {f"geometry_msgs/msg/{kind}"}
    assert programs(plan)["navigator"].parameters[0]["enable_stamped_cmd_vel"] == (kind == "TwistStamped")


def test_each_robot_gets_a_nav2_fitted_to_it(plan_for):
    plan = plan_for(navigator="nav2")
    assert plan.needs_lidars and "navigator" not in programs(plan)
    mounts = [program for program in plan.programs if program.package == "tf2_ros"]
    for include, mount, robot in zip(plan.includes[1:], mounts, plan.site.robots.values(), strict=True):
        assert include.arguments["namespace"] == mount.namespace == robot.name
        assert include.arguments["map"] == str(share_path("maps/small.yaml"))
        text = Path(include.arguments["params_file"]).read_text()
        assert not set("<&*") & set(text)  # no placeholder is left, and ROS refuses aliases
        nodes = {name: node.get(name, node)["ros__parameters"] for name, node in yaml.safe_load(text).items()}
        amcl = nodes["amcl"]
        assert amcl["set_initial_pose"] and [amcl["initial_pose"][key] for key in ("x", "y", "yaw")] == list(
            robot.start
        )
        assert (amcl["alpha5"], amcl["base_frame_id"]) == (0.2, "base_link")
        assert nodes["waypoint_follower"] == {"loop_rate": 20}
        assert "batch_size" not in nodes["controller_server"]["FollowPath"]
        assert str(nodes["velocity_smoother"]["min_velocity"]) == "[-1.0, 0.0, -2.0]"
        assert nodes["planner_server"]["GridBased"]["allow_unknown"] is False
        for costmap in ("local_costmap", "global_costmap"):
            assert nodes[costmap]["robot_radius"] == 0.35
            assert nodes[costmap]["obstacle_layer"]["scan"]["topic"] == f"/{robot.name}/scan"


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"navigator": "nav"}, "navigator:=nav: expected builtin or nav2"),
        ({"headless": "maybe"}, "headless:=maybe: expected true or false"),
        ({"robots": "2.5"}, "robots:=2.5: expected a whole number"),
        ({"robots": "9"}, "parking for 4 robots"),
        ({"rate_per_h": "nan"}, "rate_per_h:=nan"),
        ({"site": "nowhere.yaml"}, "nowhere.yaml"),
        ({"params_file": "nowhere.yaml"}, "params_file:=nowhere.yaml: there is no such file"),
        ({"bags_file": "nowhere.csv"}, "bags_file:=nowhere.csv"),
    ],
)
def test_a_bad_argument_is_named(plan_for, given, complaint):
    with pytest.raises(InputError, match=complaint):
        plan_for(**given)


@pytest.mark.parametrize(
    ("text", "complaint"), [("a: {b: <raduis>}", "did you mean 'radius'"), ("a: [", "line 1"), ("", "nodes")]
)
def test_a_bad_nav2_file_is_named(plan_for, tmp_path, text, complaint):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=f"mine.yaml: .*{complaint}"):
        plan_for(navigator="nav2", nav2_params_file=str(tmp_path / "mine.yaml"))


def test_a_sites_own_ros_names_work_with_the_builtin_navigator_alone(plan_for, tmp_path):
    site = str(write_site(shipped_site("small"), tmp_path, links={"odom": "wheels"}))
    assert "/amr01/wheels" in {entry["ros_topic_name"] for entry in bridged(plan_for(site=site))}
    with pytest.raises(InputError, match="ROS names of its own"):
        plan_for(site=site, navigator="nav2")


def test_all_missing_packages_are_named_at_once(tmp_path):
    with pytest.raises(JobFailed, match=r"apt install ros-jazzy-ros-gz-sim ros-jazzy-ros-gz-bridge ros-jazzy-rviz2$"):
        prepare({"site": "small"}, tmp_path, "jazzy", {}.__getitem__)


RECORDING_LAUNCH_FILE = """
import json, os, pathlib
from launch import LaunchDescription
from launch.actions import OpaqueFunction

def record(context):
    given = {key: value for key, value in context.launch_configurations.items() if isinstance(value, str)}
    pathlib.Path(os.environ["RECORDS"], given.get("namespace", "gazebo") + ".json").write_text(json.dumps(given))

def generate_launch_description():
    return LaunchDescription([OpaqueFunction(function=record)])
"""
RUN_LAUNCH_FILE = """
import sys, launch
source = launch.launch_description_sources.PythonLaunchDescriptionSource(sys.argv[1])
service = launch.LaunchService()
arguments = [word.split(":=") for word in sys.argv[2:]]
service.include_launch_description(
    launch.LaunchDescription([launch.actions.IncludeLaunchDescription(source, launch_arguments=arguments)])
)
sys.exit(service.run())
"""


@pytest.mark.ros
@pytest.mark.parametrize("navigator", ["builtin", "nav2"])
def test_the_launch_file_starts_everything(processes, probe, prefix, tmp_path, monkeypatch, navigator):
    pytest.importorskip("launch_ros")
    from amr_task_allocator.ros.transport import topics

    files = {
        "share/ros_gz_sim/launch/gz_sim.launch.py": RECORDING_LAUNCH_FILE,
        "share/nav2_bringup/launch/bringup_launch.py": RECORDING_LAUNCH_FILE,
    }
    for program in ("ros_gz_bridge/parameter_bridge", "rviz2/rviz2", "tf2_ros/static_transform_publisher"):
        files[f"lib/{program}"] = '#!/bin/sh\nenv > "$RECORDS/${0##*/}"\nexec sleep 600\n'
    for name, text in files.items():
        for path in (prefix / name, prefix / "share/ament_index/resource_index/packages" / name.split("/")[1]):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            path.chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{prefix}:{os.environ['AMENT_PREFIX_PATH']}")
    monkeypatch.setenv("RECORDS", str(tmp_path))
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    words = [share_path("launch/gazebo.launch.py"), "site:=small", "robots:=2", f"navigator:={navigator}"]
    processes.spawn([sys.executable, "-c", RUN_LAUNCH_FILE, *words], cwd=tmp_path)

    states = probe.collect_json(topics.STATE, topics.LATCHED)
    probe.wait_until(lambda: states, what="the allocator")
    assert [robot["name"] for robot in states[0]["robots"]] == ["amr01", "amr02"]
    assert states[0]["time"] == 0  # it waits for Gazebo's clock
    probe.wait_until(lambda: probe.node.count_publishers("/checkin/tasks"), what="the source")
    wait_until(lambda: (tmp_path / "rviz2").exists() and (tmp_path / "parameter_bridge").exists())
    environment = wait_until((tmp_path / "parameter_bridge").read_text)
    assert "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST" in environment and "ROS_STATIC_PEERS" not in environment
    world = Path(shlex.split(json.loads((tmp_path / "gazebo.json").read_text())["gz_args"])[-1])
    assert ("gz-sim-sensors-system" in world.read_text()) == (navigator == "nav2")
    assert world.with_name("journal.sqlite").exists()
    if navigator == "nav2":
        assert json.loads((tmp_path / "amr02.json").read_text())["params_file"].endswith("nav2_amr02.yaml")
    else:
        probe.wait_until(lambda: probe.node.count_publishers("/amr02/cmd_vel"), what="the navigator")
