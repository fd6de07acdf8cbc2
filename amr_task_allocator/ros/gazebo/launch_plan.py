"""What `launch/gazebo.launch.py` starts, and the files that those programs read. Nothing here needs launch itself."""

from __future__ import annotations

import math
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from amr_task_allocator.errors import InputError, JobFailed
from amr_task_allocator.resources import share_path, site_path
from amr_task_allocator.ros.gazebo.bridge import bridge_entries, has_stamped_cmd_vel
from amr_task_allocator.ros.gazebo.nav2_params import nav2_parameters
from amr_task_allocator.ros.rviz.view import rviz_configuration
from amr_task_allocator.site.carrier import BASE_FRAME, SCAN_FRAME, Carrier
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.model import RobotEntry, RobotLinks, Site
from amr_task_allocator.text import did_you_mean, parse_number, quoted

PACKAGE = "amr_task_allocator"
_BAGS_PER_ROBOT_H = 25.0

# Each launch argument's default and description.
ARGUMENTS = {
    "site": (str(share_path("config/island.yaml")), "The site file, or the name of a shipped one, such as small."),
    "params_file": (str(share_path("config/allocator.yaml")), "The allocator's parameters."),
    "robots": ("0", "How many robots; 0 for those of the site file."),
    "headless": ("false", "Run Gazebo without its window."),
    "rviz": ("true", "Start RViz."),
    "navigator": ("builtin", "builtin: one light node drives all robots. nav2: a Nav2 stack for each."),
    "nav2_params_file": (str(share_path("config/nav2.yaml")), "Laid over Nav2's own parameters, with navigator:=nav2."),
    "source": ("true", "Check bags in. With false, send them yourself with amr-fleet submit."),
    "rate_per_h": ("0", f"Bags checked in each hour; 0 for {_BAGS_PER_ROBOT_H:g} for each robot."),
    "bags_file": ("", "A bag list to replay instead."),
}


@dataclass(frozen=True)
class Program:
    """A node to start. Its fields are the keywords of launch_ros's Node."""

    package: str
    executable: str
    parameters: list[str | dict[str, Any]]
    namespace: str | None = None
    arguments: list[str] = field(default_factory=list)
    remappings: list[tuple[str, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Include:
    """Another package's launch file."""

    path: Path
    arguments: dict[str, str]


@dataclass(frozen=True)
class LaunchPlan:
    site: Site
    world_path: Path  # for the caller to write
    needs_lidars: bool
    includes: list[Include]
    programs: list[Program]
    warnings: list[str]


def prepare(given: Mapping[str, str], folder: Path, distribution: str, find_share: Callable[[str], str]) -> LaunchPlan:
    """Check the launch arguments and write the programs' files into `folder`. `find_share` finds a ROS package."""
    given = {name: default for name, (default, _) in ARGUMENTS.items()} | dict(given)
    nav2 = _choice(given, "navigator", ("builtin", "nav2")) == "nav2"
    headless, rviz, source = (_switch(given, name) for name in ("headless", "rviz", "source"))
    site_file = site_path(given["site"]).absolute()
    site = load_site(site_file)
    site = with_fleet(site, count) if (count := int(_number(given, "robots", whole=True))) else site
    needed = ["ros_gz_sim", "ros_gz_bridge", *["nav2_bringup", "tf2_ros"] * nav2, *["rviz2"] * rviz]
    shares = _shares(needed, distribution, find_share)

    folder.mkdir(parents=True, exist_ok=True)
    world_path = folder / "world.sdf"
    # ros_gz_sim hands gz_args to a shell.
    gz_args = shlex.join(["-r", *["-s"] * headless, *["--headless-rendering"] * (headless and nav2), str(world_path)])
    includes = [
        Include(shares["ros_gz_sim"] / "launch/gz_sim.launch.py", {"gz_args": gz_args, "on_exit_shutdown": "true"})
    ]
    simulated = {"use_sim_time": True}
    stamped = has_stamped_cmd_vel(distribution)
    fleet = {**simulated, "site": str(site_file), "robots": count}
    bridge_file = _write(folder / "bridge.yaml", bridge_entries(site, nav2=nav2, stamped=stamped))
    # The run gets its own journal. Gazebo starts afresh, and must never resume or add to a real fleet's.
    journal = {"journal": str(folder / "journal.sqlite")}
    manners = {} if nav2 else {"right_of_way": False}  # the built-in navigator's robots give way by themselves
    programs = [
        Program("ros_gz_bridge", "parameter_bridge", [{"config_file": bridge_file}]),
        Program(PACKAGE, "allocator", [str(_file(given, "params_file")), fleet | journal | manners]),
    ]
    warnings = []
    if nav2:
        for robot in site.robots.values():
            includes.append(_nav2(site, robot, shares["nav2_bringup"], _file(given, "nav2_params_file"), folder))
            programs.append(_lidar_mount(site, robot))
        if site.floor.keepout is not None:
            warnings.append("Nav2 is started without the site's keepout mask, so robots may drive through its zones")
    else:
        programs.append(Program(PACKAGE, "navigator", [{**fleet, "enable_stamped_cmd_vel": stamped}]))
    if source:
        bags: dict[str, Any] = {"rate_per_h": _number(given, "rate_per_h") or _BAGS_PER_ROBOT_H * len(site.robots)}
        bags = {"bags_file": str(_file(given, "bags_file"))} if given["bags_file"] else bags
        programs.append(
            Program(PACKAGE, "source", [{**simulated, "site": str(site_file), "play_stations": True, **bags}])
        )
    if rviz:
        view_file = _write(folder / "fleet.rviz", rviz_configuration(site.floor.map))
        programs.append(Program("rviz2", "rviz2", [simulated], arguments=["-d", view_file]))
    return LaunchPlan(site, world_path, nav2, includes, programs, warnings)


def _nav2(site: Site, robot: RobotEntry, bringup: Path, fitted_file: Path, folder: Path) -> Include:
    if robot.links != RobotLinks.standard(robot.name):
        raise InputError(
            f"{site.path}: robot {quoted(robot.name)} has ROS names of its own, but navigator:=nav2 starts Nav2 with "
            "the standard ones; use navigator:=builtin, or a copy of the site file without them"
        )
    parameters = nav2_parameters(site, robot, bringup / "params/nav2_params.yaml", fitted_file)
    # Nav2 evaluates its switches as Python, hence the capitals. Each release ignores the arguments that it lacks.
    arguments = {
        "namespace": robot.name,
        "use_namespace": "True",  # up to Jazzy
        "map": str(Path(site.map_path or "").resolve()),
        "params_file": _write(folder / f"nav2_{robot.name}.yaml", parameters),
        "use_sim_time": "True",
        "autostart": "True",
        "use_composition": "True",
        "use_keepout_zones": "False",  # from Kilted on
        "use_speed_zones": "False",
    }
    return Include(bringup / "launch/bringup_launch.py", arguments)


def _lidar_mount(site: Site, robot: RobotEntry) -> Program:
    height = f"{Carrier(site.robot).lidar_height_m:.4f}"
    return Program(
        "tf2_ros",
        "static_transform_publisher",
        [{"use_sim_time": True}],
        namespace=robot.name,
        arguments=["--z", height, "--frame-id", BASE_FRAME, "--child-frame-id", SCAN_FRAME],
        remappings=[("/tf_static", "tf_static")],
    )


def _shares(packages: list[str], distribution: str, find_share: Callable[[str], str]) -> dict[str, Path]:
    shares, missing = {}, []
    for package in packages:
        try:
            shares[package] = Path(find_share(package))
        except LookupError:
            missing.append(package)
    if missing:
        names = " ".join(f"ros-{distribution}-{package.replace('_', '-')}" for package in missing)
        raise JobFailed(f"not installed: {', '.join(missing)}. To get them: sudo apt install {names}")
    return shares


def _file(given: Mapping[str, str], name: str) -> Path:
    if not (path := Path(given[name]).expanduser()).is_file():
        raise InputError(f"{name}:={given[name]}: there is no such file")
    return path.resolve()


def _choice(given: Mapping[str, str], name: str, choices: tuple[str, ...]) -> str:
    if (word := given[name].lower()) not in choices:
        raise InputError(f"{name}:={given[name]}: expected {' or '.join(choices)}{did_you_mean(word, choices)}")
    return word


def _switch(given: Mapping[str, str], name: str) -> bool:
    return given[name] == "1" if given[name] in ("0", "1") else _choice(given, name, ("true", "false")) == "true"


def _number(given: Mapping[str, str], name: str, whole: bool = False) -> float:
    number = parse_number(given[name])
    if number is None or not 0 <= number < math.inf or (whole and number != int(number)):
        raise InputError(f"{name}:={given[name]}: expected a {'whole ' * whole}number, 0 or more")
    return float(number)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True  # ROS refuses them in parameter files


def _write(path: Path, content: object) -> str:
    path.write_text(yaml.dump(content, Dumper=_Dumper, sort_keys=False), encoding="utf-8")
    return str(path)
