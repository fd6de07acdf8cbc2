"""A site in Gazebo, with its robots, the allocator, a check-in source and RViz."""

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.logging import launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from amr_task_allocator.ros.gazebo.launch_plan import ARGUMENTS, prepare
from amr_task_allocator.ros.transport.isolation import keep_to_this_machine
from amr_task_allocator.views.world.export import world_sdf


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])


def _start(context):
    # Simulated robots have the names of the real ones, so they must not hear each other.
    keep_to_this_machine(os.environ)
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    folder = Path(launch_config.log_dir, "gazebo")
    plan = prepare(given, folder, os.environ.get("ROS_DISTRO", "jazzy"), get_package_share_directory)
    plan.world_path.write_text(world_sdf(plan.site, lidars=plan.needs_lidars), encoding="utf-8")
    notes = [f"The world, the parameters and the journal are in {folder}", *plan.warnings]
    return [*(LogInfo(msg=note) for note in notes), *map(_include, plan.includes), *map(_node, plan.programs)]


def _include(include):
    source = PythonLaunchDescriptionSource(str(include.path))
    # The group keeps one file's arguments from leaking into the next.
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=include.arguments.items())])


def _node(program):
    # Typed, or launch_ros would read each text as YAML, and a path with ": " in it as a mapping.
    parameters = [
        {name: ParameterValue(value, value_type=type(value)) for name, value in item.items()}
        if isinstance(item, dict)
        else item
        for item in program.parameters
    ]
    is_vital = program.executable in ("allocator", "navigator", "parameter_bridge")
    keywords = {**vars(program), "parameters": parameters}
    return Node(**keywords, output="screen", on_exit=_shut_down if is_vital else None)


def _shut_down(event, context):
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} ended")
