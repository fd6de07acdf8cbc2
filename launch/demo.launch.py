"""`amr-fleet demo` under ros2 launch: the allocator, the loopback fleet and a check-in source."""

import os
from contextlib import ExitStack
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.logging import get_logger, launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from amr_task_allocator.journal.reader import read_run
from amr_task_allocator.ros.demo.launch_plan import OPTIONS, plan_demo
from amr_task_allocator.ros.transport.isolation import confine, private_domain
from amr_task_allocator.views.report.page import write_report


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(spec.name, default_value=str(spec.default), description=spec.description)
        for spec in OPTIONS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])


def _start(context):
    folder = Path(launch_config.log_dir, "demo")
    plan = plan_demo(context.launch_configurations, folder)
    held, environment = ExitStack(), dict(os.environ)
    domain_id = held.enter_context(private_domain())
    confine(environment, domain_id)

    def report(*_):
        held.close()
        if plan.journal.exists():
            write_report(read_run(plan.journal), folder / "report.html")
            get_logger("launch.user").info(f"Watch the replay: {folder / 'report.html'}")

    nodes = [
        Node(
            package="amr_task_allocator",
            executable=name,
            # Typed, or launch_ros would read each text as YAML.
            parameters=[{key: ParameterValue(value, value_type=type(value)) for key, value in parameters.items()}],
            env=environment,
            output="screen",
            on_exit=[*[OpaqueFunction(function=report)] * (name == "allocator"), Shutdown(reason=f"{name} ended")],
        )
        for name, parameters in plan.nodes.items()
    ]
    return [LogInfo(msg=f"The demo runs on this machine alone, with ROS_DOMAIN_ID={domain_id}"), *nodes]
