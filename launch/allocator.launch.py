"""The allocator, for real robots: ros2 launch amr_task_allocator allocator.launch.py site:=SITE.yaml"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from amr_task_allocator.resources import share_path
from amr_task_allocator.ros.node.parameters.table import SPECS, Spec

OVERRIDES = ("site", "policy", "journal", "robots", "use_sim_time")
RESPAWN = Spec("use_respawn", False, "Start the node again if it dies. It resumes from its journal.")


def generate_launch_description():
    arguments = {
        **{name: ("", f"{SPECS[name].description} If not given: as in params_file.") for name in OVERRIDES},
        "params_file": (str(share_path("config/allocator.yaml")), "The allocator's parameters."),
        "namespace": ("", "The island's namespace. Robots keep their own."),
        "log_level": ("info", "debug, info, warn, error or fatal."),
        RESPAWN.name: ("false", RESPAWN.description),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])


def _start(context):
    given = context.launch_configurations
    overrides = {name: SPECS[name].check(given[name]) for name in OVERRIDES if given[name]}
    # Typed, or launch_ros would read each text as YAML.
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in overrides.items()}
    # Not under `parameters`, where launch_ros would pass over a missing file with a mere warning.
    params_file = ["--params-file", str(Path(given["params_file"]).expanduser())]
    return [
        Node(
            package="amr_task_allocator",
            executable="allocator",
            namespace=given["namespace"] or None,
            parameters=[typed] if typed else [],
            ros_arguments=[*params_file, "--log-level", given["log_level"]],
            respawn=RESPAWN.check(given[RESPAWN.name]),
            respawn_delay=2.0,
            output="screen",
        )
    ]
