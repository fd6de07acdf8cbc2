"""One robot's Nav2 parameters: the installed release's own, with ours laid over them."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.carrier import ACCELERATION_MPS2, BASE_FRAME, TURN_ACCELERATION_RADPS2, Carrier
from amr_task_allocator.site.model import RobotEntry, Site
from amr_task_allocator.text import did_you_mean, quoted, read_text

FILE_MARK = "# Written by `amr-fleet nav2-params`"
_PLACEHOLDER = re.compile(r"<(\w+)>")


def installed_stock_file() -> Path | None:
    """The default parameters of the nav2_bringup that is sourced, if one is."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    files = (Path(prefix, "share/nav2_bringup/params/nav2_params.yaml") for prefix in prefixes)
    return next(filter(Path.is_file, files), None)


def parameter_file_text(robot: RobotEntry, parameters: Mapping[str, Any]) -> str:
    """The parameters as YAML, with every node listed twice.

    `--params-file` wants a node under its namespace, whereas nav2_bringup adds the namespace itself.
    """
    if robot.name in parameters:
        raise InputError(f"the robot {quoted(robot.name)} has the name of a Nav2 node; rename it in the site file")
    return (
        f"{FILE_MARK} for {robot.name}. To change it, change the template and write it again.\n"
        f"\n# For nodes that are given this file with --params-file, in the namespace /{robot.name}.\n"
        + yaml.dump({robot.name: parameters}, Dumper=_RosDumper, sort_keys=False, width=sys.maxsize)
        + "\n# The same, for nav2_bringup's params_file and for nodes without a namespace.\n"
        + yaml.dump(parameters, Dumper=_RosDumper, sort_keys=False, width=sys.maxsize)
    )


class _RosDumper(yaml.SafeDumper):
    """Writes YAML that ROS accepts.

    ROS refuses aliases, and reads more bare words as numbers or booleans than PyYAML does.
    """

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        is_plain = re.fullmatch(r"(?i)(?!inf$|infinity$|nan$)[a-z/][\w/:]+", data)
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=None if is_plain else '"')


_RosDumper.add_representer(str, _RosDumper.represent_str)


def nav2_parameters(site: Site, robot: RobotEntry, stock_file: Path | None, fitted_file: Path) -> dict[str, Any]:
    """The parameters by node. They are not nested under the robot's namespace, because Nav2's bringup does that."""
    values = _values(site, robot)

    def fill(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: fill(value) for key, value in item.items()}
        if isinstance(item, list):
            return [fill(value) for value in item]
        if not isinstance(item, str):
            return item
        for name in _PLACEHOLDER.findall(item):
            if name not in values:
                raise InputError(
                    f"{fitted_file}: <{name}> is not a value that is filled in{did_you_mean(name, values)}"
                )
        # A value that is only a placeholder keeps its type, since Nav2 refuses 1 or "1.0" for a double.
        if (whole := _PLACEHOLDER.fullmatch(item.removeprefix("-"))) and not isinstance(value := values[whole[1]], str):
            return -value if item.startswith("-") else value
        return _PLACEHOLDER.sub(lambda found: str(values[found[1]]), item)

    return _overlay(_read(stock_file) if stock_file else {}, fill(_read(fitted_file)))


def _values(site: Site, robot: RobotEntry) -> dict[str, str | float]:
    numbers = {
        "start_x": robot.start.x,
        "start_y": robot.start.y,
        "start_yaw": robot.start.yaw,
        "radius": site.robot.radius_m,
        "inflation_radius": site.robot.radius_m + 0.45,
        "stop_ahead": site.robot.radius_m + 0.2,
        "stop_behind": site.robot.radius_m + 0.05,
        "slow_ahead": site.robot.radius_m + 0.2 + site.robot.speed_mps,  # a second's drive before the stop
        "slow_aside": site.robot.radius_m + 0.2,
        "speed": site.robot.speed_mps,
        "turn_rate": site.robot.turn_rate_radps,
        # Any faster, and a robot with a busy computer overshoots its goal's heading.
        "spot_turn_rate": min(site.robot.turn_rate_radps, 1.2),
        "acceleration": ACCELERATION_MPS2,
        "turn_acceleration": TURN_ACCELERATION_RADPS2,
        "lidar_range": Carrier(site.robot).lidar_range_m,
    }
    return {
        "namespace": f"/{robot.name}",
        "robot_namespace": f"/{robot.name}",  # Nav2's own word for it
        "map": str(site.map_path.resolve()) if site.map_path else "",
        "base_frame": BASE_FRAME,
        "allow_unknown": site.floor.allow_unknown,
        **{name: round(float(value), 6) for name, value in numbers.items()},
    }


def _read(path: Path) -> dict[str, Any]:
    """Read a file with the YAML reader of Nav2's launch files, so that it means the same here as there."""
    try:
        parameters = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise InputError(f"{path}: {' '.join(str(error).split())}") from None
    if not isinstance(parameters, dict):
        raise InputError(f"{path}: expected Nav2's nodes, each with its ros__parameters")
    return parameters


def _overlay(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        under = below.get(key)
        # A plugin's settings mean nothing to the plugin that replaces it.
        blends = isinstance(under, dict) and isinstance(value, dict)
        blends = blends and value.get("plugin", below[key].get("plugin")) == below[key].get("plugin")
        merged[key] = _overlay(below[key], value) if blends else value
    return merged
