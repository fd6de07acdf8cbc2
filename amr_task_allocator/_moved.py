"""Keeps released module paths and names working after they have moved. See docs/stability.md.

All paths are relative to the package. The package's own code uses only the new ones.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any, TypeVar

PACKAGE = "amr_task_allocator"

# Old module: new module. Both names give the same module object.
MODULES = {
    "cli.demand_options": "cli.options.demand",
    "cli.remote_options": "cli.options.remote",
    "cli.settings_options": "cli.options.settings",
    "cli.site_options": "cli.options.site",
    "policies.lookahead_plan": "policies.lookahead.plan",
    "policies.lookahead_posts": "policies.lookahead.staging",
    "ros.allocator": "ros.node.allocator",
    "ros.cdr": "ros.transport.cdr",
    "ros.demo_node": "ros.transport.base_node",
    "ros.demo_plan": "ros.demo.launch_plan",
    "ros.demo_processes": "ros.demo.processes",
    "ros.diagnostics": "ros.node.diagnostics",
    "ros.doctor_findings": "ros.doctor.checks",
    "ros.driver": "ros.node.driver",
    "ros.fleet_view": "ros.node.state_publisher",
    "ros.gazebo_bridge": "ros.gazebo.bridge",
    "ros.gazebo_nav2": "ros.gazebo.nav2_params",
    "ros.inputs": "ros.node.inputs",
    "ros.intake": "protocol.intake",
    "ros.interfaces": "ros.transport.interfaces",
    "ros.isolation": "ros.transport.isolation",
    "ros.json_input": "protocol.json_input",
    "ros.json_output": "protocol.json_output",
    "ros.live_floor": "ros.node.live_floor",
    "ros.log": "runtime.log",
    "ros.loopback": "ros.demo.loopback.node",
    "ros.loopback_clock": "ros.demo.loopback.clock",
    "ros.loopback_robot": "ros.demo.loopback.robot",
    "ros.loopback_server": "ros.transport.goal_server",
    "ros.markers": "ros.rviz.markers",
    "ros.markers_board": "ros.rviz.board",
    "ros.markers_labels": "ros.rviz.labels",
    "ros.markers_map": "ros.rviz.floor",
    "ros.markers_pen": "ros.rviz.pen",
    "ros.markers_routes": "ros.rviz.routes",
    "ros.markers_view": "ros.rviz.view",
    "ros.nav2_errors": "ros.nav2.errors",
    "ros.navigation_client": "ros.nav2.client",
    "ros.navigator_robot": "ros.navigator.robot",
    "ros.parameter_files": "ros.node.parameters.files",
    "ros.parameter_table": "ros.node.parameters.table",
    "ros.parameters": "ros.node.parameters.declaration",
    "ros.placement": "ros.nav2.placement",
    "ros.polling": "ros.transport.polling",
    "ros.pose_feed": "ros.nav2.pose_feed",
    "ros.remote": "ros.node.remote",
    "ros.source": "ros.demo.source.node",
    "ros.source_sender": "ros.demo.source.sender",
    "ros.source_stations": "ros.demo.source.stations",
    "ros.startup": "ros.transport.startup",
    "ros.topics": "ros.transport.topics",
    "sim._steering": "navigation._steering",
    "sim._steering_search": "navigation._search",
    "sim.battery_pack": "sim.motion.battery_pack",
    "sim.bound": "studies.bound",
    "sim.compare": "studies.compare.runner",
    "sim.compare_backends": "studies.compare.backends",
    "sim.compare_claims": "studies.compare.claims",
    "sim.compare_plan": "studies.compare.plan",
    "sim.compare_switches": "studies.compare.switches",
    "sim.compare_tables": "studies.compare.tables",
    "sim.point_motion": "sim.motion.point",
    "sim.sizing": "studies.sizing.search",
    "sim.sizing_limits": "studies.sizing.limits",
    "sim.sizing_loads": "studies.sizing.loads",
    "sim.solid_contacts": "sim.motion.contacts",
    "sim.solid_motion": "sim.motion.solid",
    "sim.steering": "navigation.steering",
    "sim.steering_pilot": "navigation.pilot",
    "sim.steering_routes": "navigation.routes",
    "sim.steering_state": "navigation.state",
    "sim.steering_traffic": "navigation.traffic",
    "sim.steering_trips": "navigation.trips",
    "sim.steering_yielding": "navigation.yielding",
    "site.bag_list": "site.tables.bag_list",
    "site.bsm": "site.tables.bsm",
    "site.clearance": "grid.clearance",
    "site.demand": "site.tables.demand",
    "site.findings": "site.config.findings",
    "site.flights": "site.tables.flights",
    "site.loader": "site.config.loader",
    "site.passages_places": "site.passages.places",
    "site.passages_shapes": "site.passages.shapes",
    "site.passages_survey": "site.passages.survey",
    "site.placement": "site.config.placement",
    "site.robot_entries": "site.config.robot_entries",
    "site.section": "site.config.section",
    "site.site_file": "site.config.site_file",
    "site.table": "site.tables.table",
    "site.table_numbers": "site.tables.numbers",
    "site.table_times": "site.tables.times",
    "site.waiting": "site.config.waiting",
    "views.report_charts": "views.report.charts",
    "views.report_figures": "views.report.figures",
    "views.report_markup": "views.report.markup",
    "views.report_replay": "views.report.replay",
    "views.report_sections": "views.report.sections",
    "views.route_plot": "views.plots.route",
    "views.site_plot": "views.plots.site",
    "views.study_plots": "views.plots.comparison",
    "views.study_plots_sizing": "views.plots.sizing",
    "views.world_blocks": "views.world.blocks",
    "views.world_hardware": "views.world.hardware",
    "views.world_robot": "views.world.robot",
    "views.world_sdf": "views.world.sdf",
}

# A module that became a folder of the same name: the module that now has its contents.
FOLDERS = {
    "policies.lookahead": "policies.lookahead.policy",
    "ros.demo": "ros.demo.runner",
    "ros.gazebo": "ros.gazebo.launch_plan",
    "ros.navigator": "ros.navigator.node",
    "sim.motion": "sim.motion.interface",
    "site.passages": "site.passages.model",
    "views.report": "views.report.page",
    "views.world": "views.world.export",
}

# Module: {old name: new name}. A name that went to another module is written `module:name`.
NAMES = {
    "dispatch.events": {"Action": "HandoverAction", "Order": "OperatorCommand", "Verb": "OperatorAction"},
    "dispatch.saved": {"Switches": "OperatorOverrides"},
    "dispatch.snapshot": {"Figures": "Metrics"},
    "dispatch.tasks": {"State": "TaskState"},
    "navigation.routes": {"Routes": "RoutePlanner", "Target": "RouteTarget"},
    "navigation.traffic": {"Traffic": "SteeringTraffic"},
    "policies.fleet": {"Ticket": "TaskRequest"},
    "policies.lookahead.plan": {"Plan": "AssignmentPlan"},
    "policies.staging": {"Outlook": "DemandForecast", "Spare": "IdleRobot"},
    "ros.demo.loopback.robot": {"Fault": "LoopbackFault"},
    "ros.doctor": {"Finding": "DoctorFinding"},
    "ros.doctor.checks": {
        "ACTION_STATUS": "ros.doctor.facts:ACTION_STATUS",
        "ClockFacts": "ros.doctor.facts:ClockFacts",
        "Finding": "DoctorFinding",
        "RobotFacts": "ros.doctor.facts:RobotFacts",
    },
    "ros.gazebo.launch_plan": {"Plan": "LaunchPlan"},
    "ros.node.driver": {"TICK_S": "runtime.loop:TICK_S"},
    "ros.node.state_publisher": {"FleetView": "StatePublisher"},
    "ros.rviz.routes": {"Routes": "RouteLines"},
    "sim.engine": {"WATCH_TICK_S": "sim.robots:WATCH_TICK_S"},
    "sim.faults.scenario": {"Fault": "RobotFault"},
    "sim.faults.trial": {"Finding": "SeedOutcome"},
    "site.model": {"Kind": "SpotKind"},
    "studies.compare.claims": {"Finding": "ClaimFinding"},
    "studies.compare.plan": {"Plan": "StudyPlan"},
    "studies.sizing.search": {"Target": "WaitTarget"},
}

Renamed = TypeVar("Renamed", bound=Callable[..., Any])


def old_names(**new_by_old: str) -> Callable[[Renamed], Renamed]:
    """Let a function or a constructor accept `old=` for `new=`. A class also gets each old method or slot name."""

    def decorate(target: Any) -> Any:
        if isinstance(target, type):
            for old, new in new_by_old.items():
                setattr(target, old, getattr(target, new))  # the same slot under two names
            target.__init__ = decorate(target.__init__)  # type: ignore[misc]
            return target

        @wraps(target)
        def call(*arguments: Any, **keywords: Any) -> Any:
            if keywords:
                for old in new_by_old.keys() & keywords:
                    keywords[new_by_old[old]] = keywords.pop(old)
            return target(*arguments, **keywords)

        call.old_names = new_by_old  # type: ignore[attr-defined]
        return call

    return decorate


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != PACKAGE:
            return None
        if module in MODULES:
            new = find_spec(f"{PACKAGE}.{MODULES[module]}")
            return new and ModuleSpec(name, _AliasLoader(new), origin=new.origin)  # type: ignore[arg-type]
        if module in FOLDERS or module in NAMES:
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin:
                spec.loader = _OldNamesLoader(name, spec.origin)
            return spec
        return None


class _AliasLoader:
    """Loads a module under its new name, and registers it under the old one too."""

    def __init__(self, new: ModuleSpec) -> None:
        self._new = new

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        # An import returns whatever is in sys.modules afterwards, so the real module keeps its own __spec__.
        sys.modules[placeholder.__name__] = import_module(self._new.name)

    def get_code(self, name: str) -> CodeType | None:
        """Serves `python -m OLD_NAME`."""
        return SourceFileLoader(self._new.name, str(self._new.origin)).get_code(self._new.name)


class _OldNamesLoader(SourceFileLoader):
    """Gives a module a `__getattr__` that looks up its old names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, self.name.removeprefix(f"{PACKAGE}."))


def _look_up(module: str, name: str) -> Any:
    if name == "__all__":  # for `import *`
        contents = FOLDERS.get(module, module)
        public = [name for name in vars(import_module(f"{PACKAGE}.{contents}")) if not name.startswith("_")]
        return [*public, *NAMES.get(contents, ())]
    if name in NAMES.get(module, {}):
        home, _, new = NAMES[module][name].rpartition(":")
        return getattr(import_module(f"{PACKAGE}.{home or module}"), new)
    # `from folder import submodule` asks for the attribute first, and must not load the folder's other modules.
    if module in FOLDERS and not name.startswith("_") and not find_spec(f"{PACKAGE}.{module}.{name}"):
        return getattr(import_module(f"{PACKAGE}.{FOLDERS[module]}"), name)
    raise AttributeError(f"module '{PACKAGE}.{module}' has no attribute {name!r}")
