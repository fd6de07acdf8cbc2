"""Judges what was seen on a ROS graph against the site: what is missing, and how to mend it."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator

import numpy as np

from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap
from amr_task_allocator.ros.doctor import nav2_checks, pose_checks
from amr_task_allocator.ros.doctor.facts import DoctorFinding, GraphFacts
from amr_task_allocator.site.model import RobotEntry, Site


def findings(site: Site, graph: GraphFacts) -> list[DoctorFinding]:
    found: list[DoctorFinding] = []
    for fleet_check in (_graph, pose_checks.check_fleet_clocks, pose_checks.check_fleet_positions):
        found += fleet_check(site, graph)
    for robot in site.robots.values():
        for check in (
            pose_checks.check_odometry,
            pose_checks.check_position,
            pose_checks.check_transforms,
            nav2_checks.check_action,
            pose_checks.check_clock,
            _map,
            _battery,
            _allocator,
        ):
            found += check(site, graph, robot)
    return found


def map_difference(site: Site, theirs: OccupancyMap) -> str | None:
    """Describe how the walls of a robot's map differ from the site's. None if they agree."""
    ours = site.floor.map
    if not math.isclose(theirs.resolution_m, ours.resolution_m, rel_tol=1e-5):
        return f"its resolution is {theirs.resolution_m:.4g} m, and the site's {ours.resolution_m:.4g} m"
    if math.dist(theirs.origin_m, ours.origin_m) > ours.resolution_m / 10:
        return "its origin is {:.2f}, {:.2f}, and the site's {:.2f}, {:.2f}".format(*theirs.origin_m, *ours.origin_m)
    if theirs.cells.shape != ours.cells.shape:
        return f"it has {theirs.width} x {theirs.height} cells, and the site's {ours.width} x {ours.height}"
    cells = np.flatnonzero((theirs.cells == OCCUPIED) != (ours.cells == OCCUPIED))
    if len(cells):
        x, y = ours.centre_of(int(cells[0]))
        return f"{len(cells)} cells are a wall on only one of the two, the first at {x:.1f}, {y:.1f}"
    return None


def _graph(site: Site, graph: GraphFacts) -> Iterator[DoctorFinding]:
    own_topics = {"/rosout", "/parameter_events"}
    if not graph.publishers.keys() - own_topics:
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        remedy = "Start the robots, and use their ROS_DOMAIN_ID, RMW_IMPLEMENTATION and network here."
        yield DoctorFinding(None, "graph", f"nothing is published in ROS domain {domain}", remedy)
    if graph.allocator_views is not None:
        return
    if graph.allocator_topic in graph.publishers:
        problem = f"an allocator runs, but no state came on {graph.allocator_topic}"
        yield DoctorFinding(None, "allocator", problem, "Read its log, or try a longer --timeout.")
    elif others := sorted(topic for topic in graph.publishers if topic.endswith("/fleet/state")):
        namespaces = " or ".join(topic.removesuffix("/fleet/state") or "/" for topic in others)
        remedy = f"If it runs these robots, add --namespace {namespaces} to hear what it holds against them."
        yield DoctorFinding(None, "allocator", "an allocator runs in another namespace", remedy, blocks=False)


def _map(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    topic = robot.links.map
    if topic in graph.map_differences:
        if difference := graph.map_differences[topic]:
            remedy = f"Give its map_server {site.map_path or 'the map of the site'}, or use its map in the site file."
            yield DoctorFinding(robot.name, "map", f"its map differs from the site's: {difference}", remedy)
    elif graph.robots[robot.name].placed_by not in (None, "map"):  # else it has worse troubles, or needs no map
        shared = "add `map: /map` to this robot in the site file" if "/map" in graph.publishers else ""
        remedy = f"To have it compared with the site's, {shared or 'name its latched map topic with `map:`'}."
        yield DoctorFinding(robot.name, "map", f"no map came on {topic}", remedy, blocks=False)


def _battery(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    if site.battery is None:
        return
    facts, topic = graph.robots[robot.name], robot.links.battery
    view = (graph.allocator_views or {}).get(robot.name)
    if facts.gauge_problem:
        remedy = "Mend the gauge, or if it counts 0 to 100, add `gauge_full: 100` to `battery` in the site file."
        yield DoctorFinding(robot.name, "battery", f"its battery gauge is unreadable: {facts.gauge_problem}", remedy)
    elif facts.battery is not None:
        if facts.battery < site.battery.reserve:
            problem = f"its battery is at {facts.battery:.1%}, so it must charge before it works"
            remedy = f"If that is wrong, check the site's `gauge_full`, which is {site.battery.gauge_full:g}."
            yield DoctorFinding(robot.name, "battery", problem, remedy, blocks=False)
    elif "sensor_msgs/msg/BatteryState" not in graph.publishers.get(topic, ()):
        problem = f"the site plans for batteries, but no BatteryState is published on {topic}"
        yield DoctorFinding(robot.name, "battery", problem, "Publish it, or name its topic with `battery:`.")
    elif view is None or view.battery is None:
        remedy = "A robot with no level gets no work. If its gauge reports seldom, try a longer --timeout."
        yield DoctorFinding(robot.name, "battery", f"no battery level came on {topic}", remedy)


def _allocator(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    """Report what the running allocator holds against robots.

    A robot can look sound now, although the allocator has seen it jump, stick or fail.
    """
    if graph.allocator_views is None:
        return
    if (view := graph.allocator_views.get(robot.name)) is None:
        remedy = "Restart the allocator with this site file."
        yield DoctorFinding(robot.name, "allocator", "the running allocator does not know it", remedy)
    elif view.troubles:
        remedy = "Mend that; `amr-fleet status` shows when it has cleared."
        yield DoctorFinding(robot.name, "allocator", f"the running allocator says: {'; '.join(view.troubles)}", remedy)
    elif not view.in_service:
        remedy = f"`amr-fleet operate restore {robot.name}` gives it work again."
        yield DoctorFinding(robot.name, "allocator", "it is withdrawn from service", remedy, blocks=False)
