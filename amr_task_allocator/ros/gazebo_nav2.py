"""One Gazebo robot's Nav2 parameters: the installed release's own, with ours laid over them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.carrier import ACCELERATION_MPS2, BASE_FRAME, TURN_ACCELERATION_RADPS2, Carrier
from amr_task_allocator.site.model import RobotEntry, Site
from amr_task_allocator.text import did_you_mean, read_text

_PLACEHOLDER = re.compile(r"<(\w+)>")


def nav2_parameters(site: Site, robot: RobotEntry, stock_file: Path, fitted_file: Path) -> dict[str, Any]:
    """Not nested under the robot's namespace: Nav2's bringup does that."""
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
        # Alone, a placeholder keeps its type: Nav2 refuses 1 or "1.0" where it declared a double.
        if (whole := _PLACEHOLDER.fullmatch(item.removeprefix("-"))) and not isinstance(value := values[whole[1]], str):
            return -value if item.startswith("-") else value
        return _PLACEHOLDER.sub(lambda found: str(values[found[1]]), item)

    return _overlay(_read(stock_file), fill(_read(fitted_file)))


def _values(site: Site, robot: RobotEntry) -> dict[str, str | float]:
    numbers = {
        "start_x": robot.start.x,
        "start_y": robot.start.y,
        "start_yaw": robot.start.yaw,
        "radius": site.robot.radius_m,
        "inflation_radius": site.robot.radius_m + 0.45,
        "speed": site.robot.speed_mps,
        "turn_rate": site.robot.turn_rate_radps,
        "acceleration": ACCELERATION_MPS2,
        "turn_acceleration": TURN_ACCELERATION_RADPS2,
        "lidar_range": Carrier(site.robot).lidar_range_m,
    }
    return {
        "namespace": f"/{robot.name}",
        "robot_namespace": f"/{robot.name}",  # Nav2's own word for it
        "base_frame": BASE_FRAME,
        "allow_unknown": site.floor.allow_unknown,
        **{name: float(value) for name, value in numbers.items()},
    }


def _read(path: Path) -> dict[str, Any]:
    """With the YAML reader that Nav2's launch files use, so that a file means here what it means there."""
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
